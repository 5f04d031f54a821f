"""The energies of relaxed low-index surfaces."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
from ase import Atoms

from forcemill.validation.crystals.cells import shortest_distance
from forcemill.validation.definition import CrystalContext, Probe, Property, Quantity, ReferenceKey, Tolerance
from forcemill.validation.records import CrystalProperties, PropertyResult
from forcemill.validation.relax import relax
from forcemill.validation.relaxed import Crystal
from forcemill.validation.slabs import J_PER_M2, area, cuts, low_index_planes, oriented_cell, slab_of
from forcemill.validation.subject import Failed, Subject

_RESTLESS = 0.15  # of a bond, between atoms in the middle of a slab


class Surfaces(PropertyResult):
    surface_energies: dict[str, float | None]  # J/m², by the plane's indices


def surfaces(subject: Subject, crystal: Crystal) -> Surfaces:
    """Return the energy in J/m² of each plane's best termination.

    Slabs are stoichiometric and not reconstructed. If the two faces differ, the value is their mean.
    """
    energies: dict[str, float | None] = {}
    failures = {}
    for name, slabs in _terminations(subject, crystal):
        try:
            slab, energy = _best_termination(subject, crystal, slabs)
        except Failed as failure:
            energies[name], failures[name] = None, str(failure)
            continue
        energies[name] = (energy - len(slab) * crystal.energy) / (2 * area(slab)) * J_PER_M2
    return Surfaces(energies, failures=failures)


def _terminations(subject: Subject, crystal: Crystal) -> Iterator[tuple[str, list[Atoms]]]:
    """Yield each plane's name and its distinct slabs, unrelaxed, the lowest first."""
    for name, normal in low_index_planes(crystal.conventional).items():
        cell = oriented_cell(crystal.conventional, normal)
        slabs = [slab_of(subject, cell, height) for height, _ in cuts(cell)]
        # Terminations of equal energy are alike by symmetry.
        distinct = {round(subject.energy(slab), 4): slab for slab in slabs[: 8 * subject.precision.variants]}
        yield name, [distinct[key] for key in sorted(distinct)]


def _best_termination(subject: Subject, crystal: Crystal, slabs: list[Atoms]) -> tuple[Atoms, float]:
    ends, reason, bond = [], "", shortest_distance(crystal.primitive)
    for slab in slabs[: subject.precision.variants]:
        try:
            relaxed, energy = relax(subject, slab, subject.precision.defect_force)
            heights = slab.positions[:, 2]
            inner = np.abs(heights - heights.mean()) < np.ptp(heights) / 4
            moves = (relaxed.positions - slab.positions)[inner]
            if len(moves) and np.linalg.norm(moves - moves.mean(axis=0), axis=1).mean() > _RESTLESS * bond:
                raise Failed("the inside of the slab changed its structure")
            ends.append((relaxed, energy))
        except Failed as failure:
            reason = str(failure)
    if not ends:
        raise Failed(reason)
    return min(ends, key=lambda end: end[1])


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    bulk = crystal.primitive
    for name, slabs in _terminations(subject, crystal):
        try:
            slab = _best_termination(subject, crystal, slabs)[0]
        except Failed:
            slab = slabs[0]
        per_area = J_PER_M2 / (2 * area(slab))
        coefficients = [-per_area * len(slab) / len(bulk), per_area]
        yield Probe(f"surface ({name})", [f"surface_energies.{name}"], [bulk, slab], coefficients)


class _SurfaceEnergies(Quantity):
    def references(self, given: Mapping[str, float], context: CrystalContext) -> dict[str, float]:
        return self.by_row(
            {_plane_name(str(key), context.space_group): value for key, value in given.items()}
        )

    def label_of(self, name: str, record: CrystalProperties) -> str:
        return f"{self.label} ({name.partition('.')[2]})"

    def must_be_positive(self, name: str) -> bool:
        return True


def _plane_name(text: str, space_group: int) -> str:
    """Return our name for a plane given by other indices: "001" is "100" if cubic, "0001" if hexagonal."""
    indices = [int(index) for index in re.findall(r"-?\d", text)]
    indices = [0] * (3 - len(indices)) + indices  # some YAML loaders read 001 as 1
    if space_group >= 195:
        indices = sorted(map(abs, indices), reverse=True)
    elif space_group >= 143:
        h, k, *_ = indices
        k, h, _ = sorted(map(abs, (h, k, h + k)))
        indices = [h, k, -h - k, indices[-1]]
    return "".join(map(str, indices))


SURFACES = Property(
    Surfaces,
    surfaces,
    [
        _SurfaceEnergies(
            "surface_energies",
            "surface",
            "J/m²",
            reference=ReferenceKey(
                'In J/m², such as {"111": 1.24}. Put the indices in quotes.', dict[str, float]
            ),
            tolerance=Tolerance("defects", "surface", share=0.15),
        )
    ],
    probes=_probes,
    labeller=True,
)
