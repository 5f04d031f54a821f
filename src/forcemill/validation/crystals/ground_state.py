"""The likely ground state of a reference set, which may hold nothing but warm supercells with defects.

A crystal's Bragg peaks survive thermal motion and a few vacancies. They span its reciprocal lattice, which
gives the primitive cell. Folding all atoms into that cell averages the motion away and leaves the sites.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import islice, product

import numpy as np
from ase import Atoms
from ase.geometry import find_mic

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame
from forcemill.validation.crystals.cells import (
    SYMMETRY_TOLERANCE,
    conventional_cell,
    primitive_cell,
    shortest_distance,
    symmetry,
    widths,
)
from forcemill.validation.crystals.named import safe_name
from forcemill.validation.crystals.prototypes import formula_of, reduced_composition

_FRAMES_TRIED = 8  # of each composition, the lowest in energy
_VOTES = 5  # crystals of one composition that are compared
_COMPOSITIONS_TRIED = 12
_MOST_CRYSTALS = 5
_LEAST_SHARE = 0.1  # of the frames, for any crystal but the first
_LARGEST_FRAME = 2000  # atoms
_LARGEST_ALLOY = 128  # atoms
_VACUUM = 4.5  # Å without atoms, across the whole cell
_PEAK_HEIGHTS = (0.75, 0.6, 0.45, 0.3)  # of the structure factor, which is 1 at most
_AT_REST = 0.01  # eV/Å


def likely_ground_states(frames: Sequence[Frame]) -> dict[str, Atoms]:
    """Return the lowest crystal of each of the commonest compositions, as conventional cells."""
    by_composition = defaultdict(list)
    for frame in filter(is_bulk, frames):
        by_composition[composition_of(frame.species)].append(frame)
    groups = sorted(by_composition.values(), key=len, reverse=True)[:_COMPOSITIONS_TRIED]
    tried = [_lowest(group) for group in groups]
    found: dict[tuple[tuple[str, int], ...], Atoms] = {}
    support: Counter[tuple[tuple[str, int], ...]] = Counter()
    for group, candidates in zip(groups, tried, strict=True):
        if (atoms := _lowest_crystal(candidates)) is not None:
            found.setdefault(composition_of(atoms.symbols), atoms)
            support[composition_of(atoms.symbols)] += len(group)
    least = _LEAST_SHARE * sum(map(len, groups))
    ranked = support.most_common(_MOST_CRYSTALS)
    chosen = [found[key] for place, (key, count) in enumerate(ranked) if place == 0 or count >= least]
    if not chosen:
        alloys = (_solid_solution(frame) for candidates in tried for frame in candidates)
        chosen = [atoms for atoms in [next(filter(None, alloys), None)] if atoms]
    return {safe_name(formula_of(atoms.symbols)): atoms for atoms in chosen}


def _lowest_crystal(frames: Sequence[Frame]) -> Atoms | None:
    """Return the first frame's crystal. Noise hides symmetry, so a like one with more of it goes first."""
    found = list(islice(((atoms, frame) for frame in frames if (atoms := ordered_crystal(frame))), _VOTES))
    if not found or is_at_rest(found[0][1]):
        return found[0][0] if found else None
    units = [primitive_cell(atoms) for atoms, _ in found]
    alike = [
        place
        for place, unit in enumerate(units)
        if sorted(unit.numbers) == sorted(units[0].numbers)
        and abs(unit.get_volume() / units[0].get_volume() - 1) < 0.1
    ]
    return found[max(alike, key=lambda place: _order(units[place], SYMMETRY_TOLERANCE))][0]


def ordered_crystal(frame: Frame) -> Atoms | None:
    """Return the ideal crystal of which the frame is a distorted supercell, or None."""
    atoms = Atoms(list(frame.species), positions=frame.positions, cell=frame.cell, pbc=True)
    unit = _repeating_unit(atoms) or atoms
    bond = shortest_distance(unit)
    # A relaxed structure is taken as it is: its small distortions are real.
    widest = min(max(0.12 * bond, 8 * unit.info.get("site_error", 0)), 0.3 * bond)
    tolerances = [0.02] if is_at_rest(frame) else np.linspace(0.02, widest, 8)
    tolerance = max(tolerances, key=lambda tolerance: _order(unit, tolerance))
    dataset = symmetry(unit, tolerance) if _order(unit, tolerance) else None
    if dataset is None or (unit is atoms and dataset.number <= 15 and not is_at_rest(frame)):
        return None
    crystal = unit
    # At a wide tolerance, one pass can leave an atom on a site of lower symmetry than it should have.
    for _ in range(3):
        crystal = conventional_cell(crystal, tolerance if _order(crystal, tolerance) else SYMMETRY_TOLERANCE)
    crystal.info["origin"] = _origin(
        frame, f"{formula_of(crystal.symbols)} in {symmetry(crystal).international}"
    )
    return crystal


def _solid_solution(frame: Frame) -> Atoms | None:
    """Return the frame itself, if it is a lattice whose sites the elements share at random."""
    atoms = Atoms(list(frame.species), positions=frame.positions, cell=frame.cell, pbc=True)
    unlabelled = Atoms("H" * len(atoms), positions=frame.positions, cell=frame.cell, pbc=True)
    if len(atoms) > _LARGEST_ALLOY or _repeating_unit(unlabelled) is None:
        return None
    atoms.info["origin"] = _origin(frame, "a solid solution")
    return atoms


def _origin(frame: Frame, what: str) -> str:
    return f"{what}, the likely ground state of the reference set" + (
        f" (from {frame.origin})" if frame.origin else ""
    )


def composition_of(species: Sequence[str]) -> tuple[tuple[str, int], ...]:
    return tuple(sorted(reduced_composition(species).items()))


