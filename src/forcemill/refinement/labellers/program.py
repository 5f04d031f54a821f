"""What pw.x and VASP have in common: k-points, bands, pseudopotentials, running, and reading the result."""

import hashlib
import os
import re
import shlex
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np

from forcemill.base.arrays import BOLTZMANN
from forcemill.base.elements import SYMBOLS
from forcemill.base.errors import InputError, suggestion
from forcemill.base.frames import Frame, elements_of
from forcemill.base.text import read_blocks, read_json
from forcemill.data.dft_settings import differences
from forcemill.refinement.hashing import digest
from forcemill.refinement.labellers import launching
from forcemill.refinement.labellers.adoption import Adopted
from forcemill.refinement.labellers.method import Attempt, Killed, Label, LabelFailed
from forcemill.settings.config import Config
from forcemill.settings.data import ReadingSettings
from forcemill.settings.refinement import USUAL_KSPACING, LabellerSettings

_HBAR2_OVER_2M = 3.80998  # eV Å², for an electron
_THERMAL_TAIL = 9.0  # kT above the Fermi level, where occupations have fallen to 1e-4
_ROUNDING_UP = 1.5  # how much denser a typical grid is than its spacing asks for
_SAME_PLACE = 2e-3  # Å; outputs print few digits
_ENDINGS = ("", ".gz", ".bz2", ".xz")


@dataclass(frozen=True)
class Pseudopotential:
    name: str
    content: bytes | None = None  # None by hand, when the library is on another machine
    valence: float | None = None

    @property
    def checksum(self) -> str:
        return self.name if self.content is None else hashlib.sha256(self.content).hexdigest()


