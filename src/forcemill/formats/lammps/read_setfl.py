"""Reading the embedded-atom styles: eam (funcfl), and eam/alloy, eam/fs, eam/he and adp (setfl)."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.text import quoted
from forcemill.engine.functions.forms import FORMS
from forcemill.engine.functions.kinds import Analytic, Table
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm
from forcemill.formats.lammps.interpolation import eam_table
from forcemill.formats.lammps.lines import Lines, element_in_name, words_of
from forcemill.formats.parts import Functions

# eV Å. The format fixes these rounded values of the hartree and the bohr.
_COULOMB = 27.2 * 0.529
_FEWEST_POINTS = 5


class _Grids(NamedTuple):
    densities: int
    density_step: float
    distances: int
    distance_step: float
    cutoff: float
    last_density: float | None  # only eam/he has it, and starts below zero

    def embedding(self, values: Floats) -> Table:
        if self.last_density is None:
            return eam_table(0.0, self.density_step, values)
        first = self.last_density - (len(values) - 1) * self.density_step
        table = eam_table(first, self.density_step, values)
        # This style continues its second cubic over the first interval, and is straight below that.
        c0, c1, c2, c3 = table.cubics[1]
        t = -table.step
        table.cubics[0] = (
            c0 + t * (c1 + t * (c2 + t * c3)),
            c1 + t * (2 * c2 + 3 * t * c3),
            c2 + 3 * t * c3,
            c3,
        )
        table.linear_outside = (first, self.last_density)
        return table

    def radial(self, values: Floats, over_x: bool = False) -> Table:
        return eam_table(0.0, self.distance_step, values, self.cutoff, over_x)


def _read_grids(lines: Lines, style: str) -> _Grids:
    below_zero = style == "eam/he"
    words = lines.words("Nrho, drho, Nr, dr and the cutoff" + ", then rhomax" * below_zero, 5 + below_zero)
    return _Grids(
        lines.count(words[0], "Nrho", _FEWEST_POINTS),
        lines.positive(words[1], "drho"),
        lines.count(words[2], "Nr", _FEWEST_POINTS),
        lines.positive(words[3], "dr"),
        lines.positive(words[4], "the cutoff"),
        lines.number(words[5]) if below_zero else None,
    )


def _read_atomic_number(lines: Lines, whose: str) -> int:
    words = lines.words(f"the atomic number and mass of {whose}", 2)
    if not words[0].isdecimal():
        raise lines.error(
            f"expected the atomic number and mass of {whose}, found {quoted(' '.join(words))}",
            "check the numbers of points, and the tables above this line",
        )
    lines.number(words[1])
    return lines.count(words[0], "the atomic number", 0)


def read_funcfl(lines: Lines, style: str, wanted: Sequence[str] | None) -> Potential:
    from ase.data import chemical_symbols

    lines.skip()
    number = _read_atomic_number(lines, "the element")
    grids = _read_grids(lines, style)
    # LAMMPS leaves out the last point of each table when it regrids them.
    embedding = lines.numbers(grids.densities, "the embedding function")[:-1]
    charge = lines.numbers(grids.distances, "the effective charge")[:-1]
    density = lines.numbers(grids.distances, "the density")[:-1]
    lines.finish("the counts on line 3")
    element = chemical_symbols[number] if 0 < number < len(chemical_symbols) else element_in_name(lines)
    functions: dict[str, Functions] = {
        "pair": {(element, element): grids.radial(_COULOMB * charge**2, over_x=True)},
        "density": {(element, element): grids.radial(density)},
        "embedding": {(element,): grids.embedding(embedding)},
    }
    return Potential((element,), [FunctionTerm("eam", functions)])


def _read_labels(lines: Lines) -> list[str]:
    lines.skip(3)
    count, *labels = lines.words("the number of elements and their names", 2)
    if lines.count(count, "the number of elements", 1) != len(labels):
        raise lines.error(f"announces {count} elements but names {len(labels)}")
    if len(set(labels)) < len(labels):
        raise lines.error("names an element twice")
    return labels


def setfl_style(lines: Lines, hint: str | None) -> str:
    """Tell the styles apart by the amount of numbers. If that fits none, or too well, trust the hint."""
    labels = _read_labels(lines)
    if len(lines.peek()) > 5 and hint in (None, "eam/he"):
        return "eam/he"
    grids, n = _read_grids(lines, "eam/alloy"), len(labels)
    found = sum(len(words_of(line)) for line in lines.lines[lines.place :]) - n * (grids.densities + 4)
    pairs = n * (n + 1) // 2
    tables = {"eam/alloy": n + pairs, "eam/fs": n * n + pairs, "adp": n + 3 * pairs}
    surplus = {style: abs(found - count * grids.distances) for style, count in tables.items()}
    nearest = min(surplus, key=surplus.__getitem__)
    # A file that is cut short can look like a smaller style.
    if hint in tables and (surplus[nearest] > 2 * n or tables[hint] > tables[nearest]):
        return hint
    return nearest


def read_setfl(lines: Lines, style: str, wanted: Sequence[str] | None) -> Potential:
    labels = _read_labels(lines)
    grids = _read_grids(lines, style)
    tables: dict[str, Functions] = {"pair": {}, "density": {}, "embedding": {}}
    for j in labels:
        _read_atomic_number(lines, j)
        values = lines.numbers(grids.densities, f"the embedding function of {j}")
        embedding = tables["embedding"][j,] = grids.embedding(values)
        if style == "adp":  # unlike the others, it keeps the last value beyond the table
            embedding.cubics = np.vstack([embedding.cubics, [values[-1], 0.0, 0.0, 0.0]])
            embedding.linear_outside = (-inf, grids.density_step * len(values))
        for centres in [[i] for i in labels] if style in ("eam/fs", "eam/he") else [labels]:
            density = grids.radial(lines.numbers(grids.distances, f"the density of {j}"))
            tables["density"] |= {(i, j): density for i in centres}
    for role in ("pair", "dipole", "quadrupole") if style == "adp" else ("pair",):
        for row, i in enumerate(labels):
            for j in labels[: row + 1]:
                values = lines.numbers(grids.distances, f"the {role} function of {j}-{i}")
                function = grids.radial(values, over_x=role == "pair")
                tables.setdefault(role, {}).update({(j, i): function, (i, j): function})
    lines.finish("the counts on line 5")
    elements = lines.chosen(labels, wanted)
    functions = {role: renamed(table, elements) for role, table in tables.items()}
    return Potential(tuple(elements.values()), [_term("adp" if style == "adp" else "eam", functions)])


def renamed(functions: Functions, elements: dict[str, str]) -> Functions:
    """Return the functions of the chosen labels, keyed by their elements."""
    return {
        tuple(elements[label] for label in key): function
        for key, function in functions.items()
        if set(key) <= set(elements)
    }


def _term(family: str, functions: dict[str, Functions]) -> FunctionTerm:
    """Return the term; a file without any radial function is only a constant per atom."""
    radial = [each for role in functions if role != "embedding" for each in functions[role].values()]
    if any(isinstance(each, Table) and each.cubics.any() for each in radial):
        return FunctionTerm(family, functions)
    constants: Functions = {
        key: Analytic.of(FORMS["const"], [float(embedding(0.0))], inf, fixed=True)
        for key, embedding in functions["embedding"].items()
    }
    return FunctionTerm("constant", {"constant": constants})
