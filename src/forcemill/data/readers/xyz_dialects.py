"""From extended XYZ keys and columns to a Frame, in the dialects of ASE, KLIFF, QUIP and MACE."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.text import quoted
from forcemill.data.readers.steps import Step, voigt
from forcemill.data.readers.units import Factors, Given, factor
from forcemill.data.readers.xyz_comment import FLAGS, as_text, numbers_of, typed, words_of
from forcemill.data.readers.xyz_units import declared_units
from forcemill.settings.data import ReadingSettings
from forcemill.settings.section import as_mapping

VERSION_KEY = "forcemill_set"
VERSION = 1
OTHER_SPECIES_KEY = "other_species"  # names that are no elements, such as the types of a potfit file
_NAMES = {
    "energy": ("energy",),
    "forces": ("forces", "force"),
    "stress": ("stress", "stresses"),
    "virial": ("virial", "virials"),
    "weight": ("weight", "config_weight"),
    "group": ("config_type", "group"),
    "te": ("te", "electron_temperature", "electronic_temperature"),
    "energy_weight": ("energy_weight", "config_energy_weight"),
    "force_weight": ("force_weight", "forces_weight", "config_forces_weight"),
    "stress_weight": ("stress_weight", "config_stress_weight", "virial_weight", "config_virials_weight"),
    "positions": ("pos", "positions"),
}
_LABELS = ("energy", "forces", "stress", "virial")
_PREFIXES = ("", "ref_", "dft_")
_Value = TypeVar("_Value")


class Entry:
    """One frame's text. Keys are taken out of ``pairs`` as they are used; the rest becomes ``Frame.info``."""

    def __init__(
        self, pairs: dict[str, str], path: PathName, line: int, reading: ReadingSettings, given: Given
    ) -> None:
        self.pairs, self.path, self.line, self.given = pairs, path, line, given
        version = (
            numbers_of(VERSION_KEY, pairs.pop(VERSION_KEY), (1,), path, line)
            if VERSION_KEY in pairs
            else None
        )
        if version is not None and version[0] > VERSION:
            cause = f"is a reference set of version {version[0]:g}, and this forcemill reads up to {VERSION}"
            raise self.error(cause, "upgrade forcemill")
        self.is_ours = version is not None
        self.keys: dict[str, list[str]] = {} if self.is_ours else as_mapping(reading.keys)
        self.declared = {} if self.is_ours else declared_units(pairs, path, line)
        self.units = Factors(1.0, 1.0, 1.0, 1.0, "")
        self.wants_free_energy = reading.energy != "sigma0"

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(cause, path=self.path, place=self.line, remedy=remedy)

    def candidates(self, label: str, available: Iterable[str]) -> list[str]:
        """Return the keys that could hold a label, in any letter case."""
        available = list(available)
        if label in self.keys:
            for name in self.keys[label]:
                if (
                    found := [name]
                    if name in available
                    else [k for k in available if k.lower() == name.lower()]
                ):
                    return found
            return []
        names = _NAMES.get(label, (label,))
        if label in _LABELS:
            names = tuple(prefix + name for name in names for prefix in _PREFIXES)
        return [key for key in available if key.lower() in names]

    def only(self, label: str, keys: list[str], value_of: Callable[[str], _Value]) -> _Value | None:
        """Return the value that the keys agree on."""
        values = [value_of(key) for key in keys]
        if any(not np.array_equal(value, values[0]) for value in values[1:]):  # type: ignore[arg-type]
            cause = f"{' and '.join(map(repr, keys))} could each be the {label}, and they differ"
            settable = label in (*_LABELS, "weight", "group", "te")
            raise self.error(cause, f"choose one with {_setting(label)}" if settable else "keep one of them")
        return values[0] if values else None

    def text(self, label: str) -> str | None:
        return self.only(label, self.candidates(label, self.pairs), lambda key: as_text(self.pairs.pop(key)))

    def numbers(self, label: str, *sizes: int, keys: list[str] | None = None) -> list[float] | None:
        def parse(key: str) -> list[float]:
            return numbers_of(key, self.pairs.pop(key), sizes, self.path, self.line)

        keys = self.candidates(label, self.pairs) if keys is None else keys
        return self.only(
            label, [key for key in keys if self.pairs[key].lower() not in ("none", "null")], parse
        )

    def factor(self, label: str) -> float | None:
        found = self.numbers(label, 1)
        if found and found[0] < 0:
            raise self.error(f"the {label} is negative ({found[0]:g})", "correct it")
        return found[0] if found else None

    def step(
        self, species: tuple[str, ...], columns: Iterable[str], column: Callable[[str, int], Floats]
    ) -> Step:
        """Build the frame. ``column(name, width)`` gives the numbers of a column."""
        columns = list(columns)

        def per_atom(label: str, width: int) -> Floats | None:
            return self.only(label, self.candidates(label, columns), lambda name: column(name, width))

        positions, forces, weights = (
            per_atom("positions", 3),
            per_atom("forces", 3),
            per_atom("atom_weights", 1),
        )
        if positions is None:
            raise self.error("Properties lists no positions", "name their column pos:R:3")
        virial_unit, lattice_unit = (self.declared.pop(name, None) for name in ("virial", "lattice"))
        if not self.is_ours and (self.declared or self.given.units):
            has = ["forces"] * (forces is not None) + ["stress"] * bool(self.candidates("stress", self.pairs))
            self.units = self.given.factors(self.declared, self.path, self.line, has)
        lattice = self.numbers("lattice", 9)
        cell = np.reshape(lattice or [0.0] * 9, (3, 3)) * self.unit_of("length", lattice_unit)
        frame = Frame(species, positions * self.units.length, cell, self.periodicity(cell))
        frame.forces = None if forces is None else forces * self.units.forces
        frame.atom_weights = None if weights is None else weights[:, 0]
        frame.energy, frame.te = self.energy(), self.factor("te")
        frame.stress = self.stress(frame, self.unit_of("energy", virial_unit))
        weight, *by_label = (
            1.0 if (value := self.factor(name)) is None else value
            for name in ("weight", "energy_weight", "force_weight", "stress_weight")
        )
        energy_weight, force_weight, stress_weight = self.numbers("label_weights", 3) or by_label
        frame.weight, frame.label_weights = weight, (energy_weight, force_weight, stress_weight)
        frame.group = "default" if (group := self.text("group")) is None else group
        if self.is_ours:
            frame.origin = self.text("origin") or ""
        note = "; ".join(filter(None, [self.units.note, self.unused_labels(frame, columns)]))
        frame.info = {key: typed(value) for key, value in self.pairs.items()}
        if self.is_ours and isinstance(frame.info.get("info"), dict):
            frame.info |= frame.info.pop("info")
        return Step(frame, note=note)

    def unit_of(self, quantity: str, declared: str | None) -> float:
        """Return the factor of a lattice or a virial, which may declare a unit of its own."""
        return factor(quantity, declared, self.path, self.line) if declared else getattr(self.units, quantity)

    def periodicity(self, cell: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
        given = self.text("pbc")
        if given is None:
            return np.array(cell.any(axis=1))
        flags = [(FLAGS | {"1": True, "0": False}).get(word.lower()) for word in words_of(given)]
        if None in flags or len(flags) not in (1, 3):
            raise self.error(f"pbc is {quoted(given)}", 'give three flags, such as pbc="T T F"')
        return np.array(flags * (3 // len(flags)), dtype=bool)

    def energy(self) -> float | None:
        keys = self.candidates("energy", self.pairs)
        if "energy" not in self.keys and (self.wants_free_energy or not keys):
            # ASE writes both: `energy` is extrapolated to zero smearing, the forces belong to `free_energy`.
            free = {key.lower(): key for key in self.pairs if key.lower().endswith("free_energy")}
            for prefix in _PREFIXES:
                if (name := f"{prefix}free_energy") in free:
                    keys = [key for key in keys if key.lower() != f"{prefix}energy"] + [free[name]]
        found = self.numbers("energy", 1, keys=keys)
        return None if found is None else found[0] * self.units.energy

    def stress(self, frame: Frame, virial_factor: float) -> Floats | None:
        # Naming one of the two settles which is meant.
        chosen = [label for label in ("stress", "virial") if self.keys.get(label)] or ["stress", "virial"]
        stress, virial = (
            self.numbers(name, 6, 9) if name in chosen else None for name in ("stress", "virial")
        )
        found = [] if stress is None else [_voigt(stress) * self.units.stress]
        if not self.is_ours and frame.volume == 0:
            return None
        if virial is not None and frame.volume > 0:
            found.append(-_voigt(virial) * virial_factor / frame.volume)
        if len(found) == 2 and not np.allclose(found[0], found[1], rtol=1e-3, atol=1e-6):
            raise self.error(
                "the stress is not minus the virial over the volume, so either could be meant",
                f"choose one with {_setting('stress')} or {_setting('virial')}",
            )
        return found[0] if found else None

    def unused_labels(self, frame: Frame, columns: list[str]) -> str:
        """Point out a key that looks like a label the frame lacks."""
        lacking = {
            "energy": frame.energy,
            "forces": frame.forces,
            "stress": frame.stress,
            "virial": frame.stress,
        }
        for label, value in lacking.items():
            if (
                value is not None
                or self.keys.get(label) == []
                or (value is frame.stress and frame.volume == 0)
            ):
                continue
            for key in columns if label == "forces" else self.pairs:
                if re.search(rf"{label.removesuffix('s')}(?!.*(weight|sigma))", key.lower()):
                    return f"{quoted(key)} was not read; if it is the {label}, name it with {_setting(label)}"
        return ""


def _setting(label: str) -> str:
    return f"reading.keys.{label} (--key {label}=NAME)"


def _voigt(numbers: list[float]) -> Floats:
    return np.array(numbers) if len(numbers) == 6 else voigt(np.array(numbers))
