"""The formation energies of ordered and random alloys of the potential's metals, on their own lattices."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Ints
from forcemill.validation.crystals.cells import (
    neighbours,
    primitive_cell,
    scaled,
    shortest_distance,
    supercell,
)
from forcemill.validation.crystals.prototypes import (
    build_prototype,
    formula_of,
    usual_radius,
    usual_structure,
)
from forcemill.validation.definition import Probe, Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.elements import element_state, formation_probe
from forcemill.validation.records import PropertyResult
from forcemill.validation.relax import relax, relax_structure
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Failed, Subject

# The orderings of each lattice, with the number of atoms of the first element for one of the second.
_ORDERED = {"bcc": {"b2": 1, "d03": 3}, "fcc": {"l10": 1, "l12": 3}, "hcp": {"d019": 3}}
_RANDOM_ATOMS = 32  # at least
_SHUFFLES = 500
_SHELLS = (1.1, 1.5)  # of a bond; they end between the first shells of all three lattices
_MOST_PAIRS = 10
_LARGEST_STRETCH = 1.12  # the longest axis over the shortest; beyond it a random cell has left its lattice


class Alloys(PropertyResult):
    alloy_formation_energies: dict[str, float]  # eV/atom, by names such as "MoTa-b2" and "MoTa-random-bcc"


def alloys(subject: Subject, crystal: Crystal) -> Alloys | None:
    energies, failures = {}, {}
    for name, start in _starts(subject, crystal):
        try:
            atoms, energy = _relaxed(subject, name, start)
            own = [element_state(subject, crystal, element).energy for element in atoms.symbols]
            energies[name] = energy - float(np.mean(own))
        except Failed as failure:
            failures[name] = str(failure)
    return Alloys(energies, failures=failures) if energies or failures else None


def _starts(subject: Subject, crystal: Crystal) -> Iterator[tuple[str, Atoms]]:
    """Yield the alloys of each pair of metals, and of all together. They go with the first crystal."""
    if subject.charged or crystal.name != next(iter(crystal.relaxed)):
        return
    named = [element for each in (crystal, *crystal.others) for element in each.elements]
    elements = sorted(set(subject.potential.elements if subject.potential else named))
    lattices = {element: own for element in elements if (own := usual_structure(element)) in _ORDERED}
    for pair in list(combinations(lattices, 2))[:_MOST_PAIRS]:
        for lattice in sorted({lattices[element] for element in pair}):
            for structure, count in _ORDERED[lattice].items():
                for first, second in (pair, pair[::-1])[: 1 if count == 1 else 2]:
                    atoms = primitive_cell(build_prototype(structure, {first: count, second: 1}))
                    yield f"{formula_of([first] * count + [second])}-{structure}", atoms
            yield _random_alloy(pair, lattice)
    if len(lattices) > 2:
        kinds = sorted(lattices.values())
        yield _random_alloy(list(lattices), max(kinds, key=kinds.count))


def _random_alloy(elements: Sequence[str], lattice: str) -> tuple[str, Atoms]:
    """Return the shuffle of equal shares whose first two shells of neighbours are the nearest to random."""
    cell = supercell(build_prototype(lattice, {elements[0]: 1}), _RANDOM_ATOMS)
    bond = 2 * float(np.mean([usual_radius(element) for element in elements]))
    cell, count = scaled(cell, bond / shortest_distance(cell)), len(elements)
    first, second, vectors = neighbours(cell, _SHELLS[-1] * bond)
    shell = (np.linalg.norm(vectors, axis=1) > _SHELLS[0] * bond).astype(int)

    def order(kinds: Ints) -> float:
        pairs = np.bincount((shell * count + kinds[first]) * count + kinds[second], minlength=2 * count**2)
        shares, amounts = pairs.reshape(2, -1), np.bincount(kinds) / len(kinds)
        return float(
            np.square(shares / shares.sum(axis=1)[:, None] - np.outer(amounts, amounts).ravel()).sum()
        )

    random = np.random.default_rng(0)
    kinds = min((random.permutation(len(cell)) % count for _ in range(_SHUFFLES)), key=order)
    cell.symbols = [elements[kind] for kind in kinds]
    return f"{''.join(elements)}-random-{lattice}", cell


def _relaxed(subject: Subject, name: str, start: Atoms) -> tuple[Atoms, float]:
    """Return the alloy with cell and ions relaxed, and its energy per atom."""
    if "-random-" not in name:
        return relax_structure(subject, start)
    atoms, energy = relax(subject, start, subject.precision.defect_force, cell=True)
    stretches = np.linalg.svd(np.linalg.solve(start.cell.array, atoms.cell.array), compute_uv=False)
    if stretches.max() > _LARGEST_STRETCH * stretches.min():
        raise Failed("the alloy does not stay on its lattice")
    return atoms, energy / len(atoms)


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    for name, start in _starts(subject, crystal):
        try:
            atoms = _relaxed(subject, name, start)[0]
            yield formation_probe(subject, crystal, atoms, f"{name} alloy", f"{_ENERGIES.key}.{name}")
        except Failed:
            continue


_ENERGIES = Quantity(
    "alloy_formation_energies",
    "alloy",
    "eV/atom",
    reference=ReferenceKey(
        "From the elements, in eV/atom, such as {MoTa-b2: -0.19, MoTa-random-bcc: -0.11}.", dict[str, float]
    ),
    tolerance=Tolerance("energies", "strain", relative=False, share=0.2, floor=0.03),
)
ALLOYS = Property(Alloys, alloys, [_ENERGIES], probes=_probes, in_search=False)
