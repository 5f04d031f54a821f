"""Properties from short MD runs: drift, vibrations, structure, stability and thermal expansion."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from ase import Atoms
from ase.stress import voigt_6_to_full_3x3_stress

from forcemill.base.arrays import BOLTZMANN, Floats, Settings
from forcemill.base.errors import InputError
from forcemill.engine.dynamics import Exploded, Snapshot, run_md, safe_timestep
from forcemill.validation.crystals.cells import (
    VOIGT_PAIRS,
    neighbours,
    point_group,
    primitive_cell,
    scaled,
    shortest_distance,
    strained,
    supercell,
)
from forcemill.validation.properties.elastic import is_stable, stiffness
from forcemill.validation.properties.lattice import Crystal
from forcemill.validation.subject import Failed, Subject

# Bulk modulus times atomic volume over k_B T at melting: 85 to 105 for Cu, Al, Mo, Si and Ar.
_STIFFNESS_AT_MELTING = 90.0
_HOT_RANGE = (10.0, 4000.0)  # K
_FUSED = 0.5  # of a bond
_COLLAPSED = 0.5  # eV/atom below the starting crystal
_LEFT_SITES = 0.3  # of a bond, the median move


def rough_melting_point(subject: Subject, atoms: Atoms) -> float:
    """Return a guess in K, good to about a factor of two."""
    tensions = [subject.stress(scaled(atoms, factor))[:3].mean() for factor in (0.99, 1.01)]
    energy = (tensions[1] - tensions[0]) / 0.06 * atoms.get_volume() / len(atoms)
    return float(np.clip(round(energy / (_STIFFNESS_AT_MELTING * BOLTZMANN), -1), *_HOT_RANGE))


def _ordinary_temperature(subject: Subject, atoms: Atoms) -> float:
    return float(subject.settings["temperature"] or min(300.0, 0.3 * rough_melting_point(subject, atoms)))


def _md_cell(subject: Subject, conventional: Atoms) -> Atoms:
    return supercell(conventional, subject.settings["supercell_atoms"] / 2)


def _isolated_run(
    subject: Subject, atoms: Atoms, temperature: float, steps: int, every: int
) -> list[Snapshot]:
    """Return an NVE run that follows a thermostatted one."""
    timestep = safe_timestep(atoms.symbols, temperature)
    warm_up = max(subject.settings["md_steps"] // 3, 100)
    # A perfect crystal turns half its kinetic energy into potential energy, so it starts twice as hot.
    *_, hot = run_md(subject.attached(atoms), steps=0, temperature=2 * temperature)
    try:
        *_, warm = run_md(
            subject.attached(atoms),
            steps=warm_up,
            every=warm_up,
            timestep=timestep,
            temperature=temperature,
            velocities=hot.velocities,
            seed=1,
        )
        return list(
            run_md(
                subject.attached(warm.frame.to_atoms()),
                steps=steps - steps % every,
                every=every,
                timestep=timestep,
                ensemble="nve",
                velocities=warm.velocities,
            )
        )
    except Exploded as error:
        raise Failed(f"MD at {temperature:.0f} K exploded: {error}") from error


def dynamics(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return the drift in eV/atom/ps, the density of states and the radial distribution of one NVE run."""
    atoms = _md_cell(subject, crystal.nearest_conventional)
    temperature = _ordinary_temperature(subject, crystal.nearest_conventional)
    run = _isolated_run(subject, atoms, temperature, 2 * subject.settings["md_steps"], every=5)
    times = np.array([snapshot.time for snapshot in run]) / 1000  # ps
    totals = np.array([snapshot.total_energy - run[0].total_energy for snapshot in run]) / len(atoms)
    velocities = np.array([snapshot.velocities for snapshot in run])
    return {
        "energy_drift": float(np.polyfit(times, totals, 1)[0]),
        "dynamics": {
            "atoms": len(atoms),
            "temperature": _mean_temperature(run),
            "times": times[::4].round(5).tolist(),
            "total_energies": totals[::4].round(10).tolist(),
            "dos": vibrational_spectrum(velocities, atoms.get_masses(), times[1]),
            "radial_distribution": radial_distribution(
                [snapshot.frame.to_atoms() for snapshot in run[:: max(len(run) // 20, 1)]],
                2.6 * shortest_distance(crystal.nearest_conventional),
            ),
        },
    }


def vibrational_spectrum(velocities: Floats, masses: Floats, interval: float) -> dict[str, Any]:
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
    return {"frequencies": frequencies[:end].round(5).tolist(), "states": states[:end].round(6).tolist()}


def radial_distribution(structures: Sequence[Atoms], reach: float, bins: int = 130) -> dict[str, Any]:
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
    return {
        "distances": ((edges[1:] + edges[:-1]) / 2).round(5).tolist(),
        "pairs": {"-".join(pair): curve.round(5).tolist() for pair, curve in curves.items()},
    }


def stability(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return whether hot MD, and compressed MD at half that temperature, end well. Melting is allowed."""
    unit, settings = crystal.nearest_conventional, subject.settings
    hot = settings["hot_temperature"] or rough_melting_point(subject, unit)
    floor = subject.energy(unit) / len(unit) - _COLLAPSED
    runs = {}
    for name, temperature, scale in (("hot", hot, 1.0), ("compressed", hot / 2, _compressed_scale(settings))):
        atoms = scaled(_md_cell(subject, unit), scale)
        runs[name] = {
            "temperature": temperature,
            "scale": scale,
            **_endure(subject, atoms, temperature, floor),
        }
    return {"stability": runs}


def _compressed_scale(settings: Settings) -> float:
    return float((1 - settings["compression"]) ** (1 / 3))


def _endure(subject: Subject, atoms: Atoms, temperature: float, floor: float) -> dict[str, Any]:
    bond, timestep = shortest_distance(atoms), safe_timestep(atoms.symbols, temperature)
    closest, problem, time, positions = bond, None, 0.0, atoms.positions
    steps = subject.settings["md_steps"]
    try:
        for snapshot in run_md(
            subject.attached(atoms), steps=steps, every=50, timestep=timestep, temperature=temperature
        ):
            time, positions = snapshot.time / 1000, snapshot.frame.positions
            closest = min(closest, shortest_distance(snapshot.frame.to_atoms()))
            if closest < _FUSED * bond:
                problem = f"atoms fell together, to {closest:.2f} Å"
            elif (snapshot.frame.energy or 0.0) / len(atoms) < floor:
                problem = f"the energy fell over {_COLLAPSED:g} eV/atom below the crystal's"
            if problem:
                break
    except (Exploded, InputError) as error:
        problem = f"it exploded: {error.cause}"
    return {
        "stable": problem is None,
        "problem": problem,
        "time": time,  # ps
        "shortest_distance": closest,
        "kept_structure": problem is None and _on_sites(positions, atoms, bond),
    }


def _on_sites(positions: Floats, start: Atoms, bond: float) -> bool:
    return bool(np.median(np.linalg.norm(positions - start.positions, axis=1)) < _LEFT_SITES * bond)


def thermal_expansion(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return the classical linear expansion in 1/K at the ordinary temperature T, from runs at T and 2T.

    The mean stress at a fixed cell settles much sooner than the mean cell at a fixed stress. So each run
    has a fixed cell, and the compliance turns its mean stress into the strain that would relieve it.
    """
    unit = crystal.conventional
    tensor = stiffness(subject, primitive_cell(unit))
    if not is_stable(tensor):
        raise Failed("the crystal is elastically unstable")
    temperature, rotations = _ordinary_temperature(subject, unit), point_group(unit)
    temperatures, strains = [0.0], [np.zeros(6)]
    for target in (temperature, 2 * temperature):
        guess = strains[-1] * target / max(temperatures[-1], 1e-9)
        atoms = strained(_md_cell(subject, unit), guess)
        run = _isolated_run(subject, atoms, target, subject.settings["md_steps"], every=10)
        if not _on_sites(run[-1].frame.positions, atoms, shortest_distance(unit)):
            raise Failed(f"the crystal melted or transformed at {target:.0f} K")
        stress = np.mean([_full_stress(subject, snapshot) for snapshot in run], axis=0)
        stress = np.mean(rotations @ stress @ rotations.transpose(0, 2, 1), axis=0)
        strains.append(guess - np.linalg.solve(tensor, [stress[pair] for pair in VOIGT_PAIRS]))
        temperatures.append(_mean_temperature(run))
    lengths = np.array([strained(unit, strain).cell.lengths() for strain in strains])
    curvature, slope, _ = np.polyfit(temperatures, lengths, 2)
    by_axis = (slope + 2 * curvature * temperature) / lengths[1]
    return {
        "thermal_expansion": float(by_axis.mean()),
        "expansion": {
            "temperature": temperature,
            "by_axis": by_axis.tolist(),
            "temperatures": temperatures,
            "lattice_constants": lengths.tolist(),  # of the conventional cell
        },
    }


def _full_stress(subject: Subject, snapshot: Snapshot) -> Floats:
    """Return the (3, 3) stress in eV/Å³, with the pressure of the moving atoms."""
    kinetic = 2 * snapshot.kinetic_energy / (3 * snapshot.frame.volume)
    static = voigt_6_to_full_3x3_stress(subject.stress(snapshot.frame.to_atoms()))
    return np.asarray(static - kinetic * np.eye(3))


def _mean_temperature(run: Sequence[Snapshot]) -> float:
    return float(np.mean([snapshot.temperature for snapshot in run]))
