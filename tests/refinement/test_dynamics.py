import needs
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import bulk
from ase.calculators.calculator import BaseCalculator
from ase.calculators.emt import EMT
from ase.md.verlet import VelocityVerlet

import forcemill
from forcemill.engine.dynamics import Exploded, run_md, safe_timestep


class Springs(BaseCalculator):
    """Ties every atom to its site: every average is known exactly."""

    implemented_properties = ("energy", "forces", "stress")

    def __init__(self, sites, stiffness):
        super().__init__()
        self.sites, self.stiffness = sites.copy(), stiffness

    def calculate(self, atoms, properties, system_changes):
        shifts = atoms.positions - self.sites
        energy = 0.5 * self.stiffness * np.vdot(shifts, shifts)
        self.results = {"energy": energy, "forces": -self.stiffness * shifts, "stress": np.zeros(6)}


def on_springs(symbols, stiffness):
    atoms = Atoms(symbols, cell=[3, 3, 3], pbc=True)
    atoms.calc = Springs(atoms.positions, stiffness)
    return atoms


def copper():
    atoms = bulk("Cu", cubic=True)
    atoms.symbols[0] = "Au"
    atoms.calc = EMT()
    return atoms


def test_nve_follows_ases_velocity_verlet():
    atoms = copper()
    first, *_, last = run_md(atoms, steps=25, ensemble="nve", temperature=600, seed=1)
    assert (first.step, last.step, last.time) == (0, 25, 50.0)
    assert np.array_equal(atoms.positions, copper().positions)
    atoms.set_velocities(first.velocities / units.fs)
    VelocityVerlet(atoms, 2 * units.fs).run(25)
    assert last.frame.positions == pytest.approx(atoms.positions, abs=1e-7)
    assert last.total_energy == pytest.approx(atoms.get_total_energy(), abs=1e-6)
    assert last.total_energy == pytest.approx(first.total_energy, abs=1e-3)


def test_nvt_has_canonical_means_and_fluctuations():
    run = list(run_md(on_springs("Al8", 5.0), steps=60000, every=50, temperature=500))[20:]
    energies = np.array([snapshot.frame.energy for snapshot in run]) / (units.kB * 500)
    assert np.mean([snapshot.temperature for snapshot in run]) == pytest.approx(500, rel=0.04)
    assert energies.mean() == pytest.approx(21 / 2, rel=0.04)
    assert energies.var() == pytest.approx(21 / 2, rel=0.2)


def test_the_centre_of_mass_of_unequal_atoms_stays_at_rest():
    atoms = on_springs("HAuO", 0.0)
    *_, last = run_md(atoms, steps=100)
    assert atoms.get_masses() @ last.frame.positions == pytest.approx(0, abs=1e-9)


def test_a_ramp_ends_at_the_final_temperature():
    run = list(
        run_md(on_springs("Al500", 5.0), steps=3000, every=100, temperature=200, final_temperature=1000)
    )
    assert run[15].temperature == pytest.approx(600, rel=0.15)
    assert run[-1].temperature == pytest.approx(1000, rel=0.15)


@pytest.mark.parametrize("isotropic", [True, False])
def test_npt_gives_the_volume_of_an_ideal_gas(isotropic):
    atoms = on_springs("Ar8", 0.0)
    expected = 9 * units.kB * 2000 / (10 * units.GPa)  # (N + 1) kT / P
    run = run_md(
        atoms,
        steps=40000,
        every=100,
        timestep=5,
        ensemble="npt",
        temperature=2000,
        pressure=10,
        isotropic=isotropic,
    )
    frames = [snapshot.frame for snapshot in run]
    assert np.mean([frame.volume for frame in frames]) == pytest.approx(expected, rel=0.06)
    assert (np.ptp(np.diag(frames[-1].cell)) < 1e-9) == isotropic


def test_cold_npt_reaches_the_pressure():
    *_, last = run_md(copper(), steps=300, timestep=10, ensemble="npt", temperature=0, pressure=5)
    assert -last.frame.stress[:3].mean() / units.GPa == pytest.approx(5, abs=0.1)


def test_only_the_seed_decides_the_trajectory():
    def end(seed, every):
        atoms = copper()
        for snapshot in run_md(atoms, steps=21, every=every, ensemble="npt", seed=seed):
            other = bulk("Ni")  # a caller may use the calculator between snapshots
            other.calc = atoms.calc
            other.get_forces()
            positions = snapshot.frame.positions
        return positions

    assert end(3, every=21) == pytest.approx(end(3, every=5), abs=1e-10)
    assert end(3, every=21) != pytest.approx(end(4, every=21), abs=1e-3)


@pytest.mark.parametrize(("stiffness", "cause"), [(-50.0, "moves more than 1 Å"), (np.nan, "not finite")])
def test_an_explosion_is_raised_before_any_broken_snapshot(stiffness, cause):
    with pytest.raises(Exploded, match=cause):
        for snapshot in run_md(on_springs("Al4", stiffness), steps=1000, every=1):
            assert np.isfinite(snapshot.total_energy)


def test_a_cell_that_boils_away_is_an_explosion():
    with pytest.raises(Exploded, match="volume"):
        list(run_md(on_springs("Ar8", 0.0), steps=100000, ensemble="npt", temperature=3000, pressure=-1))


def test_light_and_hot_atoms_get_short_steps():
    assert safe_timestep(["Cu"], 300) == 2.0
    assert safe_timestep(["Cu", "H"], 300) == pytest.approx(0.5, abs=0.01)
    assert safe_timestep(["O"], 8000) == pytest.approx(1.0, abs=0.01)


def test_our_calculator_follows_every_step():
    potential = forcemill.read_potential(needs.lammps_potential("Cu_mishin1.eam.alloy"))
    atoms = bulk("Cu", cubic=True) * 2
    atoms.calc = forcemill.Calculator(potential)
    for snapshot in run_md(atoms, steps=200, every=7, ensemble="npt", temperature=2000):
        afresh = forcemill.Calculator(potential).get_forces(snapshot.frame.to_atoms())
        assert snapshot.frame.forces == pytest.approx(afresh, abs=1e-10)
        atoms.get_forces()
    drifts = [snapshot.total_energy for snapshot in run_md(atoms, steps=200, every=1, ensemble="nve")]
    assert np.ptp(drifts) / len(atoms) < 2e-4