class DftProgram(ABC):
    """A plane-wave code that is given a folder of inputs. Its subclasses know the files' formats."""

    code: ClassVar[str]
    default_command: ClassVar[str]
    log_name: ClassVar[str]  # takes the standard output
    output_names: ClassVar[tuple[str, ...]]  # in order of preference
    # Names of parameters, in the case that ``parameters`` uses.
    defaults: ClassVar[dict[str, Any]]
    fixed: ClassVar[dict[str, Any]]  # what a label needs; users cannot change these
    reserved: ClassVar[frozenset[str]]  # set for each structure
    path_only: ClassVar[frozenset[str]]  # change the way to the result, but not the result
    keyed_in_old_stores: ClassVar[frozenset[str]] = frozenset()  # path-only, but the first release keyed them

    def __init__(
        self, settings: LabellerSettings, parameters: dict[str, Any], adopted: Adopted | None
    ) -> None:
        self.settings, self.adopted = settings, adopted
        automatic = (adopted and adopted.kspacing) or USUAL_KSPACING
        self.kspacing = automatic if settings.kspacing == "auto" else settings.kspacing
        given = {name: value for name, value in parameters.items() if value is not None}
        self.parameters = self.defaults | given
        self.command = settings.command or self.default_command
        self.is_cheap = settings.by_hand
        self._pseudopotentials: dict[str, Pseudopotential] = {}
        for name, value in self.parameters.items():
            if name in self.reserved or self.fixed.get(name, value) != value:
                raise InputError(
                    f"{name} is set for each calculation by forcemill",
                    place=f"labeller.parameters.{name}",
                    remedy="remove it; k-points follow from labeller.kspacing",
                )

    @abstractmethod
    def find_pseudopotential(self, element: str) -> Pseudopotential: ...

    @abstractmethod
    def recorded_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        """Return the settings, but for the k-points, as a reader will find them in the output."""

    @abstractmethod
    def mistakes(self, elements: Sequence[str]) -> Iterator[InputError]:
        """Yield what the program would accept, and then compute something else than was meant."""

    @abstractmethod
    def starting_moments(self, elements: Sequence[str]) -> dict[str, float]:
        """Return the largest moment with which an atom of each element starts, in the program's units."""

    @abstractmethod
    def write_inputs(self, frame: Frame, folder: Path, failures: Sequence[str] = ()) -> None:
        """Write all that a run needs, so as to avoid the ``failures`` of earlier attempts."""

    @abstractmethod
    def has_ended(self, output: Path) -> bool:
        """Return whether the program wrote this file to its end, successfully or not."""

    @abstractmethod
    def complaint(self, log: str) -> str | None:
        """Return the program's own error message in its standard output."""

    @abstractmethod
    def tidy(self, frame: Frame, folder: Path) -> None:
        """Remove the bulky files that a finished run no longer needs."""

    def require_numbers(self, *names: str) -> None:
        for name in names:
            if not isinstance(value := self.parameters.get(name, 0), int | float):
                place = f"labeller.parameters.{name}"
                raise InputError(
                    f"expected a number, found {value!r}", place=place, remedy="give it without a unit"
                )

    def expected_settings(self, elements: Sequence[str]) -> dict[str, Any]:
        density = _ROUNDING_UP * (2 * np.pi / self.kspacing) ** 3
        # A spacing that was taken from the references gives their very grids.
        is_theirs = self.adopted and self.adopted.kspacing == self.kspacing
        return self.recorded_settings(elements) | ({} if is_theirs else {"kpoint_density": density})

    def magnetic_elements(self, elements: Sequence[str]) -> list[str]:
        moments = self.starting_moments(elements)
        return [name for name, moment in moments.items() if moment > max(moments.values()) / 4]

    def atom_order(self, frame: Frame) -> list[int]:
        """Return the frame's index of each atom in the program's files."""
        return list(range(len(frame)))

    def command_line(self, tasks: int | str) -> str:
        """Return the shell command. It runs in another folder, so a relative program is made absolute."""
        command = self.command.strip().replace("{tasks}", str(tasks))
        first = command.split()[0]
        if "/" in first and Path(first).is_file():
            return shlex.quote(str(Path(first).absolute())) + command.removeprefix(first)
        return command

    def environment(self) -> dict[str, str]:
        return dict(os.environ)

    def pseudopotential(self, element: str) -> Pseudopotential:
        if element not in self._pseudopotentials:
            self._pseudopotentials[element] = self.find_pseudopotential(element)
        return self._pseudopotentials[element]

    def identity(self) -> dict[str, Any]:
        return self._identity_of(self.parameters, self.path_only)

    def _identity_of(self, parameters: Mapping[str, Any], path_only: frozenset[str]) -> dict[str, Any]:
        ignored = path_only | self.fixed.keys() | self.by_element().keys()
        return {
            "calculator": self.code,
            "parameters": {name: value for name, value in parameters.items() if name not in ignored},
        }

    def identity_in(self, store: str) -> dict[str, Any]:
        """Return the identity under which a store holds these settings' labels, if the first release
        keyed more."""
        root, identity = Path(store).expanduser(), self.identity()
        if not self.keyed_in_old_stores:
            return identity
        as_before = self._identity_of(self.parameters, self.path_only - self.keyed_in_old_stores)
        for known in (as_before, identity):
            if (root / digest(known, 12)).is_dir():
                return known
        for path in sorted(root.glob("*/settings.json")):
            with suppress(InputError, KeyError, TypeError, AttributeError):  # damaged, or not a program's
                old = {key: read_json(path)[key] for key in identity}
                now = old | {"parameters": self._identity_of(old["parameters"], self.path_only)["parameters"]}
                if digest(now, 12) == digest(identity, 12):
                    return old
        return identity

    def by_element(self, elements: Sequence[str] = SYMBOLS) -> dict[str, Any]:
        """Return these elements' share of the parameters that a label's own key holds, and not the store's.

        With settings from the references, a reference with a further element then costs no label.
        """
        mappings = {name: value for name, value in self.parameters.items() if isinstance(value, Mapping)}
        return _share_of(elements, mappings) if self.adopted else {}

    def ingredients(self, frame: Frame) -> dict[str, Any]:
        return {
            "kpoints": self.kpoints(frame),
            "kshift": self.kshift(frame),
            "pseudopotentials": {name: self.pseudopotential(name).checksum for name in elements_of([frame])},
        } | ({"parameters": own} if (own := self.by_element(frame.species)) else {})

    def kpoints(self, frame: Frame) -> list[int]:
        """Return the grid: the frame's own, or else the coarsest that keeps to ``kspacing``."""
        if "kpoints" in frame.info:
            return list(frame.info["kpoints"])
        if frame.volume == 0:
            remedy = "put it in a box with enough vacuum"
            raise InputError(f"{self.code} needs a cell", place=frame.origin, remedy=remedy)
        lengths = 2 * np.pi * np.linalg.norm(np.linalg.inv(frame.cell), axis=0)
        counts = np.ceil(lengths / self.kspacing - 1e-6)
        return [int(count) if periodic else 1 for count, periodic in zip(counts, frame.pbc, strict=True)]

    def kshift(self, frame: Frame) -> list[int]:
        """Return 1 for each direction in which the grid lies half a step off Γ."""
        # A frame with its own grid serves a property. A shift would strain its crystal out of its symmetry.
        shifted = self.settings.kshift and "kpoints" not in frame.info
        return [int(shifted and count % 2 == 0) for count in self.kpoints(frame)]

    def hot_bands(self, frame: Frame, te: float) -> int:
        """Return enough bands at an electron temperature, counting the states of a free-electron gas."""
        valences = [self.pseudopotential(name).valence for name in frame.species]
        if None in valences:
            raise InputError(
                "the number of bands for hot electrons follows from the pseudopotentials' valences",
                place="labeller.pseudo_dir",
                remedy="name the library, or set the number of bands in labeller.parameters",
            )
        electrons = sum(valence or 0.0 for valence in valences)
        fermi_energy = _HBAR2_OVER_2M * (3 * np.pi**2 * electrons / frame.volume) ** (2 / 3)
        growth = (1 + _THERMAL_TAIL * BOLTZMANN * te / fermi_energy) ** 1.5
        return int(np.ceil(max(growth * electrons / 2, 0.6 * electrons + 4)))

    def check(self, elements: Sequence[str], with_te: bool) -> None:
        for element in elements:
            self.pseudopotential(element)
        # A compound command may load its own modules, so only a plain one can be looked up.
        if not self.settings.by_hand and re.fullmatch(r"[\w./+-]+( [^;&|$`]*)?", self.command.strip()):
            program = self.command.split()[0]
            if not shutil.which(program):
                raise self._cannot_start(f"{program} is not a program on the PATH")

    def _cannot_start(self, cause: str) -> InputError:
        remedy = "install it, give its full path, load its module in the command, or set labeller.by_hand"
        return InputError(cause, place="labeller.command", remedy=remedy)

    def compute(self, frame: Frame, attempt: Attempt) -> Label:
        folder = attempt.folder
        self.write_inputs(frame, folder, attempt.failures)
        ending = launching.run(self.command_line(attempt.tasks), attempt, self.log_name, self.environment())
        if label := self.recover(frame, folder):
            self.tidy(frame, folder)
            return label
        if ending.was_killed:
            raise Killed(f"{self.code} was killed in {folder}; it may need more memory or time")
        if ending.never_started:
            raise self._cannot_start(f"{self.command!r} cannot be run ({ending.last_words})")
        reason = f"{self.code} ended early with exit status {ending.status}"
        if last_lines := tail(folder / self.log_name, 400).strip().splitlines()[-2:]:
            reason += f" after {' '.join(' '.join(last_lines).split())!r}"
        raise LabelFailed(": ".join(filter(None, (reason, ending.last_words))))

    def recover(self, frame: Frame, folder: Path) -> Label | None:
        outputs = (folder / (name + ending) for name in self.output_names for ending in _ENDINGS)
        output = next((path for path in outputs if path.is_file() and self.has_ended(path)), None)
        reason = None
        try:
            if output:
                return self._read(frame, output)
        except LabelFailed as failure:
            reason = str(failure)
        if complaint := self.complaint(tail(folder / self.log_name)):
            reason = f"{self.code} reports: {complaint}"
        if reason:
            raise LabelFailed(reason)
        return None

    def _read(self, frame: Frame, output: Path) -> Label:
        found = _only_step(output, "free")
        order = self.atom_order(frame)
        if found.species != tuple(frame.species[index] for index in order) or not _same_geometry(
            replace(frame, positions=frame.positions[order]), found
        ):
            raise LabelFailed(f"{output.name} holds another structure than the inputs")
        if found.energy is None or found.forces is None:
            raise LabelFailed(f"{output.name} lacks the energy or the forces")
        if frame.te is not None and abs((found.te or 0.0) - frame.te) > 0.01 * frame.te + 60:
            raise LabelFailed(f"{output.name} was not computed with Fermi smearing at {frame.te:g} K")
        # Inputs that are run by hand may have been edited.
        expected, dft = self.recorded_settings(elements_of([frame])), found.info.get("dft", {})
        keys: tuple[str, ...] = ("cutoff", "smearing", "smearing_width") if frame.te is None else ("cutoff",)
        if any(expected.get("hubbard", {}).values()):
            keys += ("hubbard",)
        if changes := differences({key: expected[key] for key in keys if key in expected}, dft):
            raise LabelFailed(f"{output.name} has other settings than the inputs: {'; '.join(changes)}")
        return Label(
            found.energy,
            found.forces[np.argsort(order)],
            found.stress if frame.pbc.all() else None,
            energy_sigma0=_only_step(output, "sigma0").energy,
            te=found.te if frame.te is None else frame.te,
            dft=dft,
            magnetism={
                key: value for key, value in found.info.get("magnetism", {}).items() if key != "start"
            },
        )


