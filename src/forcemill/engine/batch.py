"""Frames laid end to end, with their neighbour list."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from forcemill._kernels import ffi, lib
from forcemill.base.arrays import Bools, Floats, Ints
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.limits import limit
from forcemill.engine.binding import pointer, pointers

# A batch's block of the Jacobian should stay in the second-level cache.
BATCH_ATOMS = 400
_FARTHEST = 1e9  # Å
_FLATTEST = 1e-9  # volume over the product of the cell's edges


class Bonds(NamedTuple):
    """Every pair in both directions, ordered by central atom."""

    first: Ints  # (atoms + 1,), int64: the bonds of atom i are first[i]:first[i + 1]
    centres: Ints  # (bonds,), int32
    neighbours: Ints  # (bonds,), int32
    vectors: Floats  # (bonds, 3), from the centre to the neighbour's image, Å
    distances: Floats  # (bonds,)


class Batch:
    """Atoms are numbered through all frames; ``species`` indexes ``elements``."""

    def __init__(self, frames: Sequence[Frame], elements: Sequence[str], cutoff: float) -> None:
        self.frames, self.cutoff = list(frames), cutoff
        self.te = frames[0].te
        self.sizes = np.array([len(frame) for frame in frames], dtype=np.int32)
        self.first_atom = np.concatenate([[0], np.cumsum(self.sizes)]).astype(np.int32)
        self.frame_of_atom = np.repeat(np.arange(len(frames), dtype=np.int32), self.sizes)
        self.species = _species(frames, elements)
        self.positions = np.ascontiguousarray(
            np.concatenate([frame.positions for frame in frames]), dtype=float
        )
        self._periodic = np.array([frame.pbc for frame in frames], dtype=bool)
        self._cells = np.zeros((len(frames), 3, 3))
        self.struct = ffi.gc(ffi.new("fm_batch *"), lib.fm_free_neighbours)
        self.struct.n_frames, self.struct.first_atom = len(frames), pointer(self.first_atom)
        self.struct.species, self.struct.frame = pointer(self.species), pointer(self.frame_of_atom)
        self.struct.positions, self.struct.cells = pointer(self.positions), pointer(self._cells)
        self.struct.periodic = pointer(self._periodic)
        self.set_cells(np.array([frame.cell for frame in frames], dtype=float))
        self.find_neighbours()

    @property
    def n_atoms(self) -> int:
        return len(self.species)

    @property
    def n_bonds(self) -> int:
        return int(self.struct.first_neighbour[self.n_atoms])

    def set_cells(self, cells: Floats) -> None:
        finite = np.asarray((np.abs(cells) < _FARTHEST).all(axis=(1, 2)))
        self._refuse(~finite, "the cell is not finite", "check the structure")
        self.volumes = np.abs(np.linalg.det(cells))
        self._cells[:] = cells
        for frame in np.flatnonzero(~self._periodic.all(axis=1)):
            # Open directions need no lattice vector: any that completes the basis will do.
            periodic = self._periodic[frame]
            complement = np.linalg.svd(cells[frame] * periodic[:, None])[2][periodic.sum() :]
            self._cells[frame, ~periodic] = complement
        edges = np.linalg.norm(self._cells, axis=2).prod(axis=1)
        flat = np.abs(np.linalg.det(self._cells)) <= _FLATTEST * edges
        self._refuse(flat, "the periodic lattice vectors enclose no volume", "correct the cell or its pbc")

    def find_neighbours(self) -> None:
        """List the pairs afresh, for the present ``positions`` and cells."""
        if not np.abs(self.positions).max(initial=0.0) < _FARTHEST:
            lost = self.frame_of_atom[~(np.abs(self.positions) < _FARTHEST).all(axis=1)]
            self._refuse(np.bincount(lost) > 0, "a position is not finite", "check the structure")
        culprits, most = ffi.new("int32_t[2]"), int(min(limit("neighbours_per_atom"), 2**31 - 1))
        status = lib.fm_find_neighbours(self.struct, self.cutoff, most, culprits)
        if status == lib.FM_OK:
            return
        if status == lib.FM_NO_MEMORY:
            raise MemoryError("no memory for a neighbour list")
        frame = self.frame_of_atom[min(culprits[0], self.n_atoms - 1)]
        first, second = (atom - self.first_atom[frame] + 1 for atom in culprits)
        if status == lib.FM_COINCIDENT_ATOMS:
            raise self._error(frame, f"atoms {first} and {second} lie on top of each other", "remove one")
        raise self._error(
            frame,
            f"an atom would have more than {most} neighbours within {self.cutoff:.3g} Å",
            "check that the cell and the cutoff are in Å, or raise limits.neighbours_per_atom",
        )

    def follow_atoms(self) -> None:
        """Keep the list, but follow a small change of ``positions`` or cells."""
        lib.fm_place_images(self.struct)

    def bonds(self, cutoff: float | None = None) -> Bonds:
        """Return the listed pairs that are closer than the cutoff, as plain arrays."""
        room = self.n_bonds + 1
        first, neighbours = np.empty(self.n_atoms + 1, np.int64), np.empty(room, np.int32)
        vectors, distances = np.empty((room, 3)), np.empty(room)
        reach = self.cutoff if cutoff is None else cutoff
        lib.fm_list_bonds(self.struct, reach, *pointers(first, neighbours, vectors, distances))
        centres = np.repeat(np.arange(self.n_atoms, dtype=np.int32), np.diff(first))
        return Bonds(first, centres, neighbours[: first[-1]], vectors[: first[-1]], distances[: first[-1]])

    def _refuse(self, faulty: Bools, cause: str, remedy: str) -> None:
        if faulty.any():
            raise self._error(int(faulty.argmax()), cause, remedy)

    def _error(self, frame: int, cause: str, remedy: str) -> InputError:
        return InputError(cause, place=self.frames[frame].origin, remedy=remedy)


def batches(frames: Sequence[Frame], elements: Sequence[str], cutoff: float) -> Iterator[Batch]:
    """Yield the frames in order, a few hundred atoms at a time. A batch has one electron temperature."""
    run: list[Frame] = []
    atoms = 0
    for frame in frames:
        if run and (atoms + len(frame) > BATCH_ATOMS or frame.te != run[0].te):
            yield Batch(run, elements, cutoff)
            run, atoms = [], 0
        run.append(frame)
        atoms += len(frame)
    if run:
        yield Batch(run, elements, cutoff)


def _species(frames: Sequence[Frame], elements: Sequence[str]) -> Ints:
    index = {element: place for place, element in enumerate(elements)}
    places: list[int] = []
    for frame in frames:
        try:
            places += map(index.__getitem__, frame.species)
        except KeyError as missing:
            raise InputError(
                f"the structure holds {missing.args[0]}, but the potential is for {', '.join(elements)}",
                place=frame.origin,
                remedy="leave that structure out, or use a potential for all of its elements",
            ) from None
    return np.array(places, dtype=np.int32)
