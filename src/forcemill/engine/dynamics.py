"""Seeded molecular dynamics on any ASE calculator.

NVE is velocity Verlet. NVT adds Langevin friction and noise in the middle of the drift (the BAOAB scheme),
which thermalises even a tiny harmonic crystal. NPT adds stochastic cell rescaling. The centre of mass stays
at rest. The loop is our own because a step of ASE's integrators costs more than the forces of a small cell.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from forcemill.base.arrays import BOLTZMANN, GPA_PER_EV_PER_A3, Floats
from forcemill.base.frames import Frame

if TYPE_CHECKING:
    from ase import Atoms

_AMU = 103.6426965  # eV fs²/Å²
_THERMOSTAT_TIME = 200.0  # fs
_BAROSTAT_TIME = 500.0  # fs
_BAROSTAT_INTERVAL = 10  # steps between changes of the cell, each of which needs the stress
_LONGEST_MOVE = 1.0  # Å in one step
_LARGEST_VOLUME_RATIO = 20.0


class Exploded(ArithmeticError):
    """The integration has broken down."""

    def __init__(self, cause: str, step: int) -> None:
        self.cause, self.step = cause, step
        super().__init__(f"{cause} at step {step}")


@dataclass(frozen=True)
class Snapshot:
    step: int
    time: float  # fs
    frame: Frame  # with energy and forces, and with stress in NPT; positions are not wrapped
    velocities: Floats  # (atoms, 3), Å/fs
    kinetic_energy: float  # eV
    total_energy: float  # eV

    @property
    def temperature(self) -> float:
        """K, from the kinetic energy of the 3N - 3 degrees of freedom."""
        return 2 * self.kinetic_energy / (BOLTZMANN * max(3 * len(self.frame) - 3, 1))


def safe_timestep(species: Iterable[str], temperature: float) -> float:
    """Return a time step in fs: 2 fs, or less for light atoms and high temperatures."""
    from ase.data import atomic_masses, atomic_numbers

    mass = min(float(atomic_masses[atomic_numbers[name]]) for name in species)
    return float(min(2.0, 0.5 * np.sqrt(mass * min(1.0, 2000 / max(temperature, 1.0)))))


def run_md(
    atoms: "Atoms",
    *,
    steps: int,
    every: int = 10,
    timestep: float = 2.0,
    ensemble: Literal["nve", "nvt", "npt"] = "nvt",
    temperature: float = 300.0,
    final_temperature: float | None = None,
    pressure: float = 0.0,
    isotropic: bool = True,
    velocities: Floats | None = None,
    seed: int = 0,
) -> Iterator[Snapshot]:
    """Yield the start, every ``every``-th step and the last step. ``atoms`` is left as it is.

    Parameters
    ----------
    timestep : float
        In fs.
    temperature, final_temperature : float
        The thermostat goes linearly from one to the other, in K.
    pressure : float
        In GPa, positive in compression.
    isotropic : bool
        Whether NPT keeps the cell's shape. Otherwise x, y and z scale separately.
    velocities : ndarray, shape (atoms, 3)
        In Å/fs. By default they are drawn at ``temperature``.

    Raises
    ------
    Exploded
        If forces are not finite, an atom moves more than 1 Å in a step, or the volume runs away.
    """
    if ensemble not in ("nve", "nvt", "npt"):
        raise ValueError(f"the ensemble must be nve, nvt or npt, not {ensemble!r}")
    thermal, mechanical = np.random.default_rng(seed).spawn(2)
    system = _System(atoms)
    masses = np.repeat(_AMU * atoms.get_masses()[:, None], 3, axis=1)
    unit_velocities = _maxwell_boltzmann(masses, thermal)
    if velocities is None:
        velocities = np.sqrt(temperature) * next(unit_velocities)
    velocities = np.array(velocities, dtype=float)
    barostat = _Barostat(system, pressure, isotropic, mechanical) if ensemble == "npt" else None
    heating = 0.0 if final_temperature is None else (final_temperature - temperature) / max(steps, 1)
    damping = float(np.exp(-timestep / _THERMOSTAT_TIME))
    half_kick_per_force = 0.5 * timestep / masses
    top_speed = _LONGEST_MOVE / timestep
    positions = system.atoms.positions

    for step in range(steps + 1):
        target = max(temperature + heating * step, 0.0)
        rescale = barostat is not None and step % _BAROSTAT_INTERVAL == 0
        wanted = step % every == 0 or step == steps
        forces = system.evaluate(with_stress=rescale or (wanted and barostat is not None))
        half_kick = half_kick_per_force * forces
        if step:
            velocities += half_kick
        if wanted:
            _check_motion(velocities + half_kick, top_speed, step)
            yield system.snapshot(step, step * timestep, velocities, masses)
        if step == steps:
            return
        if rescale and barostat:
            barostat.rescale(target, _BAROSTAT_INTERVAL * timestep, step)
        velocities += half_kick
        _check_motion(velocities, top_speed, step)
        if ensemble == "nve":
            positions += timestep * velocities
        else:
            after = damping * velocities + ((1 - damping**2) * target) ** 0.5 * next(unit_velocities)
            positions += (0.5 * timestep) * (velocities + after)
            velocities = after


def _maxwell_boltzmann(masses: Floats, random: np.random.Generator) -> Iterator[Floats]:
    """Yield independent velocities at 1 K without total momentum. Drawing many at once is faster."""
    while True:
        block = random.standard_normal((max(1, 4000 // len(masses)), *masses.shape))
        block *= np.sqrt(BOLTZMANN / masses)
        yield from block - (masses * block).sum(axis=1, keepdims=True) / masses.sum(axis=0)


def _check_motion(velocities: Floats, top_speed: float, step: int) -> None:
    # The sum is much cheaper than the maximum, and nearly always settles the question.
    if np.vdot(velocities, velocities) < top_speed**2:
        return
    if not np.isfinite(velocities).all():
        raise Exploded("the forces are not finite", step)
    if np.abs(velocities).max() > top_speed:
        raise Exploded(f"an atom moves more than {_LONGEST_MOVE:g} Å in one step", step)


class _System:
    """A private copy of the atoms, and the latest results of their calculator."""

    def __init__(self, atoms: "Atoms") -> None:
        if atoms.calc is None:
            raise ValueError("molecular dynamics needs atoms with a calculator")
        self.atoms, self.calculator = atoms.copy(), atoms.calc
        self.species = tuple(atoms.get_chemical_symbols())
        self.changes: list[str] | None = None  # since our last call; None if someone else may have called
        self.results: dict[str, Floats] = {}

    def evaluate(self, with_stress: bool) -> Floats:
        """Return the forces. Unless in doubt, tell the calculator what changed: comparing is slow."""
        names = ["energy", "forces", "stress"] if with_stress else ["energy", "forces"]
        changes = self.changes or self.calculator.check_state(self.atoms) or ["positions"]
        self.calculator.results = {}
        self.calculator.calculate(self.atoms, names, changes)
        if "numbers" in changes:
            self.calculator.atoms = self.atoms.copy()  # not every calculator keeps track by itself
        self.changes = ["positions"]
        self.results, self.calculator.results = self.calculator.results, {}
        return self.results["forces"]

    def scale(self, factors: Floats) -> None:
        self.atoms.positions *= factors
        self.atoms.cell.array *= factors
        if self.changes is not None:
            self.changes = ["positions", "cell"]

    def snapshot(self, step: int, time: float, velocities: Floats, masses: Floats) -> Snapshot:
        results = self.results
        energy = float(results.get("free_energy", results["energy"]))
        kinetic = 0.5 * float(np.vdot(masses * velocities, velocities))
        frame = Frame(
            self.species,
            self.atoms.positions.copy(),
            self.atoms.cell.array.copy(),
            self.atoms.pbc.copy(),
            energy=energy,
            forces=results["forces"].copy(),
            stress=results["stress"].copy() if "stress" in results else None,
        )
        self.changes = None
        return Snapshot(step, time, frame, velocities.copy(), kinetic, energy + kinetic)


class _Barostat:
    """Overdamped Langevin motion of the logarithmic strain, which samples the isobaric ensemble."""

    def __init__(self, system: _System, pressure: float, isotropic: bool, random: np.random.Generator):
        if not system.atoms.pbc.all():
            raise ValueError("NPT needs a cell that is periodic in three directions")
        self.system, self.isotropic, self.random = system, isotropic, random
        self.pressure = pressure / GPA_PER_EV_PER_A3
        self.first_volume = system.atoms.get_volume()
        self.bulk_modulus = self._estimate_bulk_modulus()

    def _estimate_bulk_modulus(self) -> float:
        """Return it in eV/Å³. It only sets the pace, so that soft and hard matter settle equally fast."""
        tensions = []
        for factor in (0.99, 1 / 0.99):
            self.system.scale(np.full(3, factor))
            self.system.evaluate(with_stress=True)
            tensions.append(self.system.results["stress"][:3].mean())
        modulus = np.nan_to_num((tensions[1] - tensions[0]) / 0.03)
        return max(float(modulus), 2 * abs(self.pressure), 5 / GPA_PER_EV_PER_A3)

    def rescale(self, temperature: float, interval: float, step: int) -> None:
        atoms = self.system.atoms
        volume = abs(float(np.linalg.det(atoms.cell.array)))
        if not 1 / _LARGEST_VOLUME_RATIO < volume / self.first_volume < _LARGEST_VOLUME_RATIO:
            raise Exploded(f"the volume has changed {volume / self.first_volume:.3g}-fold", step)
        thermal_pressure = BOLTZMANN * temperature / volume  # of one atom
        excess = len(atoms) * thermal_pressure - self.system.results["stress"][:3] - self.pressure
        mobility = interval / (3 * self.bulk_modulus * _BAROSTAT_TIME)
        strain = np.clip(mobility * excess, -0.05, 0.05)
        strain += np.sqrt(2 * mobility * thermal_pressure) * self.random.standard_normal(3)
        if self.isotropic:
            strain[:] = strain.mean()
        if not np.isfinite(strain).all():
            raise Exploded("the stress is not finite", step)
        self.system.scale(np.exp(strain))