def _only_step(output: Path, energy: Literal["free", "sigma0"]) -> Frame:
    from forcemill.data.read import read_frames

    try:
        frames, record = read_frames(output, Config(reading=ReadingSettings(energy=energy)))
    except InputError as error:
        raise LabelFailed(f"{output.name}: {error.cause}") from error
    if not frames:
        reasons = ", ".join(record.dropped) or "no complete step"
        raise LabelFailed(f"{output.name} has no usable step: {reasons}")
    return frames[0]


def _same_geometry(asked: Frame, found: Frame) -> bool:
    """Compare lattices up to their sign, and positions up to lattice vectors."""
    if not any(np.allclose(sign * asked.cell, found.cell, atol=_SAME_PLACE) for sign in (1, -1)):
        return False
    shifts = (found.positions - asked.positions) @ np.linalg.inv(asked.cell)
    return bool(np.abs((shifts - shifts.round()) @ asked.cell).max() < _SAME_PLACE)


def _share_of(elements: Sequence[str], mapping: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the entries of other elements, whose keys are as in Ni or Ni-3d."""
    others = set(SYMBOLS) - set(elements)
    return {
        key: _share_of(elements, value) if isinstance(value, Mapping) else value
        for key, value in mapping.items()
        if isinstance(value, Mapping) or str(key).partition("-")[0] not in others
    }


def overlaid(*layers: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters of all layers, the later ones taking precedence, element by element."""
    found: dict[str, Any] = {}
    for layer in layers:
        for name, value in layer.items():
            both = isinstance(value, Mapping) and isinstance(found.get(name), Mapping)
            found[name] = overlaid(found[name], value) if both else value
    return found


def unknown_elements(parameters: Mapping[str, Any]) -> Iterator[InputError]:
    for name, value in parameters.items():
        for key in value if isinstance(value, Mapping) else ():
            if key not in SYMBOLS:
                remedy = suggestion(str(key), SYMBOLS) if str(key).isalpha() else "give it by element"
                yield InputError(f"{key!r} is no element", place=f"labeller.parameters.{name}", remedy=remedy)


def as_meant(value: Any) -> Any:
    """Return the number or truth value that text such as 1d-8 or .true. spells in Fortran."""
    if isinstance(value, str):
        if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([de][-+]?\d+)?", value, re.IGNORECASE):
            return int(value) if value.lstrip("+-").isdigit() else float(value.lower().replace("d", "e"))
        return {".true.": True, ".false.": False}.get(value.lower(), value)
    return value


def tail(path: Path, size: int = 20000) -> str:
    """Return the end of a text file that may be compressed, still growing, or absent."""
    last = b""
    try:
        for block in read_blocks(path):
            last = (last + block)[-size:]
    except InputError:
        pass
    return last.decode(errors="replace")
