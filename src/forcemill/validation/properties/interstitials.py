"""The formation energy of the most stable self-interstitial, among dumbbells and atoms in voids."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from ase import Atoms
from ase.geometry import find_mic
from scipy.spatial import Voronoi

from forcemill.base.arrays import Floats
from forcemill.settings.validation import AcceptSettings
from forcemill.validation.checks import Check
from forcemill.validation.crystals.cells import (
    parted,
    point_group,
    shortest_distance,
    symmetry,
    widths,
)
from forcemill.validation.definition import Property, ReferenceKey, Tolerance
from forcemill.validation.point_defects import (
    DefectDetails,
    DefectEnergy,
    DefectQuantity,
    defect_energies,
    defect_probes,
    distinct_sites,
)
from forcemill.validation.records import CrystalProperties, PropertyResult, Region
from forcemill.validation.relax import FELL_TOGETHER
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Subject

_DUMBBELL_AXES = ((1, 0, 0), (1, 1, 0), (1, 1, 1), (0, 0, 1))
_DUMBBELL_LENGTH = 0.85  # of a bond


class Interstitials(PropertyResult):
    interstitial_formation_energy: DefectEnergy
    interstitial_details: DefectDetails


def interstitials(subject: Subject, crystal: Crystal) -> Interstitials:
    details, failures = defect_energies(subject, crystal, interstitial_cells)
    return Interstitials(details.lowest, details, failures=failures)


def interstitial_cells(
    conventional: Atoms, perfect: Atoms, element: str, most: int
) -> Iterator[tuple[str, Atoms]]:
    index = next(iter(distinct_sites(conventional, element, 1).values()))
    rotations, bond = point_group(conventional), shortest_distance(conventional)
    length = _DUMBBELL_LENGTH * bond
    seen = np.zeros((1, 3))
    for indices in _DUMBBELL_AXES:
        axis = np.array(indices) @ conventional.cell.array
        axis /= np.linalg.norm(axis)
        if np.abs(seen @ axis).max() < 0.999:
            seen = np.vstack([seen, rotations @ axis])
            cell = perfect + Atoms(element, [perfect.positions[index] + axis * length / 2])
            cell.positions[index] -= axis * length / 2
            yield f"dumbbell [{''.join(map(str, indices))}]", parted(cell, bond)
    for place, (position, coordination) in enumerate(_voids(conventional)[: min(most, 2)]):
        yield f"void {place + 1}, {coordination}-fold", parted(perfect + Atoms(element, [position]), bond)


def _voids(conventional: Atoms) -> list[tuple[Floats, int]]:
    """Return the symmetry-distinct corners of the Voronoi cells, roomiest first, with their coordination."""
    cell = conventional.cell.array
    margin = np.ceil(2 * shortest_distance(conventional) / widths(cell)).astype(int)
    points = conventional.repeat(2 * margin + 1).positions - margin @ cell
    corners = Voronoi(points).vertices
    fractions = corners @ np.linalg.inv(cell)
    corners = corners[((fractions > -1e-6) & (fractions < 1 - 1e-6)).all(axis=1)]
    distances = np.linalg.norm(corners[:, None] - points, axis=2)
    radii = distances.min(axis=1)
    dataset = symmetry(conventional)
    voids: list[tuple[Floats, int]] = []
    taken = np.zeros(len(corners), dtype=bool)
    for index in np.argsort(-radii.round(6), kind="stable"):
        if not taken[index] and len(voids) < 2:
            voids.append((corners[index], int((distances[index] < 1.05 * radii[index]).sum())))
            images = (
                dataset.rotations @ np.linalg.solve(cell.T, corners[index]) + dataset.translations
            ) @ cell
            gaps = find_mic((corners[:, None] - images).reshape(-1, 3), cell)[1]
            taken |= gaps.reshape(len(corners), -1).min(axis=1) < 0.1
    return voids


def _checks(accept: AcceptSettings, record: CrystalProperties) -> Iterator[Check]:
    """An interstitial whose atoms fuse has found a hole that the scans missed."""
    for what, why in record.failures.items() if accept.hole_barrier is not False else ():
        if what.startswith("interstitials") and why.startswith(FELL_TOGETHER):
            yield Check("short range at an interstitial", False, why, Region("interstitial"))
            return


_ENERGY = DefectQuantity(
    "interstitial_formation_energy",
    "interstitial",
    "eV",
    reference=ReferenceKey(
        "Of the most stable interstitial, in eV; by element for a compound.", float | dict[str, float]
    ),
    tolerance=Tolerance("defects", "interstitial", share=0.15, floor=0.1),
)
INTERSTITIALS = Property(
    Interstitials,
    interstitials,
    [_ENERGY],
    ground_state_checks=_checks,
    probes=partial(defect_probes, maker=interstitial_cells, quantity=_ENERGY),
    labeller=True,
)
