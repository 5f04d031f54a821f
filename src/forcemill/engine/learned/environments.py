"""Atoms with their neighbours, as descriptors take them, and what every descriptor can do with them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from forcemill._kernels import ffi
from forcemill.base.arrays import Floats, Ints
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch, Bonds

_C_TYPES = {
    np.dtype(kind): ffi.typeof(f"{name}[]")
    for kind, name in (("f8", "double"), ("f4", "float"), ("i4", "int32_t"), ("i8", "int64_t"))
}


def view(array: NDArray[Any] | None) -> Any:
    """Return a C view of a contiguous array, which keeps the array alive; NULL for None."""
    return ffi.NULL if array is None else ffi.from_buffer(_C_TYPES[array.dtype], array)


class Struct:
    """A C struct, together with the arrays that it points to."""

    def __init__(self, name: str, **fields: Any) -> None:
        self._fields = {
            key: value if isinstance(value, int | float) else view(value) for key, value in fields.items()
        }
        self.pointer = ffi.new(f"{name} *", self._fields)


@dataclass(frozen=True)
class Environments:
    first: NDArray[np.int64]  # (atoms + 1,), where each atom's bonds begin
    centres: NDArray[np.int32]  # (atoms,), indices into the descriptor's elements
    neighbours: NDArray[np.int32]  # (bonds,), atoms
    vectors: Floats  # (bonds, 3), from the atom to its neighbour, Å

    @classmethod
    def of(cls, bonds: Bonds, species: Ints) -> "Environments":
        return cls(
            np.ascontiguousarray(bonds.first, np.int64),
            np.ascontiguousarray(species, np.int32),
            np.ascontiguousarray(bonds.neighbours, np.int32),
            np.ascontiguousarray(bonds.vectors, float),
        )

    def __len__(self) -> int:
        return len(self.centres)

    def structure(self, begin: int, end: int) -> "Environments":
        """Return the atoms from ``begin`` to ``end``, which must have no neighbours but each other."""
        bonds = slice(self.first[begin], self.first[end])
        first = self.first[begin : end + 1] - self.first[begin]
        neighbours = self.neighbours[bonds] - np.int32(begin)
        return Environments(first, self.centres[begin:end], neighbours, self.vectors[bonds])

    def structure_bonds(self) -> Struct:
        return Struct(
            "fm_structure_bonds",
            n_atoms=len(self),
            first=self.first,
            neighbours=self.neighbours,
            vectors=self.vectors,
        )


@dataclass(frozen=True)
class Descriptor(ABC):
    """Numbers that describe an atom's surroundings, whatever their orientation and the order of atoms."""

    kind: ClassVar[str]
    elements: tuple[str, ...]

    @property
    @abstractmethod
    def reach(self) -> float:
        """Å; no neighbour beyond it counts."""

    @property
    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def _kernel(self) -> tuple[Any, Struct]:
        """Return the C function and its plan."""

    def _origin(self) -> Floats:
        """Return what is subtracted from the kernel's values, (elements, size)."""
        return np.zeros((len(self.elements), self.size))

    def environments(self, frame: Frame) -> Environments:
        batch = Batch([frame], self.elements, self.reach)
        return Environments.of(batch.bonds(), batch.species)

    def values(self, atoms: Environments) -> Floats:
        """Return (atoms, size)."""
        values = np.empty((len(atoms), self.size))
        self._run(atoms, values, None, None)
        return values - self._origin()[atoms.centres]

    def differentiate(self, atoms: Environments) -> tuple[Floats, Floats]:
        """Return the values, and (bonds, 3, size): the derivatives of each bond's centre by its vector."""
        values, tangents = np.empty((len(atoms), self.size)), np.zeros((len(atoms.vectors), 3, self.size))
        self._run(atoms, values, None, tangents)
        return values - self._origin()[atoms.centres], tangents

    def gradients(self, atoms: Environments, slopes: Floats) -> Floats:
        """Return dE/d(bond vector), (bonds, 3, models), from dE/d(component), (atoms, models, size)."""
        gradients = np.zeros((len(atoms.vectors), 3, slopes.shape[1]))
        self._run(atoms, None, np.ascontiguousarray(slopes, float), gradients)
        return gradients

    def _run(
        self, atoms: Environments, values: Floats | None, weights: Floats | None, tangents: Floats | None
    ) -> None:
        kernel, plan = self._kernel()
        environments = Struct(
            "fm_environments",
            n_atoms=len(atoms),
            n_elements=len(self.elements),
            first=atoms.first,
            centres=atoms.centres,
            partners=atoms.centres[atoms.neighbours],
            vectors=atoms.vectors,
        )
        sets = 0 if tangents is None else tangents.shape[2]
        if kernel(plan.pointer, environments.pointer, view(values), sets, view(weights), view(tangents)):
            raise MemoryError(f"no memory for the {self.kind} of {len(atoms)} atoms")

    def indices_of(self, elements: Sequence[str]) -> NDArray[np.int32]:
        """Return the place of each of a potential's elements among the descriptor's."""
        return indices_among(self.elements, elements)

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, **asdict(self)}


def indices_among(known: Sequence[str], elements: Sequence[str]) -> NDArray[np.int32]:
    """Return the place of each of a potential's elements among those that a learned model knows."""
    if missing := [element for element in elements if element not in known]:
        raise InputError(
            f"the learned model knows {', '.join(known)}, but not {', '.join(missing)}",
            remedy="fit it to structures that hold every element",
        )
    return np.array([known.index(element) for element in elements], np.int32)


def require(holds: object, cause: str) -> None:
    """Refuse settings of a learned model. Readers add the file's name."""
    if not holds:
        raise InputError(cause, remedy="correct it")
