"""Small cells to start from: supercells, strains, defects, slabs and alloys. None changes its argument."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from math import gcd

import numpy as np
from ase import Atoms
from ase.build import make_supercell, surface
from ase.geometry import get_distances
from numpy.random import Generator

from forcemill.base.arrays import Floats, Ints
from forcemill.base.frames import Frame, elements_of
from forcemill.engine.batch import Batch
from forcemill.validation.crystals.cells import parted, shortest_distance

_ANIONS = frozenset({"H", "N", "O", "F", "S", "Cl", "Se", "Br", "I"})
_VACUUM = 10.0  # Å between a slab and its image
_SLAB_THICKNESS = 10.0  # Å, where the number of atoms allows
_CONTACT_RANGE = 4.0  # Å, beyond any bond
# Changes of basis that lead between the primitive and centred cubic lattices, and between a square or
# hexagonal net and its diagonal one.
_BASES = (
    ((1, 0, 0), (0, 1, 0), (0, 0, 1)),
    ((1, 1, 0), (-1, 1, 0), (0, 0, 1)),
    ((0, 1, 1), (1, 0, 1), (1, 1, 0)),
    ((-1, 1, 1), (1, -1, 1), (1, 1, -1)),
)


def bare(atoms: Atoms) -> Atoms:
    """Return the species and geometry alone."""
    return Atoms(atoms.numbers, positions=atoms.positions, cell=atoms.cell, pbc=atoms.pbc)


def shortest_distances(frame: Frame) -> dict[str, float]:
    """Return the shortest distance in Å for each pair of elements in contact, under names like "Al-Ni"."""
    names = elements_of([frame])
    batch = Batch([frame], names, _CONTACT_RANGE)
    bonds = batch.bonds()
    table = np.full((len(names), len(names)), np.inf)
    np.minimum.at(table, (batch.species[bonds.centres], batch.species[bonds.neighbours]), bonds.distances)
    contacts = np.argwhere(np.triu(np.isfinite(table)))
    return {f"{names[a]}-{names[b]}": float(table[a, b]) for a, b in contacts}


def supercell(crystal: Atoms, most_atoms: int) -> Atoms:
    """Return the supercell that keeps an atom farthest from its images; of equals, the smallest."""
    matrices = _supercell_matrices(max(most_atoms // len(crystal), 1))
    steps = np.array([step for step in itertools.product((-1, 0, 1), repeat=3) if any(step)])
    reach = np.linalg.norm(steps @ matrices @ crystal.cell.array, axis=2).min(axis=1)
    return bare(make_supercell(crystal, matrices[np.argmax(reach > reach.max() - 1e-3)]))


@cache
def _supercell_matrices(most_cells: int) -> Ints:
    """Return candidates, shape (count, 3, 3), from the fewest cells to the most."""
    sized = []
    for basis in np.array(_BASES):
        size = round(float(np.linalg.det(basis)))
        room = most_cells // size
        for a in range(1, room + 1):
            for b in range(1, room // a + 1):
                for c in range(1, room // (a * b) + 1):
                    sized.append((size * a * b * c, np.diag((a, b, c)) @ basis))
    return np.array([matrix for _, matrix in sorted(sized, key=lambda entry: entry[0])])


def deformed(atoms: Atoms, random: Generator, stretch: float, shear: float = 0.0) -> Atoms:
    """Stretch all lengths by a fraction, and change the shape by random strains of up to ``shear``."""
    strain = np.triu(random.uniform(-shear, shear, (3, 3)))
    strain = strain + np.triu(strain, 1).T - np.eye(3) * np.trace(strain) / 3
    gradient = (1 + stretch) * (np.eye(3) + strain)
    return Atoms(atoms.numbers, atoms.positions @ gradient, cell=atoms.cell.array @ gradient, pbc=atoms.pbc)


def rattled(atoms: Atoms, random: Generator, amplitude: float) -> Atoms:
    """Displace by a Gaussian of this width in Å; by less, if a contact would shrink by over 30%."""
    closest = 0.7 * _shortest(atoms)
    result = bare(atoms)
    while True:
        result.positions = atoms.positions + random.normal(0.0, amplitude, (len(atoms), 3))
        if _shortest(result) >= closest:
            return result
        amplitude *= 0.95


def _shortest(atoms: Atoms) -> float:
    return min(shortest_distances(Frame.from_atoms(atoms)).values(), default=_CONTACT_RANGE)


def _is_ionic(atoms: Atoms) -> bool:
    return len({name in _ANIONS for name in atoms.symbols}) == 2


def with_vacancy(atoms: Atoms, random: Generator) -> Atoms:
    """Remove an atom; from an ionic crystal a formula unit, so that it stays neutral."""
    counts = Counter(atoms.get_chemical_symbols())
    units = gcd(*counts.values())
    if _is_ionic(atoms) and units > 1:
        removed = [
            index
            for name, count in counts.items()
            for index in random.choice(atoms.symbols.search(name), count // units, replace=False)
        ]
    else:
        removed = [random.integers(len(atoms))] if len(atoms) > 2 else []
    return bare(atoms[~np.isin(np.arange(len(atoms)), removed)])


def with_interstitial(atoms: Atoms, random: Generator) -> Atoms:
    """Add an atom in the widest hole; in an ionic crystal move one there, so that it stays neutral."""

    def farthest(points: Floats) -> Floats:
        clearance = get_distances(points, atoms.positions, atoms.cell, atoms.pbc)[1].min(axis=1)
        return np.array(points[np.argmax(clearance)])

    hole = farthest(random.random((200, 3)) @ atoms.cell.array)
    for width in (0.3, 0.1):
        hole = farthest(np.vstack([hole, hole + random.normal(0.0, width, (50, 3))]))
    result, chosen = bare(atoms), int(random.integers(len(atoms)))
    if _is_ionic(atoms):
        result.positions[chosen] = hole
    else:
        result += Atoms([atoms.numbers[chosen]], [hole])
    return parted(result, shortest_distance(atoms))


def slab(crystal: Atoms, miller: Sequence[int], most_atoms: int) -> Atoms:
    """Return a slab with vacuum along z. Atoms go first into its thickness, then into its width."""
    cells = max(most_atoms // len(crystal), 1)
    layer = surface(bare(crystal), miller, 1, vacuum=1.0)
    spacing = crystal.get_volume() / layer.cell.area(2)
    layers = int(np.clip(round(_SLAB_THICKNESS / spacing), 1, cells))
    lengths, repeats = layer.cell.lengths()[:2], np.ones(2, dtype=int)
    while True:
        wider = repeats + np.eye(2, dtype=int)[np.argmin(lengths * repeats)]
        if wider.prod() * layers > cells:
            break
        repeats = wider
    return bare(surface(bare(crystal), miller, layers, vacuum=_VACUUM / 2, periodic=True) * (*repeats, 1))


def substitutes(name: str, elements: Sequence[str]) -> list[str]:
    """Return the other elements that may take a site: anions for anions, the rest for the rest."""
    return [other for other in elements if other != name and (other in _ANIONS) == (name in _ANIONS)]


def can_swap(atoms: Atoms, elements: Sequence[str]) -> bool:
    return any(substitutes(name, elements) for name in atoms.symbols.species())


def swapped(atoms: Atoms, random: Generator, elements: Sequence[str], volumes: Mapping[str, float]) -> Atoms:
    """Give between one site and a third of the sites to other elements."""
    species = atoms.get_chemical_symbols()
    sites = [index for index, name in enumerate(species) if substitutes(name, elements)]
    for index in random.permutation(sites)[: random.integers(1, max(len(sites) // 3, 1) + 1)]:
        species[index] = str(random.choice(substitutes(species[index], elements)))
    return _occupied(atoms, species, volumes)


def alloy(
    atoms: Atoms, random: Generator, shares: Mapping[str, float], volumes: Mapping[str, float]
) -> Atoms:
    """Fill the sites at random, as near to the shares by element as their number allows."""
    ends = np.rint(np.cumsum(list(shares.values())) / sum(shares.values()) * len(atoms)).astype(int)
    species = np.repeat(list(shares), np.diff(ends, prepend=0))
    return _occupied(atoms, random.permutation(species).tolist(), volumes)


def _occupied(atoms: Atoms, species: Sequence[str], volumes: Mapping[str, float]) -> Atoms:
    growth = sum(volumes[name] for name in species) / sum(volumes[name] for name in atoms.symbols)
    scale = growth ** (1 / 3)
    return Atoms(species, atoms.positions * scale, cell=atoms.cell.array * scale, pbc=atoms.pbc)


def atomic_volumes(crystals: Sequence[Atoms], elements: Sequence[str]) -> dict[str, float]:
    """Return Å³ per atom by element, from Vegard's law; the mean where the crystals do not tell."""
    shares = np.array([[np.mean(atoms.symbols == name) for name in elements] for atoms in crystals])
    volumes = np.array([atoms.cell.volume / len(atoms) for atoms in crystals])
    mean = volumes.mean() or 1.0
    excess = np.linalg.lstsq(shares, volumes - mean, rcond=0.05)[0]
    return dict(zip(elements, np.clip(mean + excess, mean / 2, 2 * mean).tolist(), strict=True))
