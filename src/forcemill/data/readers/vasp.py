"""What the readers of OUTCAR and vasprun.xml share: streaming, Fortran numbers, and the run's settings."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ase.data import chemical_symbols

from forcemill.base import limits
from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import quoted
from forcemill.data.dft_settings import COLLINEAR, NO_SPIN, electron_temperature
from forcemill.data.readers import vasp_tags
from forcemill.data.readers.steps import NOT_SELF_CONSISTENT, UNCONVERGED, Step

KBAR = 0.1 / GPA_PER_EV_PER_A3  # eV/Å³
_PIECE_END = (
    16 << 20
)  # bytes kept of each end of a piece; between them lie only bands and densities of states


class DamagedStep(Exception):
    """A step's text is not as VASP writes it."""


def pieces(blocks: Iterable[bytes], marker: bytes) -> Iterator[tuple[bytes, bool]]:
    """Yield the text between markers, and whether it is the last. An unfinished last line is left out."""
    parts: list[bytes] = []
    size = 0
    for block in blocks:
        first, *others = block[: block.rfind(b"\n") + 1].split(marker)
        parts.append(first)
        size += len(first)
        for part in others:
            yield b"".join(parts), False
            parts, size = [part], len(part)
        if size > 3 * _PIECE_END:
            whole = b"".join(parts)
            parts, size = [whole[:_PIECE_END], b"\n", whole[-_PIECE_END:]], 2 * _PIECE_END
    yield b"".join(parts), True


def volume_of(cell: Floats) -> float:
    """Return the volume, several times faster than NumPy's determinant of so small a matrix."""
    (a, b, c), (d, e, f), (g, h, i) = cell.tolist()
    return abs(float(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g)))


def element_of(title: str, stated: str, path: PathName) -> str:
    """Return the element of a pseudopotential such as "PAW_PBE H.75 07Sep2000".

    ``stated`` is the symbol VASP prints elsewhere, which is "X" for xenon and "r" for zirconium.
    """
    names = (re.match(r"[A-Z][a-z]?(?![a-z])", word) for word in title.split()[1:2] or title.split())
    candidates = {name[0] for name in names if name} | {stated.strip()}
    elements = candidates.intersection(chemical_symbols[1:])
    if len(elements) != 1:
        raise InputError(
            f"cannot tell the element of the pseudopotential {quoted(title)} (listed as {quoted(stated)})",
            path=path,
            remedy="restore the file, or correct the name in it",
        )
    return str(elements.pop())


@dataclass
class Run:
    """The header of a run. ``tags`` holds the values of INCAR tags as text, as VASP understood them."""

    path: PathName
    version: str
    tags: dict[str, str]
    blocks: list[tuple[str, int, str]]  # element, atoms, pseudopotential
    kpoints: float | None  # in the full zone
    volume: float | None  # of the first cell, Å³
    kpoint_weights: list[float] = field(default_factory=list)
    species: tuple[str, ...] = field(init=False)
    settings: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        atoms = sum(count for _, count, _ in self.blocks)
        limits.check("atoms", atoms, f"claims {atoms:,} atoms", path=self.path)
        self.species = tuple(element for element, count, _ in self.blocks for _ in range(count))
        names = {element: {b[2] for b in self.blocks if b[0] == element} for element, _, _ in self.blocks}
        settings = {
            "code": "VASP",
            "version": self.version,
            "kpoint_density": round(self.kpoints * self.volume) if self.kpoints and self.volume else None,
            "pseudopotentials": {element: " + ".join(sorted(titles)) for element, titles in names.items()},
            **vasp_tags.settings(self.tags, [(element, title) for element, _, title in self.blocks]),
        }
        self.settings = {key: value for key, value in settings.items() if value}

    def number(self, tag: str, default: float) -> float:
        return vasp_tags.number(self.tags, tag, default)

    @cached_property
    def is_magnetic(self) -> bool:
        return vasp_tags.spin(self.tags) != NO_SPIN

    @cached_property
    def _starting_moments(self) -> dict[str, list[float]]:
        """MAGMOM by element. It is empty if the file does not list it for every atom."""
        values, found = vasp_tags.numbers(self.tags.get("MAGMOM", "")) or [], dict[str, list[float]]()
        width = 1 if vasp_tags.spin(self.tags) == COLLINEAR else 3
        for index, element in enumerate(self.species if len(values) >= width * len(self.species) else ()):
            found.setdefault(element, []).extend(values[width * index : width * (index + 1)])
        return found

    @cached_property
    def group(self) -> str:
        if self.number("NSW", 0) < 1 or self.number("IBRION", -1) < 0:
            return "static"
        return {0: "md", 1: "relaxation", 2: "relaxation", 3: "relaxation"}.get(
            round(self.number("IBRION", -1)), "displaced"
        )

    def converged(self, iterations: int, last_change: float | None) -> bool:
        """VASP 5 says "EDIFF is reached" whenever it stops, so judge by the last change of the energy."""
        if iterations < self.number("NELM", 0):
            return True
        return last_change is not None and abs(last_change) <= self.number("EDIFF", 1e-4)

    def step(
        self,
        cell: Floats,
        positions: Floats,
        energy: float,
        forces: Floats,
        stress: Floats | None,
        converged: bool,
        magnetisation: float | None = None,
    ) -> Step:
        frame = Frame(self.species, positions, cell, energy=energy, forces=forces, stress=stress)
        frame.group, frame.te, frame.info = (
            self.group,
            electron_temperature(self.settings),
            {"dft": self.settings},
        )
        if self.is_magnetic:
            frame.info["magnetism"] = {"start": self._starting_moments} if self._starting_moments else {}
            frame.info["magnetism"] |= {} if magnetisation is None else {"total": round(magnetisation, 3)}
        if self.number("ICHARG", 0) >= 10:
            return Step(frame, NOT_SELF_CONSISTENT)
        return Step(frame, "" if converged else UNCONVERGED)