def is_bulk(frame: Frame) -> bool:
    from ase.data import atomic_numbers

    if not frame.pbc.all() or frame.volume < 1e-6 or not 0 < len(frame) <= _LARGEST_FRAME:
        return False
    fractions = np.sort(np.linalg.solve(frame.cell.T, frame.positions.T).T % 1, axis=0)
    gaps = np.diff(fractions, axis=0, append=fractions[:1] + 1).max(axis=0) * widths(frame.cell)
    # The layers of the largest atoms are further apart than any vacuum, but their cells are thin.
    dense = frame.volume / len(frame) < 130 and len(frame) <= 2 and gaps.max() < 1.2 * _VACUUM
    return bool(gaps.max() < _VACUUM or dense) and set(frame.species) <= set(atomic_numbers)


def _lowest(frames: Sequence[Frame]) -> list[Frame]:
    """Return the frames of least energy per atom, or else of weakest forces."""

    def rank(frame: Frame) -> tuple[float, float]:
        energy = np.inf if frame.energy is None else frame.energy / len(frame)
        return energy, np.inf if frame.forces is None else float(np.mean(frame.forces**2))

    ordered = sorted(frames, key=rank)
    # If the lowest are all amorphous or defective, a higher one may still be a crystal.
    return ordered[:_FRAMES_TRIED] + ordered[_FRAMES_TRIED :: max(len(ordered) // _FRAMES_TRIED, 1)]


def is_at_rest(frame: Frame) -> bool:
    if frame.forces is None or frame.stress is None:
        return False
    return bool(np.abs(frame.forces).max() < _AT_REST and np.abs(frame.stress).max() < 0.002)


def _order(atoms: Atoms, tolerance: float) -> int:
    """Return the number of symmetry operations of the cell, or 0 if spglib finds none."""
    try:
        return len(symmetry(atoms, tolerance).rotations)
    except ValueError:
        return 0


def _repeating_unit(atoms: Atoms) -> Atoms | None:
    """Return a smaller cell that the atoms repeat, with its mean sites, or None."""
    cell, fractions = atoms.cell.array, atoms.get_scaled_positions()
    spacing = (atoms.get_volume() / len(atoms)) ** (1 / 3)
    reach = 2.1 / spacing  # 1/Å: a little beyond the second reflections of simple lattices
    limits = np.ceil(reach * atoms.cell.lengths()).astype(int)
    indices = np.array(list(product(*(range(-n, n + 1) for n in limits))))
    indices = indices[: len(indices) // 2]  # one of each ± pair, and not 0
    indices = indices[np.linalg.norm(indices @ np.linalg.inv(cell).T, axis=1) < reach]
    heights = np.zeros(len(indices))
    for number in set(atoms.numbers):
        own = fractions[atoms.numbers == number]
        heights += np.abs(np.exp(2j * np.pi * own @ indices.T).mean(axis=0)) / len(set(atoms.numbers))
    best = None
    bases = (_lattice_basis(indices[heights > height]) for height in _PEAK_HEIGHTS)
    for basis in {tuple(np.diag(basis)): basis for basis in bases if basis is not None}.values():
        unit = _fold(atoms, basis, 0.4 * spacing)
        # Weaker peaks mean a larger cell, which is real only if the atoms lie clearly closer to its sites.
        if unit and (best is None or unit.info["scatter"] < 0.8 * best.info["scatter"] - 0.005):
            best = unit
    return best


def _lattice_basis(vectors: Ints) -> Ints | None:
    """Return three rows that generate the same integer lattice, by Euclid's algorithm; None if it is flat."""
    rows, basis = vectors.copy(), []
    for axis in range(3):
        while np.count_nonzero(rows[:, axis]) > 1:
            pivot = min(np.flatnonzero(rows[:, axis]), key=lambda row: abs(rows[row, axis]))
            multiples = rows[:, axis] // rows[pivot, axis]
            multiples[pivot] = 0
            rows -= np.outer(multiples, rows[pivot])
        if not rows[:, axis].any():
            return None
        pivot_row = rows[rows[:, axis] != 0][0]
        basis.append(pivot_row * np.sign(pivot_row[axis]))
        rows = rows[rows[:, axis] == 0]
    return np.array(basis)


def _fold(atoms: Atoms, basis: Ints, radius: float) -> Atoms | None:
    """Return the mean sites in the cell whose reciprocal lattice has ``basis``, if the atoms fill them."""
    copies = int(np.prod(np.diag(basis)))
    if copies < 2:
        return None
    cell = Atoms(cell=np.linalg.inv(basis).T @ atoms.cell.array, pbc=True).cell.minkowski_reduce()[0]
    left = np.arange(len(atoms))
    numbers, sites, scatters = [], [], []
    while len(left):
        centre: Floats = atoms.positions[left[0]]
        for _ in range(3):
            offsets, distances = find_mic(atoms.positions[left] - centre, cell)
            near = distances <= max(radius, distances.min())
            centre = centre + offsets[near].mean(axis=0)
        number, count = Counter(atoms.numbers[left[near]]).most_common(1)[0]
        if count > max(0.7 * copies, 0.85 * near.sum()) and near.sum() <= 1.1 * copies:
            numbers.append(number)
            sites.append(centre)
            scatters.append(np.mean(distances[near] ** 2))
        elif near.sum() > max(0.15 * copies, copies > 6):  # fewer are interstitials or strays
            return None
        left = left[~near]
    if not 0.85 < len(sites) * copies / len(atoms) < 1.15:
        return None
    scatter = np.sqrt(np.mean(scatters) * copies / (copies - 1))  # Å, of an atom about its site
    info = {"scatter": scatter, "site_error": scatter / np.sqrt(copies)}
    return Atoms(numbers=numbers, positions=sites, cell=cell, pbc=True, info=info)
