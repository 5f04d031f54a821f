"""A quick hunt for structures whose energy is lower than any stable material allows.

Each find is a bound on an energy difference, which the fit then has to keep. Energies are measured in k·T at
the crystal's rough melting point. The bounds lie far below real values, so they correct no sound potential.
Only another phase may really be lower, so its bound is a single soft one, which the data can overrule.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement, pairwise
from typing import NamedTuple

import numpy as np
from ase import Atoms

from forcemill.base.arrays import BOLTZMANN, Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.dynamics import Exploded, run_md, safe_timestep
from forcemill.engine.engine import Engine
from forcemill.engine.potential import Potential
from forcemill.fitting.labels import predict
from forcemill.fitting.rows import Point
from forcemill.settings.validation import ValidateSettings
from forcemill.validation.crystals.cells import (
    conventional_cell,
    neighbours,
    parted,
    primitive_cell,
    scaled,
    shortest_distance,
    strained,
    supercell,
)
from forcemill.validation.crystals.named import rival
from forcemill.validation.crystals.prototypes import prototypes_for, reduced_composition, usual_radius
from forcemill.validation.moving_crystal import MovingCrystal
from forcemill.validation.properties.holes import dimers
from forcemill.validation.properties.interstitials import interstitial_cells
from forcemill.validation.properties.stacking_fault import intrinsic_fault
from forcemill.validation.short_runs import rough_melting_point
from forcemill.validation.subject import Failed, Subject
from forcemill.validation.targets.fixed import labels_by_frame

_CELL_ATOMS = 48
_RELAXATION_STEPS = 50
_MD_STEPS = 400
_MD_RUNS = ((1.0, 2.0), (0.92, 1.2))  # the scale of lengths, and the temperature over the melting point
_FUSED = 0.6  # of a bond
_SAFE_WALL = 150.0  # eV
_SAFE_WALL_PER_ATOM = 4.0  # eV
_DIMER_STEP = 0.5  # eV
_WITHIN_BOND = 0.85
_STRAIN = 0.02
# In k·T at melting. A real vacancy costs about 10, and an interstitial 15 to 35.
_VACANCY, _INTERSTITIAL, _TOUCHING, _PHASE = 4.0, 10.0, 15.0, 0.03
_RELAXATION = 60.0  # a vacancy in an ionic crystal gains about 15
_FAULT, _MEASURED_FAULT = 0.07, 0.01  # for each cell of its plane; the first is silver's, among the lowest


class Bound(NamedTuple):
    """The energy of ``structure`` is at least ``least`` eV above that of as many atoms of ``base``."""

    what: str
    structure: Atoms
    base: Atoms
    least: float
    sigma: float  # eV: a shortfall of this much counts like a target that is one standard deviation off
    is_certain: bool = True  # if not, the fit soon gives it up
    is_property: bool = False  # it concerns the crystal near rest, which a good model gets right unaided


def dimer_holes(potential: Potential) -> Iterator[Bound]:
    """Look where the verdict will, and bound the whole way inwards, so that a hole cannot just move."""
    box, subject = [3 * potential.cutoff] * 3, Subject.of_potential(potential, ValidateSettings())
    pairs = combinations_with_replacement(potential.elements, 2)
    for pair, scan in zip(pairs, dimers(subject, potential.elements).dimers, strict=True):
        what, bond = f"a hole in the {scan.name}", sum(map(usual_radius, pair))

        def apart(distance: float, pair: tuple[str, str] = pair) -> Atoms:
            return Atoms(pair, [[0, 0, 0], [distance, 0, 0]], cell=box, pbc=True)

        yield from _falls(potential, what, [*map(apart, bond * np.arange(0.6, 0.19, -0.05))], _SAFE_WALL)
        if scan.hole is None or scan.hole.barrier > _SAFE_WALL:
            continue
        if (top := scan.hole.distance) < _WITHIN_BOND * bond:
            for outer, inner in pairwise(map(apart, np.arange(top + 0.03 * bond, 0.3 * bond, -0.04 * bond))):
                yield Bound(what, inner, outer, _DIMER_STEP, _DIMER_STEP / 2)
        else:  # a bump on the way in to the bond
            well = min((e, r) for e, r in zip(scan.energies, scan.distances, strict=True) if r >= top)[1]
            yield Bound(what, apart(well), apart(top), -_DIMER_STEP, _DIMER_STEP / 2)


class WeakSpots:
    """Those of one crystal. The potential has its core."""

    def __init__(self, potential: Potential, crystal: Atoms) -> None:
        self._potential, self._engine = potential, Engine(potential)
        self._subject = Subject.of_potential(potential, ValidateSettings())
        self._moving, self._primitive = self._relaxed(crystal)
        self._conventional = conventional_cell(self._primitive)
        self._cell = supercell(self._conventional, _CELL_ATOMS)
        self._bond = shortest_distance(self._primitive)
        self._energy = self._subject.energy(self._primitive) / len(self._primitive)
        self._melting = rough_melting_point(self._subject, self._primitive)
        self._kt = BOLTZMANN * self._melting
        self._random = np.random.default_rng(0)

    def holes(self) -> Iterator[Bound]:
        path = [scaled(self._primitive, each) for each in np.arange(0.92, 0.63, -0.04)]
        wall = _SAFE_WALL_PER_ATOM * len(self._primitive)
        yield from _falls(self._potential, "a hole under compression", path, wall)
        cell = supercell(self._conventional, 32)
        first, second, vectors = neighbours(cell, 1.75 * self._bond)
        nearest = {}
        for index in np.argsort(-np.linalg.norm(vectors, axis=1).round(6), kind="stable"):
            if first[index] != second[index]:
                nearest[frozenset(cell.numbers[[first[index], second[index]]])] = index
        for index in nearest.values():
            pair = first[index], second[index], vectors[index]
            path = [_apart(cell, *pair, each * self._bond) for each in np.arange(0.75, 0.19, -0.05)]
            yield from _falls(self._potential, "a hole between close atoms", path, _SAFE_WALL)

    def collapses(self) -> Iterator[Bound]:
        for scale, heat in _MD_RUNS:
            with suppress(Exploded):
                yield from self._collapse(scaled(self._cell, scale), heat * self._melting)

    def soft_modes(self) -> Iterator[Bound]:
        """Look for a strain, or a wave in cells of two sizes, that lowers the energy."""
        stiffnesses, modes = np.linalg.eigh(self._moving.stiffness()[..., 0])
        if stiffnesses[0] < 0.005 * stiffnesses[-1]:
            least = 0.01 * stiffnesses[-1] * _STRAIN**2 * self._primitive.get_volume()
            for sign in (1, -1):
                sheared = self._descended(strained(self._primitive, sign * _STRAIN * modes[:, 0]), 0.0)
                yield Bound(
                    "an elastic instability", sheared, self._primitive, least, least / 4, is_property=True
                )
        for repeats in (3, 4) if len(self._primitive) <= 2 else (2,):
            cell = self._primitive.repeat(repeats)
            bent = self._descended(cell, 0.01, floor=-0.02 * self._kt * len(cell))
            if self._excess(bent) < -1e-3 * self._kt:
                # A hundredth of the energy at which atoms leave their sites at melting.
                moved = float(((bent.positions - cell.positions) ** 2).sum()) / (0.1 * self._bond) ** 2
                least = 0.03 * self._kt * moved
                yield Bound("an imaginary phonon", bent, self._primitive, least, least / 2, is_property=True)

    def cheap_defects(self) -> Iterator[Bound]:
        """Whole formula units are taken or added, so that no chemical potential is needed."""
        cell, unit = self._cell, reduced_composition(self._cell.symbols)
        symbols = np.array(cell.get_chemical_symbols())
        sites = {name: np.flatnonzero(symbols == name) for name in unit}
        chosen = [
            site for name, count in unit.items() for site in self._random.choice(sites[name], count, False)
        ]
        defects = [("a vacancy", cell[~np.isin(np.arange(len(cell)), chosen)], _VACANCY * len(chosen))]
        for _ in range(2):
            crowded = cell.copy()
            for name in symbols[chosen]:
                crowded += Atoms([name], [self._void(crowded)])
            defects.append(("an interstitial", parted(crowded, self._bond), _INTERSTITIAL * len(chosen)))
        for what, start, floor in defects:
            least = floor * self._kt
            relaxed = self._descended(start, 0.02, floor=-least)
            if self._excess(relaxed) < least / 2:
                what = f"{what} that costs too little"
                yield Bound(what, relaxed, self._primitive, least, least / 8, is_property=True)

    def caving_vacancies(self) -> Iterator[Bound]:
        """A compound's single vacancy has no energy of its own, but relaxing it can gain only so much."""
        elements, most = sorted(set(self._cell.symbols)), _RELAXATION * self._kt
        for element in elements if len(elements) > 1 else ():
            start = self._cell[np.arange(len(self._cell)) != self._cell.symbols.index(element)]
            floor = self._excess(start) - most
            if self._excess(relaxed := self._descended(start, 0.02, floor)) < floor:
                yield Bound("a vacancy that caves in", relaxed, start, -most / 4, most / 8)

    def fusing_interstitials(self) -> Iterator[Bound]:
        for element in sorted(set(self._cell.symbols)):
            for _, start in interstitial_cells(self._conventional, self._cell, element, 1):
                floor = self._excess(start) - 10 * _TOUCHING * self._kt
                yield from self._touching(self._descended(start, 0.0, floor), "at an interstitial")

    def lower_phases(self) -> Iterator[Bound]:
        for name in prototypes_for(reduced_composition(self._primitive.symbols)):
            with suppress(Failed, InputError, ValueError):
                other = self._relaxed(rival(name, "", {}, self._primitive))[1]
                least = _PHASE * self._kt * len(other)
                if self._excess(other) < -least / 20:
                    yield Bound(f"a lower {name} phase", other, self._primitive, least, least, False)

    def negative_faults(self, is_measured: bool) -> Iterator[Bound]:
        """If the data give the fault's energy, only its sign is guarded."""
        least = (_MEASURED_FAULT if is_measured else _FAULT) * self._kt
        faulted = intrinsic_fault(self._subject, self._conventional)
        if faulted is not None and self._excess(faulted) < least / 4:
            yield Bound("a stacking fault that costs nothing", faulted, self._primitive, least, least / 2)

    def _collapse(self, start: Atoms, temperature: float) -> Iterator[Bound]:
        timestep = safe_timestep(start.symbols, temperature)
        *_, hot = run_md(self._subject.attached(start), steps=0, temperature=2 * temperature)
        for snapshot in run_md(
            self._subject.attached(start),
            steps=_MD_STEPS,
            every=8,
            timestep=timestep,
            temperature=temperature,
            velocities=hot.velocities,
        ):
            atoms, frame = start.copy(), snapshot.frame
            atoms.positions = frame.positions
            if (frame.energy or 0.0) < (self._energy - 0.1 * self._kt) * len(atoms):
                least = self._kt * len(atoms)
                yield Bound("a collapse in hot MD", atoms, self._primitive, least, least / 8)
                return
            if touching := [*self._touching(atoms, "in hot MD")]:
                yield from touching
                return

    def _touching(self, atoms: Atoms, where: str) -> Iterator[Bound]:
        first, second, vectors = neighbours(atoms, _FUSED * self._bond)
        if len(first):
            index, least = np.linalg.norm(vectors, axis=1).argmin(), _TOUCHING * self._kt
            apart = _apart(atoms, first[index], second[index], vectors[index], 0.8 * self._bond)
            yield Bound(f"atoms that fall together {where}", atoms, apart, least, least / 8)

    def _relaxed(self, start: Atoms) -> tuple[MovingCrystal, Atoms]:
        def labels(frames: Sequence[Frame], derivatives: bool) -> Floats:
            batch = Batch(frames, self._potential.elements, self._potential.cutoff)
            return labels_by_frame(batch, Point.of(self._engine))

        moving = MovingCrystal(primitive_cell(start))
        moving.relax(labels, derivatives=False)
        species, positions, cell = moving.start.moved(moving.moves, moving.amounts)
        return moving, Atoms(species, positions, cell=cell, pbc=True)

    def _descended(self, start: Atoms, rattle: float, floor: float = -np.inf) -> Atoms:
        """Rattle by a share of a bond and go downhill, until the excess energy is below ``floor``."""
        from scipy.optimize import minimize

        atoms = self._subject.attached(start)
        atoms.positions += self._random.normal(0.0, rattle * self._bond, atoms.positions.shape)
        scale = 0.2  # Å; the first step has this length

        def energy(x: Floats) -> tuple[float, Floats]:
            atoms.positions = scale * x.reshape(-1, 3)
            return atoms.get_potential_energy() - self._energy * len(
                atoms
            ), -scale * atoms.get_forces().ravel()

        def stop_at_floor(intermediate_result: "_Iterate") -> None:
            if intermediate_result.fun < floor:
                raise StopIteration

        x, options = atoms.positions.ravel() / scale, {"maxfun": _RELAXATION_STEPS, "gtol": 1e-4, "ftol": 0}
        with suppress(InputError):  # the potential has no value there
            x = minimize(energy, x, jac=True, method="L-BFGS-B", options=options, callback=stop_at_floor).x
        return Atoms(start.numbers, scale * x.reshape(-1, 3), cell=start.cell, pbc=True)

    def _void(self, atoms: Atoms) -> Floats:
        """Return the roomiest of some random points."""
        points = self._random.random((40, 3))
        gaps = points[:, None] - atoms.get_scaled_positions()
        room = np.linalg.norm((gaps - np.rint(gaps)) @ atoms.cell.array, axis=2).min(axis=1)
        return np.asarray(points[room.argmax()] @ atoms.cell.array)

    def _excess(self, atoms: Atoms) -> float:
        return self._subject.energy(atoms) - self._energy * len(atoms)


class _Iterate(NamedTuple):
    fun: float


def _falls(potential: Potential, what: str, path: Sequence[Atoms], wall: float) -> Iterator[Bound]:
    """Yield a bound for each step inwards that costs nothing, until the energy has risen by ``wall``."""
    frames = [Frame(tuple(each.symbols), each.positions, each.cell.array) for each in path]
    energies = [labels.energy for labels in predict(potential, frames)]
    least = wall / 100
    for (outer, before), (inner, after) in pairwise(zip(path, energies, strict=True)):
        if before - min(energies[:2]) > wall:
            return
        if after < before:
            yield Bound(what, inner, outer, least, least / 2)


def _apart(atoms: Atoms, first: int, second: int, vector: Floats, distance: float) -> Atoms:
    """Return a copy in which two atoms have moved along the ``vector`` between them, to this distance."""
    copy: Atoms = atoms.copy()
    move = vector * (1 - distance / np.linalg.norm(vector)) / 2
    copy.positions[first] += move
    copy.positions[second] -= move
    return copy
