"""A structure with its labels, light enough to use without importing ASE."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from forcemill.base.arrays import Bools, Floats

if TYPE_CHECKING:
    from ase import Atoms


@dataclass(eq=False)
class Frame:
    """One structure. A label that is missing is None, never zero."""

    species: tuple[str, ...]
    positions: Floats  # (atoms, 3), Å
    cell: Floats  # (3, 3), lattice vectors as rows, Å
    pbc: Bools = field(default_factory=lambda: np.ones(3, dtype=bool))
    energy: float | None = None  # eV, whole cell
    forces: Floats | None = None  # (atoms, 3), eV/Å
    stress: Floats | None = None  # (6,), eV/Å³, xx yy zz yz xz xy, positive in tension
    weight: float = 1.0  # multiplies every squared error of the frame
    label_weights: tuple[float, float, float] = (1.0, 1.0, 1.0)  # further factors: energy, forces, stress
    atom_weights: Floats | None = None  # (atoms,), further factors on each atom's squared force error
    group: str = "default"
    origin: str = ""  # file and step, for messages and provenance
    te: float | None = None  # electron temperature, K
    info: dict[str, Any] = field(default_factory=dict)  # anything else that JSON can hold

    def __len__(self) -> int:
        return len(self.species)

    @property
    def volume(self) -> float:
        """Å³; 0 without three lattice vectors."""
        return abs(float(np.linalg.det(self.cell)))

    def to_atoms(self) -> "Atoms":
        """Return ASE's form: labels on ``atoms.calc``, all else in ``atoms.info`` and ``atoms.arrays``."""
        from ase import Atoms
        from ase.calculators.singlepoint import SinglePointCalculator

        atoms = Atoms(list(self.species), positions=self.positions, cell=self.cell, pbc=self.pbc)
        atoms.info = {**self.info, "group": self.group, "origin": self.origin, "weight": self.weight}
        if self.te is not None:
            atoms.info["te"] = self.te
        if self.label_weights != (1.0, 1.0, 1.0):
            atoms.info["label_weights"] = self.label_weights
        if self.atom_weights is not None:
            atoms.set_array("atom_weights", self.atom_weights)
        atoms.calc = SinglePointCalculator(
            atoms, energy=self.energy, free_energy=self.energy, forces=self.forces, stress=self.stress
        )
        return atoms

    @classmethod
    def from_atoms(cls, atoms: "Atoms") -> "Frame":
        """Invert ``to_atoms``. Takes the labels a calculator holds for these positions; computes none."""
        current = atoms.calc is not None and not atoms.calc.check_state(atoms)
        labels = atoms.calc.results if current else {}
        energy = labels.get("free_energy", labels.get("energy"))
        stress = np.array(labels["stress"], dtype=float) if "stress" in labels else None
        info = dict(atoms.info)
        energy_weight, force_weight, stress_weight = info.pop("label_weights", (1.0, 1.0, 1.0))
        return cls(
            species=tuple(atoms.get_chemical_symbols()),
            positions=atoms.get_positions(),
            cell=np.array(atoms.cell.array),
            pbc=atoms.pbc.copy(),
            energy=None if energy is None else float(energy),
            forces=np.array(labels["forces"], dtype=float) if "forces" in labels else None,
            stress=stress.ravel()[[0, 4, 8, 5, 2, 1]] if stress is not None and stress.size == 9 else stress,
            weight=float(info.pop("weight", 1.0)),
            label_weights=(float(energy_weight), float(force_weight), float(stress_weight)),
            atom_weights=atoms.arrays.get("atom_weights"),
            group=str(info.pop("group", "default")),
            origin=str(info.pop("origin", "")),
            te=info.pop("te", None),
            info=info,
        )


def elements_of(frames: Iterable[Frame]) -> tuple[str, ...]:
    """Return the species that occur, in alphabetical order."""
    return tuple(sorted(set().union(*(frame.species for frame in frames))))
