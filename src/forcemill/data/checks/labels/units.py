"""Which label is to blame when they disagree, and which unit or sign it is in.

Labels that have been brought to one scale leave one factor open, common to all. The one is taken that needs
the fewest and most ordinary mistakes, and that gives the material a credible stiffness.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Bools
from forcemill.base.frames import Frame
from forcemill.data.checks.labels.mismatches import IN_ORDER, Change, Mismatch, sizes
from forcemill.data.checks.labels.quick_fit import LABELS, Fit, Label, Survey
from forcemill.data.readers.units import factor as unit_factor

_ENERGIES = {
    name: unit_factor("energy", name) for name in ("eV", "Ry", "Hartree", "kcal/mol", "kJ/mol", "meV")
}
_ATOMIC = ("eV", "Ry", "Hartree")
_FORCES = [*(f"{name}/Å" for name in _ENERGIES), *(f"{name}/bohr" for name in _ATOMIC), "kJ/mol/nm"]
_STRESSES = [*(f"{name}/Å³" for name in _ENERGIES), *(f"{name}/bohr³" for name in _ATOMIC)]
_UNITS: dict[Label, dict[str, float]] = {
    "energy": _ENERGIES,
    "forces": {name: unit_factor("forces", name) for name in _FORCES},
    "stress": {name: unit_factor("stress", name) for name in (*_STRESSES, "GPa", "kbar", "MPa", "bar", "Pa")},
}
_RARE = ("Ry/Å", "Ry/Å³", "Hartree/Å³", "kJ/mol/Å³", "kcal/mol/Å³", "meV/Å³", "eV/bohr³", "MPa")
# eV: the force constant of an atom times the square of its bond. Caesium has 5, copper 40 and diamond 110.
_USUAL_STIFFNESS = 50.0
_INCREDIBLE = 20.0  # times more or less than that
_NUDGE = 0.01  # of a bond


class Unit(NamedTuple):
    change: Change  # that converts from it
    name: str  # empty if the factor is that of no unit
    cost: float  # of assuming it; 0 for the right one


@dataclass
class Scale:
    """Frames whose label needs one change."""

    change: Change
    frames: Bools
    is_proven: bool
    unit: str = ""
    evidence: str = ""


def wrong_scales(fit: Fit, anchor: Label, mismatches: list[Mismatch]) -> list[Scale]:
    """Return what converts the labels as they were read, given the changes that made them agree."""
    survey = fit.survey
    scales = [scale for label in LABELS for scale in _scales(survey, label, mismatches)]
    stiffness = _stiffness(fit, anchor)

    def cost(common: float) -> float:
        units = [(_nearest_unit(survey, scale, common), scale) for scale in scales]
        total = sum(
            unit.cost
            + 0.3 * (unit.cost > 0.5) * scale.frames.mean()
            + 0.01 * (scale.change.label == anchor) * (unit.cost > 0.5)
            for unit, scale in units
        )
        if stiffness is None:
            return total + 2 * (common < 0)
        return (
            total
            + 6 * (stiffness * common < 0)
            + 0.5 * math.log(abs(stiffness * common) / _USUAL_STIFFNESS, 4) ** 2
        )

    choices = [
        sign * unit / scale.change.factor
        for scale in scales
        for unit in _UNITS[scale.change.label].values()
        for sign in (1, -1)
    ]
    common = min([1.0, *choices], key=cost)
    proofs = [scale.is_proven for scale in scales if (scale.change.factor, scale.change.power) != (1, 0)]
    evidence = "a fit to the other labels" if proofs else "the stiffness that they give the material"
    if not proofs:
        # Labels that agree with each other are doubted only if no material is like that.
        if stiffness is None or 1 / _INCREDIBLE < stiffness / _USUAL_STIFFNESS < _INCREDIBLE:
            return []
        common = min(choices, key=lambda common: cost(common) + 10 * (abs(common - 1) < 0.1))
        proofs = [
            len(scales) == 1
            and anchor == "forces"
            and -_INCREDIBLE < stiffness / _USUAL_STIFFNESS < -0.1
            and common == -1
        ]
    wrong = []
    for scale in scales:
        unit = _nearest_unit(survey, scale, common)
        if (unit.change.factor, unit.change.power) != (1, 0):
            is_changed = (scale.change.factor, scale.change.power) != (1, 0)
            wrong.append(
                Scale(
                    unit.change,
                    scale.frames,
                    scale.is_proven if is_changed else any(proofs),
                    unit.name,
                    evidence,
                )
            )
    return wrong


def _scales(survey: Survey, label: Label, mismatches: list[Mismatch]) -> Iterator[Scale]:
    """Sort the frames by the product of all changes to their label."""
    net = np.array([[1.0, 0, 1]] * len(survey.frames))  # factor, power, proven
    for each in mismatches:
        if each.change.label == label and (each.change.order == IN_ORDER or each.change.factor != 1):
            net[each.frames] = net[each.frames] * [each.change.factor, 1, each.is_proven] + [
                0,
                each.change.power,
                0,
            ]
    for factor, power, is_proven in np.unique(net[survey.has(label)], axis=0):
        frames = survey.has(label) & (net == [factor, power, is_proven]).all(axis=1)
        if (
            np.nansum(np.abs(survey.values[label][frames])) > 1e-3 * np.nansum(np.abs(survey.values[label]))
            or factor != 1
        ):
            yield Scale(Change(label, float(factor), int(power)), frames, bool(is_proven))


def _nearest_unit(survey: Survey, scale: Scale, common: float) -> Unit:
    change = replace(scale.change, factor=scale.change.factor * common)
    forms = [change]
    own = sizes(survey, change.label)[scale.frames]
    if change.label != "forces" and own.max() < 1.15 * own.min() and np.median(own) != 1:
        # In cells of one size, a value per atom or times the volume looks like any other factor.
        factor = change.factor * float(np.median(own)) ** (2 * change.power - 1)
        forms.append(Change(change.label, factor, 1 - change.power))
    units = [Unit(replace(change, factor=float(f"{change.factor:.3g}")), "", 2.5 + change.power)]
    for form in forms:
        for name, value in (_ENERGIES if form.power else _UNITS[form.label]).items():
            miss, is_right = abs(math.log(abs(form.factor) / value)), value == 1 and not form.power
            if miss < (0.12 if 0.3 < value < 3 and not is_right else 0.35):
                mistakes = 0.0 if is_right and form.factor > 0 else 1 + 0.3 * (name in _RARE)
                mistakes += 0.5 * (value != 1) * (form.power + (form.factor < 0 and form.label == "energy"))
                mistakes += 0.02 * (form is not change)
                units.append(
                    Unit(replace(form, factor=math.copysign(value, form.factor)), name, mistakes + 3 * miss)
                )
    return min(units, key=lambda unit: unit.cost)


def _stiffness(fit: Fit, anchor: Label) -> float | None:
    """Return the model's curvature for moving atoms or, without forces, scaling the cell; in eV."""
    survey, random = fit.survey, np.random.default_rng(0)
    usable = np.flatnonzero(survey.ordinary & (fit.errors[anchor] < 2))
    if not usable.size:
        return None
    nudged: list[Frame] = []
    for index in usable[:: math.ceil(len(usable) / 7)]:
        frame = survey.frames[index]
        shifts = _NUDGE * survey.bond * random.choice([-1, 1], (len(frame), 3)) / math.sqrt(3)
        for sign in (-1, 0, 1):
            if anchor == "forces" and len(frame) > 2:
                nudged.append(replace(frame, positions=frame.positions + sign * shifts))
            else:
                nudged.append(
                    replace(
                        frame,
                        positions=frame.positions * (1 + sign * _NUDGE),
                        cell=frame.cell * (1 + sign * _NUDGE),
                    )
                )
    energies = survey.basis.rows(nudged, np.zeros((len(nudged), 1), dtype=int)).energy @ fit.coefficients
    curvatures = energies.reshape(-1, 3) @ [1, -2, 1] / _NUDGE**2
    return float(np.median(curvatures)) if abs(np.sign(curvatures).mean()) > 0.5 else None
