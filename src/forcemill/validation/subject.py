"""What is being validated: a calculator, and how finely it can be probed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
import numpy as np

from forcemill.base.arrays import Floats
from forcemill.settings.validation import ValidateSettings

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.engine.potential import Potential


class Failed(Exception):
    """A property has no value. The message says why."""


@dataclass(frozen=True)
class Precision:
    force: float  # eV/Å, the largest force left in a relaxed crystal
    defect_force: float  # eV/Å, the same around defects
    strain: float  # of the differences that give elastic constants
    displacement: float  # Å, of the differences that give force constants
    slab_thickness: float  # Å
    vacuum: float  # Å, more than the range of the interactions
    steps: int  # of one attempt at a relaxation
    variants: int  # how many sites or terminations of one kind are relaxed


FINE = Precision(1e-5, 2e-3, 0.002, 0.002, 24.0, 16.0, 300, 3)
# For DFT, where every calculation costs and forces are noisy.
COARSE = Precision(3e-3, 2e-2, 0.01, 0.02, 11.0, 10.0, 50, 1)


class ElementState(NamedTuple):
    """A pure element, relaxed."""

    name: str
    energy: float  # eV/atom
    atoms: "Atoms"


@dataclass(frozen=True)
class Subject:
    calculator: Any  # an ASE calculator with energy, forces and stress
    settings: ValidateSettings
    precision: Precision = FINE
    # The energies of isolated atoms in eV. None: the calculator gives them. Empty: they are unknown.
    atom_energies: Mapping[str, float] | None = None
    zero_is_arbitrary: bool = False  # the fit did not tie the energy zero to isolated atoms
    charged: bool = False  # atoms carry fixed charges, so that an element alone has no crystal
    potential: "Potential | None" = None
    # Kept, since several properties need them.
    element_states: dict[str, ElementState] = field(default_factory=dict, repr=False)

    @classmethod
    def of_potential(cls, potential: "Potential", settings: ValidateSettings) -> "Subject":
        from forcemill.engine.calculator import Calculator

        settings = msgspec.structs.replace(settings, te=electron_temperature(potential, settings.te))
        return cls(
            Calculator(potential, te=settings.te),
            settings,
            replace(FINE, vacuum=max(FINE.vacuum, potential.cutoff + 4)),
            zero_is_arbitrary=potential.cohesive_energy_determined is False,
            charged=potential.charged,
            potential=potential,
        )

    def attached(self, atoms: "Atoms") -> "Atoms":
        """Return a copy that has the calculator."""
        copy: Atoms = atoms.copy()
        copy.calc = self.calculator
        return copy

    def energy(self, atoms: "Atoms") -> float:
        return float(_finite(self.attached(atoms).get_potential_energy(), "energy"))

    def forces(self, atoms: "Atoms") -> Floats:
        return _finite(self.attached(atoms).get_forces(apply_constraint=False), "force")

    def stress(self, atoms: "Atoms") -> Floats:
        return _finite(self.attached(atoms).get_stress(), "stress")

    def in_vacuum(self, symbols: list[str], distance: float = 0.0) -> "Atoms":
        """Return one atom, or two a distance apart, in a periodic box too large for images to matter."""
        from ase import Atoms

        positions = [[distance * index, 0, 0] for index in range(len(symbols))]
        return Atoms(symbols, positions=positions, cell=[2 * self.precision.vacuum] * 3, pbc=True)

    def atom_energy(self, element: str) -> float:
        """Return the energy of an isolated atom in eV."""
        if self.atom_energies is None:
            return self.energy(self.in_vacuum([element]))
        if element not in self.atom_energies:
            raise Failed(f"the energy of an isolated {element} atom is not known")
        return self.atom_energies[element]


def electron_temperature(potential: "Potential", wanted: float | None) -> float | None:
    """Return the temperature in K at which to take a potential: by default the lowest that it knows."""
    if potential.te_range is None:
        return None
    return potential.te_range[0] if wanted is None else wanted


def _finite(value: Any, name: str) -> Floats:
    if not np.isfinite(value).all():
        raise Failed(f"the {name} is not finite")
    return np.asarray(value, dtype=float)
