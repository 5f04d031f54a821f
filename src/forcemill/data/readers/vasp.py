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
from forcemill.base.text import quoted, to_number
from forcemill.data.dft_settings import FERMI_DIRAC, electron_temperature
from forcemill.data.readers.steps import NOT_SELF_CONSISTENT, UNCONVERGED, Step

KBAR = 0.1 / GPA_PER_EV_PER_A3  # eV/Å³
_PIECE_END = (
    16 << 20
)  # bytes kept of each end of a piece; between them lie only bands and densities of states
_FUNCTIONALS = {"PE": "PBE", "91": "PW91", "PS": "PBEsol", "RP": "RPBE", "RE": "revPBE", "CA": "LDA"}
_FAMILIES = {"PAW_PBE": "PBE", "PAW_GGA": "PW91", "PAW": "LDA"}
_SMEARINGS = {-1: FERMI_DIRAC, 0: "Gaussian", -2: "fixed occupations", -4: "tetrahedra", -5: "tetrahedra"}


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
    species: tuple[str, ...] = field(init=False)
    settings: dict[str, Any] = field(init=False)

    def __post_init__(self) -> None:
        atoms = sum(count for _, count, _ in self.blocks)
        limits.check("atoms", atoms, f"claims {atoms:,} atoms", path=self.path)
        self.species = tuple(element for element, count, _ in self.blocks for _ in range(count))
        smearing = round(self.number("ISMEAR", 1))
        names = {element: {b[2] for b in self.blocks if b[0] == element} for element, _, _ in self.blocks}
        settings = {
            "code": "VASP",
            "version": self.version,
            "cutoff": self.number("ENCUT", 0) or None,
            "kpoint_density": round(self.kpoints * self.volume) if self.kpoints and self.volume else None,
            "functional": self._functional(),
            "pseudopotentials": {element: " + ".join(sorted(titles)) for element, titles in names.items()},
            "smearing": f"Methfessel-Paxton {smearing}" if smearing > 0 else _SMEARINGS.get(smearing),
            "smearing_width": self.number("SIGMA", 0) if smearing >= -1 else None,
        }
        self.settings = {key: value for key, value in settings.items() if value}

    def number(self, tag: str, default: float) -> float:
        value = to_number(self.tags.get(tag, ""))
        return value if value is not None and abs(value) < 1e30 else default

    def is_on(self, tag: str) -> bool:
        return self.tags.get(tag, "").upper().lstrip(".").startswith("T")

    def _functional(self) -> str | None:
        gga = self.tags.get("GGA", "--").upper()
        name = (
            _FUNCTIONALS.get(gga, gga) if gga != "--" else _FAMILIES.get(self.blocks[0][2].partition(" ")[0])
        )
        if self.tags.get("METAGGA", "F").upper() not in ("F", "T", "--", "NONE", ""):
            name = self.tags["METAGGA"].upper()[:5].replace("R2SCA", "R2SCAN")  # an OUTCAR keeps five letters
        extras = {"LHFCALC": "exact exchange", "LUSE_VDW": "non-local vdW", "LDAU": "U"}
        parts = [words for tag, words in extras.items() if self.is_on(tag)]
        if dispersion := self.number("IVDW", 0):
            parts.append(f"IVDW {dispersion:g}")
        return " + ".join([name, *parts]) if name else None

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
    ) -> Step:
        frame = Frame(self.species, positions, cell, energy=energy, forces=forces, stress=stress)
        frame.group, frame.te, frame.info = (
            self.group,
            electron_temperature(self.settings),
            {"dft": self.settings},
        )
        if self.number("ICHARG", 0) >= 10:
            return Step(frame, NOT_SELF_CONSISTENT)
        return Step(frame, "" if converged else UNCONVERGED)
