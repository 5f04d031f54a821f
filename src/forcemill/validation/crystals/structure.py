"""Periodic structures as JSON, and the file of named crystals."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json
from forcemill.base.records import Record, read_record

if TYPE_CHECKING:
    from ase import Atoms


class Structure(Record):
    symbols: list[str]
    cell: list[list[float]]  # Å, lattice vectors as rows
    positions: list[list[float]]  # Å

    @staticmethod
    def of(atoms: "Atoms") -> "Structure":
        return Structure(atoms.get_chemical_symbols(), atoms.cell.array.tolist(), atoms.positions.tolist())

    def to_atoms(self) -> "Atoms":
        from ase import Atoms

        return Atoms(self.symbols, positions=self.positions, cell=self.cell, pbc=True)


class _CrystalInfo(Record, omit_defaults=True):
    origin: str | None = None


class _StoredCrystal(Structure):
    info: _CrystalInfo


def save_crystals(path: PathName, crystals: "Mapping[str, Atoms]") -> None:
    stored = {}
    for name, atoms in crystals.items():
        own, info = Structure.of(atoms), _CrystalInfo(atoms.info.get("origin"))
        stored[name] = _StoredCrystal(own.symbols, own.cell, own.positions, info)
    write_json(path, stored)


def load_crystals(path: PathName) -> "dict[str, Atoms]":
    """Return each crystal by its name. ``atoms.info["origin"]`` says where it came from."""
    crystals = {}
    for name, stored in read_record(path, dict[str, _StoredCrystal]).items():
        crystals[name] = stored.to_atoms()
        crystals[name].info["origin"] = stored.info.origin
    return crystals
