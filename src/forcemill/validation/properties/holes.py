"""Scans to short distances, which find holes: places where atoms pushed together stop repelling."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.figures import GREY, Plot
from forcemill.base.records import Record
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.charts import Chart
from forcemill.validation.checks import Check, not_run
from forcemill.validation.crystals.cells import (
    neighbours,
    primitive_cell,
    scaled,
    shortest_distance,
    supercell,
)
from forcemill.validation.crystals.prototypes import usual_radius
from forcemill.validation.definition import CommonPart, Property
from forcemill.validation.records import Computed, CrystalProperties, PropertyResult, Region
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Subject

_CLOSEST = 0.2  # of a bond: where scans of two atoms end
_SMALLEST_SCALE = 0.65  # of lengths: where the compression ends, at 27% of the volume
_STEP = 0.0125  # of a bond
_SIGNIFICANT = 1.0  # eV: lower walls and shallower dips are wiggles
# The compressed crystal's wall is per atom. About this many must climb it together for a collapse to start.
_COLLAPSING_ATOMS = 50
_ARROW = {"arrowstyle": "->", "color": GREY}


class Hole(Record):
    distance: float  # Å
    barrier: float  # eV
    cause: str


class Scan(Record, omit_defaults=True):
    name: str
    kind: str  # "dimer", "pair" or "compression"
    distances: list[float]  # Å, falling
    energies: list[float]  # eV; per atom for a compression
    hole: Hole | None
    bond: float | None = None  # Å, before a compression


class Holes(PropertyResult):
    holes: list[Scan]


class Dimers(PropertyResult):
    dimers: list[Scan]


def dimers(subject: Subject, elements: Sequence[str]) -> Dimers:
    """Return the scan of each pair of elements in vacuum, in eV above the separated atoms."""
    scans = []
    for pair in combinations_with_replacement(elements, 2):
        bond = usual_radius(pair[0]) + usual_radius(pair[1])
        far = np.linspace(min(3 * bond, subject.precision.vacuum), 1.2 * bond, 30, endpoint=False)
        distances = np.concatenate([far, bond * np.arange(1.2, _CLOSEST, -_STEP)])

        def build(distance: float, pair: tuple[str, ...] = pair) -> Atoms:
            return subject.in_vacuum(list(pair), distance)

        energies = _energies(subject, build, distances) - sum(map(subject.atom_energy, pair))
        # A molecule's bond can be much shorter than the crystal's.
        scans.append(_scan(f"{'-'.join(pair)} dimer", "dimer", distances, energies, 0.5 * bond))
    return Dimers(scans)


def holes(subject: Subject, crystal: Crystal) -> Holes:
    """Return scans of the compressed crystal, in eV/atom, and of neighbours pushed together, in eV."""
    unit = primitive_cell(crystal.nearest_conventional)
    bond = shortest_distance(unit)
    distances = bond * np.arange(1, _SMALLEST_SCALE - 1e-9, -_STEP)
    energies = _energies(subject, lambda distance: scaled(unit, distance / bond), distances) / len(unit)
    scans = [_scan("compressed crystal", "compression", distances, energies - energies[0], 0.8 * bond)]
    scans[0].bond = bond
    cell = supercell(crystal.nearest_conventional, 32)
    first, second, vectors = neighbours(cell, 1.75 * bond)
    lengths, species = np.linalg.norm(vectors, axis=1), np.array(cell.get_chemical_symbols())
    for pair in combinations_with_replacement(crystal.elements, 2):
        found = np.flatnonzero((species[first] == pair[0]) & (species[second] == pair[1]) & (first != second))
        if len(found):
            index = found[lengths[found].argmin()]
            distances = np.arange(lengths[index], _CLOSEST * bond, -_STEP * bond)
            energies = _energies(
                subject, _pusher(cell, first[index], second[index], vectors[index]), distances
            )
            name = f"{'-'.join(pair)} pair in the crystal"
            scans.append(_scan(name, "pair", distances, energies - energies[0], 0.7 * bond))
    return Holes(scans)


def _pusher(cell: Atoms, first: int, second: int, vector: Floats) -> Callable[[float], Atoms]:
    def build(distance: float) -> Atoms:
        atoms: Atoms = cell.copy()
        move = vector * (1 - distance / np.linalg.norm(vector)) / 2
        atoms.positions[first] += move
        atoms.positions[second] -= move
        return atoms

    return build


def _energies(subject: Subject, build: Callable[[float], Atoms], distances: Floats) -> Floats:
    """Return the energies, with NaN from where the model can no longer be evaluated."""
    energies = np.full(len(distances), np.nan)
    energies[0] = subject.energy(build(distances[0]))
    for index in range(1, len(distances)):
        try:
            energies[index] = subject.attached(build(distances[index])).get_potential_energy()
        except (InputError, ArithmeticError):
            break
    return energies


def _scan(name: str, kind: str, distances: Floats, energies: Floats, short: float) -> Scan:
    finite = np.isfinite(energies)
    curve = distances[finite].round(5).tolist(), energies[finite].round(6).tolist()
    return Scan(name, kind, *curve, find_hole(distances, energies, short))


def find_hole(distances: Floats, energies: Floats, short: float) -> Hole | None:
    """Return where a curve of falling distances has a hole, and the wall in eV that guards it; or None.

    A hole is a fall to under half the height of a repulsive wall, an energy at under ``short`` Å below all
    those further out, an energy that is not a number, or the lack of any wall.
    """
    well, wall, top = energies[0], 0.0, 0  # the lowest energy so far, the wall above it, and its place
    outer_well = np.nanmin(energies[distances >= short], initial=energies[0])
    for index, (distance, energy) in enumerate(zip(distances, energies, strict=True)):
        behind_wall = wall > _SIGNIFICANT and energies[top] - energy > max(_SIGNIFICANT, wall / 2)
        if np.isnan(energy) or behind_wall or (distance < short and energy < outer_well - _SIGNIFICANT / 2):
            cause = "the energy cannot be evaluated" if np.isnan(energy) else "the energy falls"
            return Hole(float(distances[top if wall > 0 else index]), float(wall), cause)
        well = min(well, energy)
        if energy - well > wall:
            wall, top = energy - well, index
    if wall < _SIGNIFICANT / 10 or (wall < _SIGNIFICANT and distances[-1] < short / 2):
        return Hole(float(short), float(wall), "the atoms hardly repel")
    return None


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    if (limit := accept.hole_barrier) is not False:
        name, result = "short range", record.result(Holes)
        yield _hole_check(name, result.holes, limit) if result else not_run(name, record, "holes")


def _dimer_checks(accept: AcceptSettings, common: Computed) -> Iterator[Check]:
    if (limit := accept.hole_barrier) is not False:
        name, result = "dimers", common.result(Dimers)
        yield _hole_check(name, result.dimers, limit) if result else not_run(name, common, "dimers")


def _hole_check(name: str, scans: Sequence[Scan], limit: float) -> Check:
    holed = [
        (scan.hole.barrier * (_COLLAPSING_ATOMS if scan.kind == "compression" else 1), scan, scan.hole)
        for scan in scans
        if scan.hole
    ]
    if not holed:
        return Check(name, True, "no hole")
    wall, scan, hole = min(holed, key=lambda each: each[0])
    detail = (
        f"a hole in the {scan.name}: {hole.cause} below {hole.distance:.2f} Å, "
        f"behind a wall of {wall:.3g} eV (limit {limit:g})"
    )
    scale = max(hole.distance / scan.bond, 0.8) if scan.bond else 0.9
    return Check(name, wall >= limit, detail, Region("compress", scale=scale))


def _plots(record: CrystalProperties) -> Iterator[Plot]:
    if result := record.result(Holes):
        yield _plot(result.holes, "short-range", "atoms pushed together")


def _dimer_plots(common: Computed) -> Iterator[Plot]:
    if (result := common.result(Dimers)) and result.dimers:
        yield _plot(result.dimers, "dimers", "Dimers in vacuum")


def _plot(scans: Sequence[Scan], name: str, title: str) -> Plot:
    chart = Chart("Distance (Å)", "Energy (eV)")
    for scan in scans:
        per_atom = ", per atom" if scan.kind == "compression" else ""
        chart.draw(scan.name + per_atom, scan.distances, scan.energies)
        if scan.hole:
            distance = scan.hole.distance
            top = np.interp(distance, scan.distances[::-1], scan.energies[::-1])
            chart.axes.annotate(
                "hole", (distance, top), (8, 12), textcoords="offset points", arrowprops=_ARROW
            )
    chart.axes.set_yscale("asinh")
    low, high = chart.axes.get_ylim()
    decades = [sign * 10**power for sign in (-1, 1) for power in range(7)]
    ticks = [tick for tick in (0, *decades) if low <= tick <= high]
    chart.axes.set_yticks(ticks, [str(tick).replace("-", "−") for tick in ticks])
    chart.axes.minorticks_off()
    chart.axes.axhline(0, color=GREY, linewidth=0.8)
    return chart.finish(name, title)


HOLES = Property(
    Holes,
    holes,
    checks=_checks,
    plots=_plots,
    common=CommonPart(
        "dimers",
        Dimers,
        dimers,
        _dimer_checks,
        _dimer_plots,
        heading="Dimers",
        explanation="Two atoms alone, far from any data. The energy must rise as they meet, "
        "or dynamics can collapse.",
    ),
    quick=True,
)
