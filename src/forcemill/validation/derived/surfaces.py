"""The energies of surfaces, from slabs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from math import lcm

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import conventional_cell, deformed, neighbours
from forcemill.validation.crystals.layers import Stack
from forcemill.validation.crystals.matching import Template
from forcemill.validation.derived.host import Host
from forcemill.validation.derived.levels import Level, Sum, quadrature
from forcemill.validation.derived.records import DataValue
from forcemill.validation.slabs import J_PER_M2, cuts, low_index_planes, oriented_cell

UNSLIPPED = 0.04  # of a bond
_RELAXED = 0.04  # the largest share of the energy that relaxing may still gain
_THICK = 3.0  # bonds; in a thinner slab the two faces feel each other
_STRAIN_OF_PROPERTY = 0.015
_LEAST_KNOWN = 0.1
_SAME_PLACE = 0.03  # of a bond


def surfaces(host: Host, stacks: Sequence[Stack]) -> Iterator[DataValue]:
    """Yield each plane's lowest slab. A lower one that is reconstructed comes beside the plain one."""
    by_plane = defaultdict(list)
    for stack in stacks:
        if stack.has_vacuum and np.linalg.norm(stack.slip) < 4 * UNSLIPPED * host.template.bond:
            by_plane[plane_name(host.template, stack.normal)].append(stack)
    for plane, own in sorted(by_plane.items()):
        found = sorted(filter(None, (_surface(host, plane, stack) for stack in own)), key=_upper_bound)
        plain = next((value for value in found if value.is_property), None)
        if plain:
            yield plain
        if found and (plain is None or found[0].value < 0.9 * plain.value):
            yield found[0]


def _upper_bound(value: DataValue) -> float:
    return value.value + 2 * value.uncertainty


def plane_name(template: Template, normal: Floats) -> str:
    """Return the Miller(-Bravais) indices of a plane, in the form that the table of properties uses."""
    cell = (
        conventional_cell(template.unit).cell.array if template.symmetry.number >= 75 else template.given_cell
    )
    images = np.concatenate([template.rotations @ normal, -template.rotations @ normal]) @ cell.T
    ratios = [Fraction(x).limit_denominator(30) for x in images[0] / np.abs(images[0]).max()]
    scale = lcm(*(ratio.denominator for ratio in ratios)) / np.abs(images[0]).max()
    indices = np.rint(images * scale).astype(int).tolist()
    h, k, m = max(indices, key=lambda each: (min(each) >= 0, each))
    return f"{h}{k}{-h - k if 143 <= template.symmetry.number <= 194 else ''}{m}"


def _surface(host: Host, plane: str, stack: Stack) -> DataValue | None:
    frame, bulk = stack.frame, host.lowest
    if bulk is None:
        return None
    bulk = bulk._replace(uncertainty=quadrature(bulk.uncertainty, host.zero_error * len(bulk.atoms)))
    scale = J_PER_M2 / (2 * stack.area)
    difference = Sum.of([(scale, Level.of(frame)), (-scale * len(frame) / len(bulk.atoms), bulk)])
    value, gain = difference.value, scale * host.relaxation(frame.forces)
    strain = float(np.linalg.norm(host.strain(stack.deformation)))
    # The slab's inside is strained with its plane, and may have answered along the normal.
    strained = scale * len(frame) * 0.4 * host.stiffness * strain**2
    thickness = float(np.ptp(stack.heights)) / host.template.bond
    is_relaxed = bool(gain < _RELAXED * value)
    is_property = bool(
        is_relaxed
        and host.at_rest
        and thickness > _THICK
        and strain < _STRAIN_OF_PROPERTY
        and np.linalg.norm(stack.slip) < UNSLIPPED * host.template.bond
        and plane in low_index_planes(conventional_cell(host.template.unit))
        and _is_plain(host.template, stack)
    )
    uncertainty = quadrature(difference.uncertainty, 0.005 * value)
    if is_property:
        value -= gain + strained
        uncertainty = quadrature(uncertainty, gain, strained / 2, value * strain, 0.25 * value / thickness**2)
    elif gain > value / 2:
        return None  # the slab is hot, and its energy says little of its surface
    if uncertainty > _LEAST_KNOWN * abs(value):
        return None
    return DataValue(
        f"surface_energies.{plane}" if is_property else f"slabs.{plane}",
        f"surface ({plane})" + ", as in the data" * (not is_property),
        "surface",
        "J/m²",
        value,
        uncertainty,
        is_property,
        f"{'a relaxed' if is_relaxed else 'an unrelaxed'} slab of {len(frame)} atoms",
        difference.record,
        difference.value,
    )


def _is_plain(template: Template, stack: Stack) -> bool:
    """Whether the slab keeps the plane's smallest cell, and is cut where the layers are furthest apart."""
    cell = oriented_cell(template.unit, stack.normal)
    positions = stack.positions @ cell.info["axes"].T
    flat = np.vstack([cell.cell.array[:2], [0, 0, 1e3]])
    apart = (positions[:, None] - positions) @ np.linalg.inv(flat)
    twins = np.linalg.norm((apart - np.rint(apart)) @ flat, axis=2) < _SAME_PLACE * template.bond
    if (twins.sum(axis=1) != stack.repeats).any():
        return False
    if len(template.unit) == 1:
        return True
    # Another termination breaks more bonds.
    own = Atoms(positions=positions[twins.argmax(axis=1) == np.arange(len(twins))], cell=flat, pbc=True)
    ideal = deformed(cell, np.eye(3))
    ideal.positions[:, 2] -= cuts(cell)[0][0]
    ideal.wrap()
    ideal = ideal.repeat((1, 1, 6))
    ideal.cell[2] = flat[2]
    reach = 1.15 * template.bond
    per_atom = len(neighbours(template.unit, reach)[0]) / len(template.unit)
    broken = [per_atom * len(atoms) - len(neighbours(atoms, reach)[0]) for atoms in (own, ideal)]
    return bool(abs(broken[0] - broken[1]) < 0.5)
