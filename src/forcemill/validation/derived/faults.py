"""The energies of planar faults, each against the same stack of planes without the fault."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.data.record import counted
from forcemill.validation.crystals.cells import conventional_cell, shortest_distance
from forcemill.validation.crystals.layers import Stack
from forcemill.validation.derived.host import Host
from forcemill.validation.derived.levels import Level, Sum, energy_of, quadrature
from forcemill.validation.derived.records import DataValue
from forcemill.validation.derived.surfaces import UNSLIPPED, plane_name
from forcemill.validation.slabs import J_PER_M2, cuts, low_index_planes, oriented_cell

_LEAST_SLIP = 0.15  # of a bond
_STILL = 0.04  # of a bond, in the scatter about the sites
_NEAR = 0.06  # of the slip, between a cell's slip and the one that a property needs
_RELAXED = 0.1  # the largest share of the energy that relaxing may still gain
_GRID_ERROR = 0.002  # J/m²


class _Fault(NamedTuple):
    stack: Stack
    difference: Sum  # J/m²
    gain: float  # what relaxing along the normal would still gain, J/m²


def faults(host: Host, stacks: Sequence[Stack]) -> Iterator[DataValue]:
    alike = defaultdict(list)
    for stack in stacks:
        if stack.scatter < _STILL:
            plane = plane_name(host.template, stack.normal)
            alike[plane, len(stack.frame), round(stack.area, 2), stack.has_vacuum].append(stack)
    found: dict[str, DataValue] = {}
    for (plane, *_), own in sorted(alike.items()):
        for value in _values(host, plane, _against_perfect(host, own)):
            found.setdefault(value.name, value)
    yield from found.values()


def _against_perfect(host: Host, stacks: Sequence[Stack]) -> list[_Fault]:
    slips = [float(np.linalg.norm(stack.slip)) / host.template.bond for stack in stacks]
    perfect = [stack for stack, slip in zip(stacks, slips, strict=True) if slip < UNSLIPPED]
    if not perfect:
        return []
    base, found = min(perfect, key=lambda stack: energy_of(stack.frame)), []
    for stack, slip in zip(stacks, slips, strict=True):
        if slip > _LEAST_SLIP:
            scale = J_PER_M2 / stack.area
            difference = Sum.of([(scale, Level.of(stack.frame)), (-scale, Level.of(base.frame))])
            found.append(_Fault(stack, difference, scale * _gain(host, stack, base)))
    return found


def _gain(host: Host, stack: Stack, base: Stack) -> float:
    """Return what relaxing along the normal gains in the faulted stack beyond the perfect one, in eV."""
    gains = []
    for each in (stack, base):
        if each.frame.forces is None:
            return np.nan
        up = np.linalg.solve(each.deformation, each.normal)
        # All atoms above a gap move together, against one spring.
        pulls = np.cumsum(each.frame.forces[each.order] @ up)[:-1][np.diff(each.heights) > 0.1]
        gains.append(3 * host.relaxation(pulls) / each.repeats)
    return gains[0] - gains[1]


def _values(host: Host, plane: str, found: Sequence[_Fault]) -> Iterator[DataValue]:
    if not found:
        return
    intrinsic, unstable = _on_usual_path(host, plane, found)
    basis = f"{counted(len(found), 'slipped cell')} of {len(found[0].stack.frame)} atoms"
    highest = max(found, key=lambda fault: fault.difference.value)
    for name, label, fault, error in (
        ("stacking_fault_energy", "stacking fault", intrinsic, 0.03),
        ("unstable_stacking_fault_energy", "unstable stacking fault", unstable, 0.04),
        (f"faults.{plane}", f"highest fault on ({plane})", None if unstable else highest, 0.01),
    ):
        if fault is None or (fault is intrinsic and name.startswith("faults")):
            continue
        value = fault.difference.value
        is_property = "." not in name and abs(fault.gain) < max(_RELAXED * abs(value), _GRID_ERROR)
        gain = fault.gain if is_property else 0.0
        yield DataValue(
            name if is_property or "." in name else f"faults.{name.removesuffix('_energy')}",
            label if is_property or "." in name else f"{label}, unrelaxed",
            "fault",
            "J/m²",
            value - gain,
            quadrature(gain, error * value, _GRID_ERROR),
            is_property,
            basis,
            fault.difference.record,
            value,
        )


def _on_usual_path(host: Host, plane: str, found: Sequence[_Fault]) -> tuple[_Fault | None, _Fault | None]:
    """Return the cells at the intrinsic and the unstable fault of the path that validation follows."""
    template, conventional = host.template, conventional_cell(host.template.unit)
    gaps = {
        name: round(cuts(oriented_cell(conventional, normal))[0][1], 3)
        for name, normal in low_index_planes(conventional).items()
    }
    if plane != max(gaps, key=lambda name: gaps[name]):
        return None, None
    cell = oriented_cell(template.unit, found[0].stack.normal)
    lengths = np.linalg.norm(
        [*cell.cell[:2], cell.cell[0] - cell.cell[1], cell.cell[0] + cell.cell[1]], axis=1
    )
    partial = bool(np.ptp(np.sort(lengths)[:3]) < 1e-3)
    length = lengths[0] / 3**0.5 if partial else lengths[0]
    path = [(np.linalg.norm(f.stack.slip) / length, f) for f in found if _follows(host, f.stack, partial)]
    ends = [fault for place, fault in path if partial and abs(place - 1) < _NEAR]
    intrinsic = min(ends, key=lambda fault: fault.difference.value, default=None)
    # A slip by a whole lattice vector is symmetric about its middle. The peak of a partial lies near it.
    middle = [fault for place, fault in path if -_NEAR < place - 0.5 < (0.15 if partial else _NEAR)]
    unstable = max(middle, key=lambda fault: fault.difference.value, default=None)
    # With several sites, the plane can be cut in more than one place, and the lowest is not known.
    return intrinsic, unstable if len(cuts(cell)) == 1 or template.symmetry.number == 194 else None


def _follows(host: Host, stack: Stack, partial: bool) -> bool:
    """Whether the slip is along the shortest lattice vector or, for a partial, between two of them."""
    cell = oriented_cell(host.template.unit, stack.normal)
    first, second = cell.cell[:2] @ cell.info["axes"]
    second = second * np.sign(first @ second + 1e-9)
    ways: Floats = np.array(
        [first + second, first - 2 * second, second - 2 * first] if partial else [first, second]
    )
    lengths = np.linalg.norm(ways, axis=1)
    along = np.abs(ways @ stack.slip) / lengths / np.linalg.norm(stack.slip)
    if not (along[lengths < lengths[0] + 1e-3] > 0.995).any():
        return False
    # The partial of the other sign pushes atoms on top of each other.
    atoms = Atoms(positions=stack.frame.positions, cell=stack.frame.cell, pbc=True)
    upper = stack.order[len(atoms) // 2 :]
    energies = []
    for way in (1, -1):
        moved = atoms.copy()
        moved.positions[upper] += (way - 1) * stack.slip @ stack.deformation
        energies.append(shortest_distance(moved))
    return not partial or energies[0] > energies[1] - 1e-3
