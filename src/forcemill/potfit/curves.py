"""Files for plotting: the functions, their knots, and how the data are spread over them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from forcemill.base.arrays import Floats, Ints
from forcemill.base.output import write_text
from forcemill.engine.batch import Bonds, batches
from forcemill.engine.terms import Key
from forcemill.fitting.labels import Labels
from forcemill.formats.potfit.build import function_in
from forcemill.formats.potfit.contents import BANDS, Slot, pairs
from forcemill.potfit.job import PotfitJob

_PLOT_ROWS = 1000


def write_curves(job: PotfitJob, predictions: Sequence[Labels]) -> None:
    settings = job.settings
    if settings["plotfile"]:
        write_text(settings["plotfile"], _blocks("%e %e\n", _functions(job)))
    if settings["plotpointfile"]:
        write_text(settings["plotpointfile"], _blocks("%.6e %.6e %d\n", _knots(job)))
    if settings["write_pair"]:
        head = f"# radial distribution file for {len(pairs(job.file.elements))} potential(s)\n"
        write_text(f"{settings['config']}.pair", head + _blocks("%f %f\n", _distributions(job)))
    if settings["bindist_file"]:
        write_text(settings["bindist_file"], _blocks("%f %d\n", _counts_between_knots(job, predictions)))


def first_distance(job: PotfitJob) -> float:
    """Return where plots and IMD tables of analytic functions start, in Å."""
    return float(job.settings["plotmin"] or 0.1)


def shortest_distance(job: PotfitJob) -> float:
    return min(float(bonds.distances.min(initial=job.file.cutoffs[0])) for _, bonds in _neighbours(job))


def radial_densities(job: PotfitJob) -> Floats:
    """Return each atom's density without MEAM's angular part."""
    blocks = []
    for species, bonds in _neighbours(job):
        given = np.zeros(len(bonds.distances))
        for index, name in enumerate(job.file.elements):
            chosen = species[bonds.neighbours] == index
            given[chosen] = function_in(job.potential, Slot("density", (name,))).radial(
                bonds.distances[chosen]
            )[0]
        blocks.append(np.bincount(bonds.centres, given, len(species)))
    return np.concatenate(blocks, dtype=float)


def _blocks(template: str, blocks: Iterable[Sequence[Floats | Ints]]) -> str:
    """Return blocks of rows, two blank lines apart as gnuplot's `index` wants them."""
    return "\n\n".join("".join(template % row for row in zip(*block, strict=True)) for block in blocks)


def _functions(job: PotfitJob) -> Iterator[tuple[Floats, Floats]]:
    file = job.file
    for index, (slot, cutoff) in enumerate(zip(file.slots, file.cutoffs, strict=True)):
        first = file.tables[index].knots[0] if file.tables else first_distance(job)
        x = np.linspace(first, cutoff, _PLOT_ROWS)
        if slot.role in ("lambda", "tersoff_mix"):
            y = np.zeros_like(x)
        elif slot.role in ("tersoff_pot", "tersoff_mod_pot"):  # the energy of a dimer
            parts = (function_in(job.potential, Slot(role, slot.key)) for role in ("pair", "attraction"))
            y = np.sum([part.radial(x)[0] for part in parts], axis=0)
        else:
            y = function_in(job.potential, slot)(x)
        if file.tables and slot.argument == "distance":
            y[-1] = 0.0
        yield x, y


def _knots(job: PotfitJob) -> Iterator[tuple[Floats, Floats, Ints]]:
    first = 0
    for table in job.file.tables:
        places = first + 2 + np.arange(len(table.knots))  # the two end slopes come first
        yield table.knots, np.array([value.value for value in table.values]), places
        first = places[-1] + 1


def _neighbours(job: PotfitJob) -> Iterator[tuple[Ints, Bonds]]:
    for batch in batches(job.data.frames, job.file.elements, job.potential.cutoff):
        yield batch.species, batch.bonds()


def _pair_distances(job: PotfitJob, species: Ints, bonds: Bonds) -> dict[Key, Floats]:
    """Return the distances of each element pair. Every pair of atoms occurs twice."""
    ends = np.sort([species[bonds.centres], species[bonds.neighbours]], axis=0)
    index = job.file.elements.index
    return {
        key: bonds.distances[(ends[0] == index(key[0])) & (ends[1] == index(key[1]))]
        for key in pairs(job.file.elements)
    }


def _distributions(job: PotfitJob) -> Iterator[tuple[Floats, Floats]]:
    bins = 500 if job.file.tables else 250
    reach: dict[Key, float] = defaultdict(float)
    for placed in job.potential.functions():
        for key in placed.keys:
            if Slot(placed.role, key).argument == "distance" and len(key) == 2:
                reach[key] = reach[key[::-1]] = max(reach[key], placed.function.cutoff)
    counts = {key: np.zeros(bins) for key in pairs(job.file.elements)}
    for species, bonds in _neighbours(job):
        for key, distances in _pair_distances(job, species, bonds).items():
            counts[key] += np.histogram(distances, bins, (0, reach[key]))[0]
    largest = max(1, *(histogram.max() for histogram in counts.values()))
    for key, histogram in counts.items():
        yield np.arange(bins) * reach[key] / bins, histogram / largest


def _counts_between_knots(job: PotfitJob, predictions: Sequence[Labels]) -> Iterator[tuple[Floats, Floats]]:
    tables, elements = dict(zip(job.file.slots, job.file.tables, strict=True)), job.file.elements
    counts = {slot: np.zeros(len(table.knots) - 1) for slot, table in tables.items()}
    for species, bonds in _neighbours(job):
        distances = _pair_distances(job, species, bonds)
        for slot, table in tables.items():
            if slot.argument == "distance":
                served = (key for key in distances if slot.key in (key, key[:1], key[1:]))
                counts[slot] += sum(np.histogram(distances[key], table.knots)[0] for key in served) / 2
            elif slot.argument == "cosine":
                counts[slot] += np.histogram(_cosines(job, slot.key[0], species, bonds), table.knots)[0]
    for slot, table in tables.items():
        if slot.role in BANDS:
            densities = np.concatenate([each.densities[job.bands.index(slot.role)] for each in predictions])
            counts[slot] += np.histogram(
                densities[job.data.types == elements.index(slot.key[0])], table.knots
            )[0]
        yield (table.knots[1:] + table.knots[:-1]) / 2, counts[slot]


def _cosines(job: PotfitJob, centre: str, species: Ints, bonds: Bonds) -> Floats:
    """Return the cosine of every angle that counts at the atoms of one element."""
    elements = job.file.elements
    reach = np.array([function_in(job.potential, Slot("radial", (centre, name))).cutoff for name in elements])
    near = (species[bonds.centres] == elements.index(centre)) & (
        bonds.distances < reach[species[bonds.neighbours]]
    )
    centres, directions = bonds.centres[near], bonds.vectors[near] / bonds.distances[near, None]
    cosines = [np.empty(0)]
    for gap in count(1):  # an atom's bonds are adjacent
        first = np.flatnonzero(centres[gap:] == centres[:-gap])
        if not len(first):
            break
        cosines.append(np.sum(directions[first] * directions[first + gap], axis=1))
    return np.clip(np.concatenate(cosines), -1, 1)
