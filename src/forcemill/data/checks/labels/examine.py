"""All checks of the labels, in turn.

Each sees copies of the frames in which the earlier faults are repaired.
"""

import copy
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from forcemill.base.arrays import Bools
from forcemill.base.frames import Frame
from forcemill.data.checks.labels.disagreements import disagreements
from forcemill.data.checks.labels.duplicates import duplicates
from forcemill.data.checks.labels.findings import Fault, finding_of
from forcemill.data.checks.labels.lengths import lengths_in_bohr
from forcemill.data.checks.labels.places import Places
from forcemill.data.checks.labels.quick_fit import Fit, Label, Survey, rms
from forcemill.data.checks.labels.spacing import Spacing, spacing_of
from forcemill.data.checks.labels.surroundings import surroundings
from forcemill.data.checks.labels.zero_filled import Zeros, suspect_zeros
from forcemill.data.checks.records import Finding
from forcemill.data.corrections import correct

logger = logging.getLogger(__name__)

_MOST_FRAMES, _MOST_ATOMS = 2500, 150_000  # in the quick fit
_LEAST_FRAMES = 3
_ONE_SURFACE = 2000.0**2  # K²: the free energy of the electrons goes with the square of their temperature


def examine(frames: Sequence[Frame]) -> list[Finding]:
    """Return what is wrong with the labels, certain findings first. The frames stay as they are."""
    everything, faults = Places(frames), []
    labelled = np.array(
        [any(x is not None for x in (f.energy, f.forces, f.stress)) for f in frames], dtype=bool
    )
    for chosen in _by_temperature(frames, labelled):
        with np.errstate(all="ignore"):
            for fault in _faults([copy.copy(frames[index]) for index in np.flatnonzero(chosen).tolist()]):
                spared = ~fault.frames if fault.spared is None else fault.spared
                spared = _among(chosen, spared) | labelled & ~chosen
                faults.append(replace(fault, frames=_among(chosen, fault.frames), spared=spared))
    return [finding_of(fault, everything) for fault in sorted(faults, key=lambda fault: not fault.certain)]


def _among(chosen: Bools, mask: Bools) -> Bools:
    """Turn a mask over the chosen frames into one over all."""
    whole = np.zeros_like(chosen)
    whole[chosen] = mask
    return whole


def _by_temperature(frames: Sequence[Frame], among: Bools) -> Iterator[Bools]:
    squares, left = np.array([frame.te or 0.0 for frame in frames]) ** 2, among.copy()
    while left.any():
        yield (chosen := left & (squares <= squares[left].min() + _ONE_SURFACE))
        left &= ~chosen


def _faults(frames: list[Frame]) -> list[Fault]:
    places, spacing = Places(frames), spacing_of(frames)
    if faults := lengths_in_bohr(frames, spacing, places):
        _repair(frames, faults[0])
        spacing = spacing_of(frames)
    around = list(surroundings(frames, 1.5 * max(spacing.bond, 2.5)))
    zeros = list(suspect_zeros(frames, around, spacing.bonded, places))
    for each in zeros:
        _repair(frames, each.fault)
    sample, found = _sample(frames), list[Fault]()
    if np.sum(sample & spacing.bonded) >= _LEAST_FRAMES:
        survey = Survey(
            [frames[index] for index in np.flatnonzero(sample)], Spacing(*(x[sample] for x in spacing))
        )
        try:
            found, fit = disagreements(survey)
        except np.linalg.LinAlgError:
            logger.warning("Warning: the labels could not be compared, since no quick fit to them succeeded")
        else:
            for each in zeros:
                each.fault.certain |= fit is not None and _is_far_from_zero(fit, each, sample)
    return [
        *faults,
        *(each.fault for each in zeros),
        *(_extended(each, sample, places) for each in found),
        *duplicates(frames, around),
    ]


def _repair(frames: list[Frame], fault: Fault) -> None:
    for index in np.flatnonzero(fault.frames):
        if fault.repair:
            correct(frames[index], fault.repair)


def _sample(frames: list[Frame]) -> Bools:
    """Return all frames, or as many at random as the quick fit can afford."""
    order = np.random.default_rng(0).permutation(len(frames))[:_MOST_FRAMES]
    atoms = np.cumsum([len(frames[index]) for index in order])
    return np.isin(np.arange(len(frames)), order[atoms <= _MOST_ATOMS])


def _extended(fault: Fault, sample: Bools, places: Places) -> Fault:
    """Carry a fault of the sample over to all frames of the files or groups that it follows."""
    frames = _among(sample, fault.frames)
    spared = _among(sample, ~fault.frames if fault.spared is None else fault.spared)
    whole = (
        None if sample.all() or fault.kind == "outlier" else places.generalised(frames, spared, tolerance=0)
    )
    if whole is not None:
        frames |= whole & ~sample
    elif not sample.all():
        fault = replace(fault, text=f"among {sample.sum():,} frames taken at random, {fault.text}")
    return replace(fault, frames=frames, spared=spared | ~sample & ~frames)


def _is_far_from_zero(fit: Fit, zeros: Zeros, sample: Bools) -> bool:
    """Return whether the other labels demand clearly more than zero for many of the frames."""
    if zeros.label not in ("forces", "stress"):
        return False
    chosen = zeros.fault.frames[sample] & fit.survey.ordinary
    label: Label = "forces" if zeros.label == "forces" else "stress"
    expected = fit.uncertainty(label, zeros.part) * (1 if zeros.part == slice(None) else 0.3)
    clear = rms(fit.predict(label)[:, zeros.part]) > 3 * expected
    return bool(np.sum(clear & chosen) > chosen.sum() / 10)
