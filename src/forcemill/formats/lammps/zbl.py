"""LAMMPS's style zbl, which published overlays use: screened nuclei, switched off between two radii."""

import numpy as np

from forcemill.engine.functions.forms import define
from forcemill.engine.functions.kinds import Analytic

_COULOMB = 14.399645  # eV Å, as LAMMPS has it
_SCREENING_LENGTH = 0.46850  # Å
# Ziegler, Biersack and Littmark's universal screening function: (weight, decay).
_SCREENING = ((0.18175, 3.19980), (0.50986, 0.94229), (0.28022, 0.40290), (0.02817, 0.20162))
_FORM = define(
    "switched_zbl",
    "strength length inner shift cubic quartic",
    f"strength/r*({' + '.join(f'{weight}*exp(-{decay}*r/length)' for weight, decay in _SCREENING)}) + shift"
    " + ((r-inner)^3*(cubic + quartic*(r-inner)) if r > inner else 0)",
)


def switched_zbl(first_charge: float, second_charge: float, inner: float, outer: float) -> Analytic:
    """Return the repulsion plus the polynomial that cancels its value and two derivatives at ``outer``."""
    strength = _COULOMB * first_charge * second_charge
    length = _SCREENING_LENGTH / (first_charge**0.23 + second_charge**0.23)
    weights, decays = np.array(_SCREENING).T
    terms = strength / outer * weights * np.exp(-decays * outer / length)
    rates = decays / length + 1 / outer
    value, slope, curvature = terms.sum(), -terms @ rates, terms @ (rates**2 + 1 / outer**2)
    width = outer - inner
    cubic, quartic = (
        (width * curvature / 3 - slope) / width**2,
        (slope / 2 - width * curvature / 4) / width**3,
    )
    shift = -value - width**3 * (cubic + quartic * width)
    return Analytic.of(_FORM, [strength, length, inner, shift, cubic, quartic], outer, fixed=True)
