"""Common crystal structures, built from their space groups and Wyckoff sites."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from math import gcd
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from forcemill.base.errors import InputError, suggestion

if TYPE_CHECKING:
    from ase import Atoms


class Prototype(NamedTuple):
    space_group: int
    ratio: tuple[int, ...]  # atoms of each element in the formula, the most abundant first
    sites: tuple[tuple[int, float, float, float], ...]  # the element's place in `ratio`, then x, y, z
    c_over_a: float | None = None  # None for a cubic structure


PROTOTYPES = {
    "fcc": Prototype(225, (1,), ((0, 0, 0, 0),)),
    "bcc": Prototype(229, (1,), ((0, 0, 0, 0),)),
    "hcp": Prototype(194, (1,), ((0, 1 / 3, 2 / 3, 1 / 4),), (8 / 3) ** 0.5),
    "sc": Prototype(221, (1,), ((0, 0, 0, 0),)),
    "diamond": Prototype(227, (1,), ((0, 0, 0, 0),)),
    "a15": Prototype(223, (1,), ((0, 0, 0, 0), (0, 1 / 4, 0, 1 / 2))),
    "omega": Prototype(191, (1,), ((0, 0, 0, 0), (0, 1 / 3, 2 / 3, 1 / 2)), (3 / 8) ** 0.5),
    "b1": Prototype(225, (1, 1), ((0, 0, 0, 0), (1, 1 / 2, 1 / 2, 1 / 2))),
    "b2": Prototype(221, (1, 1), ((0, 0, 0, 0), (1, 1 / 2, 1 / 2, 1 / 2))),
    "b3": Prototype(216, (1, 1), ((0, 0, 0, 0), (1, 1 / 4, 1 / 4, 1 / 4))),
    "b4": Prototype(186, (1, 1), ((0, 1 / 3, 2 / 3, 0), (1, 1 / 3, 2 / 3, 3 / 8)), (8 / 3) ** 0.5),
    "l10": Prototype(123, (1, 1), ((0, 0, 0, 0), (0, 1 / 2, 1 / 2, 0), (1, 0, 1 / 2, 1 / 2)), 1.0),
    "fluorite": Prototype(225, (2, 1), ((0, 1 / 4, 1 / 4, 1 / 4), (1, 0, 0, 0))),
    "rutile": Prototype(136, (2, 1), ((0, 0.305, 0.305, 0), (1, 0, 0, 0)), 0.644),
    "c11b": Prototype(139, (2, 1), ((0, 0, 0, 1 / 3), (1, 0, 0, 0)), 2.45),
    "c15": Prototype(227, (2, 1), ((0, 5 / 8, 5 / 8, 5 / 8), (1, 0, 0, 0))),
    "l12": Prototype(221, (3, 1), ((0, 0, 1 / 2, 1 / 2), (1, 0, 0, 0))),
    "d03": Prototype(225, (3, 1), ((0, 1 / 4, 1 / 4, 1 / 4), (0, 1 / 2, 1 / 2, 1 / 2), (1, 0, 0, 0))),
    "d019": Prototype(194, (3, 1), ((0, 5 / 6, 2 / 3, 1 / 4), (1, 1 / 3, 2 / 3, 1 / 4)), (2 / 3) ** 0.5),
    "d022": Prototype(139, (3, 1), ((0, 0, 0, 1 / 2), (0, 0, 1 / 2, 1 / 4), (1, 0, 0, 0)), 2.0),
    "perovskite": Prototype(221, (3, 1, 1), ((0, 0, 1 / 2, 1 / 2), (1, 0, 0, 0), (2, 1 / 2, 1 / 2, 1 / 2))),
}
_OTHER_NAMES = {"rocksalt": "b1", "cesiumchloride": "b2", "zincblende": "b3", "wurtzite": "b4"}


def prototype_name(word: str) -> str | None:
    """Return the key in ``PROTOTYPES`` that a spelling such as "L1_2" or "rock salt" means."""
    plain = re.sub(r"[\s_-]", "", word.lower())
    plain = _OTHER_NAMES.get(plain, plain)
    return plain if plain in PROTOTYPES else None


def reduced_composition(species: Iterable[str]) -> dict[str, int]:
    """Return the smallest whole numbers of atoms, in the order in which the elements first appear."""
    counts = Counter(species)
    divisor = gcd(*counts.values())
    return {element: count // divisor for element, count in counts.items()}


def formula_of(species: Iterable[str]) -> str:
    composition = reduced_composition(species)
    return "".join(f"{element}{count if count > 1 else ''}" for element, count in composition.items())


def prototypes_for(composition: Mapping[str, int]) -> list[str]:
    ratio = tuple(sorted(composition.values(), reverse=True))
    return [name for name, prototype in PROTOTYPES.items() if prototype.ratio == ratio]


def usual_structure(element: str) -> str | None:
    """Return the prototype that the element has in nature, if it is one of ours."""
    from ase.data import atomic_numbers, reference_states

    state = reference_states[atomic_numbers[element]] or {}
    return prototype_name(str(state.get("symmetry", "")))


def usual_radius(element: str) -> float:
    """Return half the bond length of the element's natural crystal, or else its covalent radius, in Å."""
    from ase.data import atomic_numbers, covalent_radii, reference_states

    bond_over_a = {"fcc": 0.5**0.5, "bcc": 0.75**0.5, "hcp": 1.0, "sc": 1.0, "diamond": 0.75**0.5 / 2}
    number, structure = atomic_numbers[element], usual_structure(element)
    if structure not in bond_over_a:
        return float(covalent_radii[number])
    return float(dict(reference_states[number] or {})["a"] * bond_over_a[structure] / 2)


