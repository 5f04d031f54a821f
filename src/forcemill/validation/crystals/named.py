"""The configuration's ``crystals``, as ASE structures."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.validation.crystals.prototypes import (
    build_prototype,
    prototype_name,
    prototypes_for,
    reduced_composition,
    usual_structure,
)

if TYPE_CHECKING:
    from ase import Atoms

Entry = str | Settings
_SHORTEST_BOND = 0.5  # Å


def named_entries(entries: Sequence[Entry]) -> dict[str, Settings]:
    """Return the entries as mappings, under names that are unique and safe in file names."""
    named: dict[str, Settings] = {}
    for entry in map(_as_mapping, entries):
        if "file" in entry:
            default = Path(entry["file"]).name.split(".")[0]
        else:
            default = "-".join(entry[key] for key in ("formula", "structure") if key in entry)
        stem = name = safe_name(entry.get("name", default))
        count = 1
        while name.lower() in map(str.lower, named):
            count += 1
            name = f"{stem}-{count}"
        named[name] = entry
    return named


def safe_name(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_+-]+", "_", name).strip("_-")[:60] or "crystal"


def read_crystals(entries: Sequence[Entry]) -> "dict[str, Atoms]":
    """Return each crystal by its name. ``atoms.info["origin"]`` says where it came from."""
    named, crystals = named_entries(entries), {}
    for index, (name, entry) in enumerate(named.items()):
        try:
            crystals[name] = _from_file(entry) if "file" in entry else _from_description(entry)
            _check_geometry(crystals[name], entry.get("file"))
        except InputError as error:
            if error.path is not None:
                raise
            raise InputError(error.cause, place=f"crystals[{index}]", remedy=error.remedy) from error
    for index, (name, entry) in enumerate(named.items()):
        _check_references(entry, name, crystals, f"crystals[{index}]")
    return crystals


def to_json(atoms: "Atoms") -> dict[str, Any]:
    return {
        "symbols": atoms.get_chemical_symbols(),
        "cell": atoms.cell.array.tolist(),
        "positions": atoms.positions.tolist(),
    }


def from_json(record: Settings) -> "Atoms":
    from ase import Atoms

    return Atoms(record["symbols"], positions=record["positions"], cell=record["cell"], pbc=True)


def _as_mapping(entry: Entry) -> Settings:
    return {"file": entry} if isinstance(entry, str) else entry


def _from_file(entry: Settings) -> "Atoms":
    from forcemill.data.read import read_structures

    if extra := sorted({"formula", "structure", "a", "c"} & set(entry)):
        raise InputError(f"both file and {extra[0]} are given", remedy="remove one of them")
    structures = read_structures(entry["file"])
    if not structures:
        raise InputError("holds no complete structure", path=entry["file"], remedy="name another file")
    if not structures[-1].pbc.all():
        raise InputError(
            "the structure is not periodic in three directions",
            path=entry["file"],
            remedy="give a crystal with three lattice vectors",
        )
    atoms = from_json(to_json(structures[-1]))
    atoms.info["origin"] = entry["file"]
    return atoms


def _from_description(entry: Settings) -> "Atoms":
    from ase.data import atomic_numbers
    from ase.formula import Formula

    if "formula" not in entry:
        raise InputError(
            "neither file nor formula is given", remedy="write, say, {formula: Cu, structure: fcc, a: 3.6}"
        )
    try:
        counts = Formula(entry["formula"].replace(" ", "")).count()
    except ValueError:
        counts = {}
    if not counts or not all(atomic_numbers.get(name) and 0 < n < 1000 for name, n in counts.items()):
        raise InputError(
            f"{entry['formula']!r} is not a chemical formula", remedy="write it like Cu, NiAl or Ni3Al"
        )
    composition = reduced_composition(name for name, count in counts.items() for _ in range(count))
    structure = entry.get("structure") or (len(counts) == 1 and usual_structure(next(iter(counts))))
    if not structure:
        choices = ", ".join(prototypes_for(composition))
        remedy = f"add one of {choices}, or give a file" if choices else "give a structure file"
        raise InputError(f"{entry['formula']} has no structure", remedy=remedy)
    atoms = build_prototype(structure, composition, entry.get("a"), entry.get("c"))
    atoms.info["origin"] = f"{entry['formula']} in the {structure} structure"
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


def _check_references(entry: Settings, name: str, crystals: "dict[str, Atoms]", place: str) -> None:
    reference = entry.get("reference", {})
    if missing := [key for key in entry.get("fit", {}) if key not in reference]:
        raise InputError(
            f"{missing[0]} is to be fitted but has no value",
            place=f"{place}.fit",
            remedy=f"add reference.{missing[0]}",
        )
    rivals = rival_names(name, crystals)
    for key in reference.get("structure_energies", {}):
        if rival_name(key, rivals) is None:
            raise InputError(
                f"{key!r} is neither a structure nor another crystal of this composition",
                place=f"{place}.reference.structure_energies",
                remedy=f"use one of: {', '.join(rivals)}" if rivals else "add it to crystals",
            )
    elements = sorted(set(crystals[name].symbols))
    for key in ("vacancy_formation_energy", "interstitial_formation_energy"):
        value = reference.get(key, {})
        if set(value) - set(elements) if isinstance(value, dict) else len(elements) > 1:
            raise InputError(
                f"expected energies by element, found {value!r}",
                place=f"{place}.reference.{key}",
                remedy="write {" + ", ".join(f"{element}: ..." for element in elements) + "}",
            )


def rival_names(name: str, crystals: "dict[str, Atoms]") -> list[str]:
    """Return the prototypes and the other crystals that have the composition of crystal ``name``."""
    composition = reduced_composition(crystals[name].symbols)
    alike = [key for key, atoms in crystals.items() if reduced_composition(atoms.symbols) == composition]
    return list(dict.fromkeys([*prototypes_for(composition), *(key for key in alike if key != name)]))


def rival_name(word: str, rivals: Sequence[str]) -> str | None:
    """Return the rival that a key of ``structure_energies`` means."""
    return next((name for name in (safe_name(word), prototype_name(word)) if name in rivals), None)
