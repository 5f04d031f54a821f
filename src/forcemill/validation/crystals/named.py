"""The configuration's ``crystals``, as ASE structures."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from forcemill.base.errors import InputError
from forcemill.settings.validation import CrystalSettings
from forcemill.validation.crystals.prototypes import (
    build_prototype,
    prototype_name,
    prototypes_for,
    reduced_composition,
    usual_structure,
)
from forcemill.validation.crystals.structure import Structure

if TYPE_CHECKING:
    from ase import Atoms

Entry = str | CrystalSettings
_SHORTEST_BOND = 0.5  # Å


def named_entries(entries: Sequence[Entry]) -> dict[str, CrystalSettings]:
    """Return the entries as settings, under names that are unique and safe in file names."""
    named: dict[str, CrystalSettings] = {}
    for given in entries:
        entry = CrystalSettings(file=given) if isinstance(given, str) else given
        if entry.file is not None:
            default = Path(entry.file).name.split(".")[0]
        else:
            default = "-".join(word for word in (entry.formula, entry.structure) if word is not None)
        stem = name = safe_name(default if entry.name is None else entry.name)
        count = 1
        while name.lower() in map(str.lower, named):
            count += 1
            name = f"{stem}-{count}"
        named[name] = entry
    return named


def safe_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_+-]+", "_", name).strip("_-")[:60] or "crystal"


def build_crystals(entries: Sequence[Entry]) -> "dict[str, Atoms]":
    """Return each crystal by its name. ``atoms.info["origin"]`` says where it came from."""
    named, crystals = named_entries(entries), {}
    for index, (name, entry) in enumerate(named.items()):
        try:
            crystals[name] = _from_description(entry) if entry.file is None else _from_file(entry.file, entry)
        except InputError as error:
            if error.path is not None:
                raise
            raise InputError(error.cause, place=f"crystals[{index}]", remedy=error.remedy) from error
    return crystals


def checked_crystal(given: "Atoms", path: str | None = None) -> "Atoms":
    """Return a bare copy of a structure from a file or from memory, if it can be a crystal."""
    if not given.pbc.all():
        raise InputError(
            "the structure is not periodic in three directions",
            path=path,
            remedy="give a crystal with three lattice vectors",
        )
    atoms = Structure.of(given).to_atoms()
    _check_geometry(atoms, path)
    atoms.info["origin"] = path or "given as ase.Atoms"
    return atoms


def _from_file(path: str, entry: CrystalSettings) -> "Atoms":
    from forcemill.data.read import read_structures

    if extra := [key for key in ("a", "c", "formula", "structure") if getattr(entry, key) is not None]:
        raise InputError(f"both file and {extra[0]} are given", remedy="remove one of them")
    structures = read_structures(path)
    if not structures:
        raise InputError("holds no complete structure", path=path, remedy="name another file")
    return checked_crystal(structures[-1], path)


def composition_in(formula: str) -> dict[str, int]:
    from ase.data import atomic_numbers
    from ase.formula import Formula

    try:
        counts = Formula(formula.replace(" ", "")).count()
    except ValueError:
        counts = {}
    if not counts or not all(atomic_numbers.get(name) and 0 < n < 1000 for name, n in counts.items()):
        raise InputError(
            f"{formula!r} is not a chemical formula",
            remedy="write it like Cu, NiAl or Ni3Al, or with a labeller like Cu0.7Ni0.3 for a solid solution",
        )
    return reduced_composition(name for name, count in counts.items() for _ in range(count))


def solution_in(formula: str) -> dict[str, float] | None:
    """Return the shares in a formula with fractions, such as Cu0.7Ni0.3. Any other formula gives None."""
    part, text = r"([A-Z][a-z]?)(\d*\.?\d+)?", formula.replace(" ", "")
    if "." not in text or not re.fullmatch(f"({part}){{2,}}", text):
        return None
    shares = {element: float(share or 1) for element, share in re.findall(part, text)}
    return shares if all(shares.values()) and len(composition_in("".join(shares))) > 1 else None


def _from_description(entry: CrystalSettings) -> "Atoms":
    if entry.formula is None:
        raise InputError(
            "neither file nor formula is given", remedy="write, say, {formula: Cu, structure: fcc, a: 3.6}"
        )
    composition = composition_in(entry.formula)
    structure = entry.structure or (len(composition) == 1 and usual_structure(next(iter(composition))))
    if not structure:
        choices = ", ".join(prototypes_for(composition))
        remedy = f"add one of {choices}, or give a file" if choices else "give a structure file"
        raise InputError(f"{entry.formula} has no structure", remedy=remedy)
    atoms = build_prototype(structure, composition, entry.a, entry.c)
    atoms.info["origin"] = f"{entry.formula} in the {structure} structure"
    _check_geometry(atoms, None)
    return atoms


def _check_geometry(atoms: "Atoms", path: str | None) -> None:
    from forcemill.validation.crystals.cells import shortest_distance

    volume = abs(atoms.cell.volume) / max(len(atoms), 1)
    if not 1 < volume < 1e4:
        raise InputError(
            f"the cell has {volume:.3g} Å³ per atom", path=path, remedy="give the lattice constants in Å"
        )
    if (distance := shortest_distance(atoms)) < _SHORTEST_BOND:
        raise InputError(
            f"two atoms are only {distance:.2f} Å apart", path=path, remedy="remove the repeated atom"
        )


def rival_names(name: str, crystals: "Mapping[str, Atoms | Structure]") -> list[str]:
    """Return the prototypes and the other crystals that have the composition of crystal ``name``."""
    composition = reduced_composition(crystals[name].symbols)
    alike = [key for key, atoms in crystals.items() if reduced_composition(atoms.symbols) == composition]
    return list(dict.fromkeys([*prototypes_for(composition), *(key for key in alike if key != name)]))


def rival_name(word: str, rivals: Sequence[str]) -> str | None:
    """Return the rival that a key of ``structure_energies`` means."""
    return next((name for name in (safe_name(word), prototype_name(word)) if name in rivals), None)


def rival(word: str, name: str, crystals: "Mapping[str, Atoms]", crystal: "Atoms") -> "Atoms":
    """Return a rival of crystal ``name``: another crystal, or a prototype with a like bond and volume."""
    from forcemill.validation.crystals.cells import scaled, shortest_distance

    if word != name and word in crystals:
        return crystals[word]
    atoms = build_prototype(word, reduced_composition(crystal.symbols))
    same_bond = shortest_distance(crystal) / shortest_distance(atoms)
    same_volume = (crystal.get_volume() / len(crystal) / (atoms.get_volume() / len(atoms))) ** (1 / 3)
    return scaled(atoms, same_bond ** (2 / 3) * same_volume ** (1 / 3))
