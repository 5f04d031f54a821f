"""Single frames whose labels the fit to all the others does not explain."""

from collections.abc import Iterator

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats
from forcemill.data.checks.labels.findings import Fault
from forcemill.data.checks.labels.quick_fit import LABELS, Fit, Label, Survey, quick_fit, rms
from forcemill.settings.corrections import Correction

_LEAST_FRAMES = 10
_NEIGHBOURS = 6
# An error must exceed these multiples of the expected one and of those of the most alike frames.
_OVER_EXPECTED, _OVER_ALIKE = 5.0, 4.0
_SHOWN: dict[Label, tuple[str, float, str, float]] = {  # name, factor, unit, and the least that matters
    "energy": ("energy", 1.0, "eV/atom", 0.02),
    "forces": ("forces", 1.0, "eV/Å", 0.1),
    "stress": ("stress", GPA_PER_EV_PER_A3, "GPa", 1.0),
}


def strays(survey: Survey, anchor: Fit | None) -> Iterator[Fault]:
    for label in LABELS:
        among = survey.ordinary & survey.has(label)
        if among.sum() < _LEAST_FRAMES:
            continue
        is_anchor = anchor is not None and label in anchor.errors
        fit = (
            anchor
            if anchor and is_anchor
            else quick_fit(survey, {label: survey.values[label]}, prior=anchor, rounds=6)
        )
        errors = rms(survey.values[label] - fit.predict(label))
        name, factor, unit, least = _SHOWN[label]
        chosen = among & (errors > _OVER_EXPECTED * fit.uncertainty(label)) & (factor * errors > least)
        points = fit.spread(survey.rows["energy"][:, 0] * (survey.column_squares > 1e-9))
        for index in np.flatnonzero(chosen):
            chosen[index] = errors[index] > _OVER_ALIKE * _of_most_alike(
                errors[among], points[among] - points[index]
            )
        if chosen.any():
            text = (
                f"the {name} of {{}} may be wrong: a fit to the other frames is off by "
                f"{'up to ' if chosen.sum() > 1 else ''}{factor * errors[chosen].max():.3g} {unit} "
                f"there, and by "
                f"{factor * np.median(errors[among]):.2g} elsewhere"
            )
            yield Fault("outlier", False, chosen, text, Correction(ignore=[label]))


def _of_most_alike(errors: Floats, offsets: Floats) -> float:
    """Where alike frames are missed as well, the model is at fault."""
    return float(np.median(errors[np.argsort((offsets**2).sum(axis=1))[1 : _NEIGHBOURS + 1]]))
