"""Made-up potentials that depend on the electron temperature, and cells that they label."""

from dataclasses import replace

import labelled
from models import SILICON

import forcemill
from forcemill.engine.covalent import covalent_term
from forcemill.engine.parameters import constant
from forcemill.engine.potential import Potential

RANGES = dict(inner=2.7, outer=3.3)
MOD_STAR = dict(
    family="tersoff-mod",
    cutoff=RANGES["outer"],
    parameters={"inner": {"value": RANGES["inner"]}},
    te=dict(parameters=["A", "B", "lambda2", "delta"], order=6),
)


def values_at(te):
    """Kumagai's silicon, with the four parameters that MOD* lets follow Te (K)."""
    t, cold = te / 25000, SILICON["tersoff-mod"] | dict(c2=7.3, c3=10.0)
    factors = dict(
        A=1 + 0.2 * t**2, B=1 - 0.1 * t - 0.1 * t**6, lambda2=1 + 0.05 * t**3, delta=1 - 0.2 * t**4
    )
    return {name: value * factors.get(name, 1) for name, value in cold.items()}


def silicon_at(te):
    entry = {name: constant(value, name) for name, value in (values_at(te) | RANGES | {"m": 1}).items()}
    return Potential(("Si",), [covalent_term("tersoff-mod", {("Si",) * 3: entry})])


def hot_cells(temperatures, count=5, seed=0, potential_at=silicon_at, **cell):
    """Each temperature has an energy zero that no low polynomial follows."""
    cell = cell or dict(structure="diamond", a=5.35, repeat=(2, 2, 1))
    frames = []
    for number, te in enumerate(temperatures):
        potential, zero = potential_at(te), -(1 + (te / 8000) ** 2 + te % 7 / 10)
        cells = labelled.cells(
            potential.elements, forcemill.Calculator(potential), count, seed + number, **cell
        )
        frames += [replace(each, te=float(te), energy=each.energy + len(each) * zero) for each in cells]
    return frames
