"""One run at constant energy: its drift, its vibrations and its radial distribution."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.base.figures import Plot
from forcemill.base.records import Record
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.charts import Chart
from forcemill.validation.checks import Check, not_run
from forcemill.validation.crystals.cells import neighbours, shortest_distance
from forcemill.validation.definition import Property
from forcemill.validation.records import CrystalProperties, PropertyResult
from forcemill.validation.relaxed import Crystal
from forcemill.validation.short_runs import (
    isolated_run,
    md_cell,
    mean_temperature,
    ordinary_temperature,
)
from forcemill.validation.subject import Subject


class Spectrum(Record):
    frequencies: list[float]  # THz
    states: list[float]  # per THz and atom


class RadialDistribution(Record):
    distances: list[float]  # Å
    pairs: dict[str, list[float]]


class NveRun(Record):
    atoms: int
    temperature: float  # K
    times: list[float]  # ps
    total_energies: list[float]  # eV/atom above the first
    dos: Spectrum
    radial_distribution: RadialDistribution


class Dynamics(PropertyResult):
    energy_drift: float  # eV/atom/ps
    dynamics: NveRun


def dynamics(subject: Subject, crystal: Crystal) -> Dynamics:
    """Return the drift in eV/atom/ps, the density of states and the radial distribution of one NVE run."""
    atoms = md_cell(subject, crystal.nearest_conventional)
    temperature = ordinary_temperature(subject, crystal.nearest_conventional)
    run = isolated_run(subject, atoms, temperature, 2 * subject.settings.md_steps, every=5)
    times = np.array([snapshot.time for snapshot in run]) / 1000  # ps
    totals = np.array([snapshot.total_energy - run[0].total_energy for snapshot in run]) / len(atoms)
    velocities = np.array([snapshot.velocities for snapshot in run])
    details = NveRun(
        atoms=len(atoms),
        temperature=mean_temperature(run),
        times=times[::4].round(5).tolist(),
        total_energies=totals[::4].round(10).tolist(),
        dos=vibrational_spectrum(velocities, atoms.get_masses(), times[1]),
        radial_distribution=radial_distribution(
            [snapshot.frame.to_atoms() for snapshot in run[:: max(len(run) // 20, 1)]],
            2.6 * shortest_distance(crystal.nearest_conventional),
        ),
    )
    return Dynamics(float(np.polyfit(times, totals, 1)[0]), details)


def vibrational_spectrum(velocities: Floats, masses: Floats, interval: float) -> Spectrum:
    """Return the cosine transform of the mass-weighted velocity autocorrelation, per THz and atom.

    ``velocities`` is (times, atoms, 3), ``interval`` ps apart.
    """
    count, lags = len(velocities), len(velocities) // 2
    power = np.abs(np.fft.rfft(velocities * np.sqrt(masses)[:, None], 2 * count, axis=0)) ** 2
    correlation = np.fft.irfft(power.sum(axis=(1, 2)))[:lags] / (count - np.arange(lags))
    tapered = correlation / correlation[0] * np.cos(np.pi / 2 * np.arange(lags) / lags) ** 2
    states = 3 * 2 * interval * np.fft.hfft(tapered, 8 * lags)[: 4 * lags]
    frequencies = np.arange(4 * lags) / (8 * lags * interval)
    end = int(1.2 * np.flatnonzero(states > 0.01 * states.max())[-1]) + 2
    return Spectrum(frequencies[:end].round(5).tolist(), states[:end].round(6).tolist())


def radial_distribution(structures: Sequence[Atoms], reach: float, bins: int = 130) -> RadialDistribution:
    """Return g(r) for each pair of elements, up to ``reach`` in Å."""
    species, edges = np.array(structures[0].get_chemical_symbols()), np.linspace(0, reach, bins + 1)
    shells = 4 * np.pi / 3 * np.diff(edges**3)
    curves = {pair: np.zeros(bins) for pair in combinations_with_replacement(dict.fromkeys(species), 2)}
    for atoms in structures:
        first, second, vectors = neighbours(atoms, reach)
        distances = np.linalg.norm(vectors, axis=1)
        for (one, other), curve in curves.items():
            counts = np.histogram(distances[(species[first] == one) & (species[second] == other)], edges)[0]
            ideal = (species == one).sum() * (species == other).sum() / atoms.get_volume() * shells
            curve += counts / ideal / len(structures)
    pairs = {"-".join(pair): curve.round(5).tolist() for pair, curve in curves.items()}
    return RadialDistribution(((edges[1:] + edges[:-1]) / 2).round(5).tolist(), pairs)


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if (limit := accept.energy_drift) is False:
        return
    if result := record.result(Dynamics):
        drift = result.energy_drift
        yield Check("energy drift", abs(drift) <= limit, f"{drift:.2g} eV/atom/ps (limit {limit:g})")
    else:
        yield not_run("energy drift", record, "dynamics")


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    """The spectrum is drawn with the phonons."""
    if (result := record.result(Dynamics)) is None:
        return
    run = result.dynamics
    chart = Chart("Distance (Å)", "g(r)")
    for pair, values in run.radial_distribution.pairs.items():
        chart.draw(pair, run.radial_distribution.distances, values)
    yield chart.finish("radial-distribution", f"radial distribution at {run.temperature:.0f} K")
    chart = Chart("Time (ps)", "Total energy (µeV/atom)")
    chart.draw("NVE", run.times, 1e6 * np.array(run.total_energies), linewidth=1)
    yield chart.finish("energy-drift", f"energy conservation at {run.temperature:.0f} K")


DYNAMICS = Property(Dynamics, dynamics, checks=_checks, plots=_plots, runs_md=True, in_rounds=False)
