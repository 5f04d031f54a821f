"""The barrier that an atom must cross to jump into a vacancy next to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from ase import Atoms
from ase.constraints import FixConstraint

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import neighbours, shortest_distance, supercell, symmetry
from forcemill.validation.definition import Probe, Property, ReferenceKey, Tolerance
from forcemill.validation.point_defects import DefectEnergy, DefectQuantity, distinct_sites, relaxed_defect
from forcemill.validation.records import PropertyResult
from forcemill.validation.relax import peak
from forcemill.validation.relaxed import Crystal
from forcemill.validation.subject import Failed, Subject

# Of the way. Both ends are alike, so the second half mirrors the first. In bcc the top is off the middle.
_FRACTIONS = (0.2, 0.3, 0.4, 0.5)
_FIRST_SHELL = 1.1  # of the shortest jump
_LONGEST_JUMP = 1.8  # of a bond


class Migration(PropertyResult):
    vacancy_migration_energy: DefectEnergy


class _Jump(NamedTuple):
    barrier: float  # eV
    rest: Atoms
    top: Atoms


class _Held(FixConstraint):
    """Holds one coordinate: the projection of all positions on a vector of shape (atoms, 3)."""

    def __init__(self, vector: Floats) -> None:
        self.vector = vector / np.linalg.norm(vector)

    def adjust_positions(self, atoms: Atoms, new: Floats) -> None:
        new -= self.vector * np.vdot(self.vector, new - atoms.positions)

    def adjust_forces(self, atoms: Atoms, forces: Floats) -> None:
        forces -= self.vector * np.vdot(self.vector, forces)


def migration(subject: Subject, crystal: Crystal) -> Migration | None:
    jumps, failures = _easiest_jumps(subject, crystal)
    if not jumps:
        if failures:
            raise Failed(next(iter(failures.values())))
        return None
    barriers = {element: jumps[element].barrier if element in jumps else None for element in crystal.elements}
    return Migration(barriers if len(barriers) > 1 else barriers[crystal.elements[0]], failures=failures)


def _easiest_jumps(subject: Subject, crystal: Crystal) -> tuple[dict[str, _Jump], dict[str, str]]:
    """Return each element's jump with the lowest barrier, and why any has none."""
    # A barrier is a difference between two cells with a vacancy, and converges sooner than either.
    perfect = supercell(crystal.conventional, max(subject.settings.supercell_atoms / 2, 32))
    bond, jumps, failures = shortest_distance(crystal.primitive), {}, {}
    for element in crystal.elements:
        vacant = next(iter(distinct_sites(crystal.conventional, element, 1).values()))
        try:
            own = [_jump(subject, perfect, vacant, *way, bond) for way in _ways(perfect, vacant, bond)]
        except Failed as failure:
            failures[element] = str(failure)
            continue
        if own:
            jumps[element] = min(own, key=lambda jump: jump.barrier)
    return jumps, failures


def _ways(perfect: Atoms, vacant: int, bond: float) -> list[tuple[int, Floats]]:
    """Return the atom and its step for each length of jump between nearest sites of the vacancy's kind."""
    kinds = symmetry(perfect).equivalent_atoms
    atoms, ends, steps = neighbours(perfect, _LONGEST_JUMP * bond)
    into = np.flatnonzero((ends == vacant) & (atoms != vacant) & (kinds[atoms] == kinds[vacant]))
    lengths = np.linalg.norm(steps[into], axis=1).round(4)
    distinct, first = np.unique(lengths, return_index=True)
    near = into[first[distinct < _FIRST_SHELL * distinct.min(initial=np.inf)][:2]]
    return [(int(atoms[index]), steps[index]) for index in near]


def _jump(subject: Subject, perfect: Atoms, vacant: int, atom: int, step: Floats, bond: float) -> _Jump:
    """Drag the atom against the centre of the others, and relax all else at each stop."""
    cell, atom = perfect[np.arange(len(perfect)) != vacant], atom - (atom > vacant)
    rest, at_rest = relaxed_defect(subject, cell, bond)
    drag = np.tile(-step / (len(cell) - 1), (len(cell), 1))
    drag[atom] = step
    moving, stops = rest.copy(), []
    for fraction in _FRACTIONS:
        moving.positions[atom] = cell.positions[atom] + fraction * step
        moving.positions[atom] += (moving.positions - cell.positions)[np.arange(len(cell)) != atom].mean(
            axis=0
        )
        moving.set_constraint(_Held(drag))
        moving, energy = relaxed_defect(subject, moving, bond)
        moving.set_constraint()
        stops.append((moving.copy(), energy - at_rest))
    energies = np.array([energy for _, energy in stops])
    top = max(peak(np.concatenate([energies, energies[-2::-1]])), 0.0)
    # Where the atom is better off half way, the vacancy is split and climbs from there.
    return _Jump(top - min(float(energies.min()), 0.0), rest, stops[int(energies.argmax())][0])


def _probes(subject: Subject, crystal: Crystal) -> Iterator[Probe]:
    for element, jump in _easiest_jumps(subject, crystal)[0].items():
        part = f".{element}" if len(crystal.elements) > 1 else ""
        label = f"{part[1:]} {_BARRIER.label}".strip()
        yield Probe(label, [_BARRIER.key + part], [jump.rest, jump.top], [-1, 1])


class _Barrier(DefectQuantity):
    def must_be_positive(self, name: str) -> bool:
        return False


_BARRIER = _Barrier(
    "vacancy_migration_energy",
    "vacancy migration",
    "eV",
    reference=ReferenceKey("The barrier, in eV; by element for a compound.", float | dict[str, float]),
    tolerance=Tolerance("defects", "vacancy", floor=0.1),
)
MIGRATION = Property(
    Migration, migration, [_BARRIER], probes=_probes, in_search=False, in_rounds=False, labeller=True
)