def build_prototype(
    structure: str, composition: Mapping[str, int], a: float | None = None, c: float | None = None
) -> "Atoms":
    """Return the conventional cell. Without ``a``, atoms of the usual radii just touch."""
    from ase.spacegroup import crystal

    from forcemill.validation.crystals.cells import neighbours

    name = prototype_name(structure)
    if name is None:
        remedy = suggestion(structure, [*PROTOTYPES, *_OTHER_NAMES])
        raise InputError(f"unknown structure {structure!r}", remedy=remedy)
    if name not in (fitting := prototypes_for(composition)):
        ratio = ":".join(map(str, PROTOTYPES[name].ratio))
        raise InputError(
            f"{structure} holds " + ("one element" if ratio == "1" else f"elements in the ratio {ratio}"),
            remedy=f"use {', '.join(fitting)} or a structure file" if fitting else "give a structure file",
        )
    prototype = PROTOTYPES[name]
    if c is not None and (prototype.c_over_a is None or a is None):
        raise InputError(
            "c is given without a" if a is None else f"c is given, but {structure} is cubic",
            remedy="remove c",
        )
    elements = sorted(composition, key=lambda element: -composition[element])
    edge = a or 4.0
    atoms: Atoms = crystal(
        [elements[int(site[0])] for site in prototype.sites],
        [site[1:] for site in prototype.sites],
        spacegroup=prototype.space_group,
        cellpar=[edge, edge, c or edge * (prototype.c_over_a or 1), 90, 90, _gamma(prototype)],
    )
    atoms.info.clear()
    del atoms.arrays["spacegroup_kinds"]
    if a is None:
        radii = np.array([usual_radius(element) for element in atoms.symbols])
        first, second, vectors = neighbours(atoms, 1.01 * edge)
        scale = ((radii[first] + radii[second]) / np.linalg.norm(vectors, axis=1)).max()
        atoms.set_cell(atoms.cell.array * scale, scale_atoms=True)
    order = list(composition)
    return atoms[np.argsort([order.index(element) for element in atoms.symbols], kind="stable")]


def _gamma(prototype: Prototype) -> float:
    return 120 if 143 <= prototype.space_group <= 194 else 90
