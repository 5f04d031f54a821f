"""Frames far from any state that the material is likely to meet, which would otherwise swamp the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats
from forcemill.base.frames import Frame, elements_of
from forcemill.base.records import Record
from forcemill.data.readers.stored_label import FOR_PROPERTY
from forcemill.settings.fit import FitSettings

# A label beyond these sizes is far off.
_ENERGY = 1.0  # eV/atom above the lowest frames, beyond the heat
_HEAT = 0.7  # Å; times the RMS force, it is more than any frame's thermal energy per atom
_FORCE = 4.0  # eV/Å, the frame's RMS component: more than in any melt
_STRESS = 40.0 / GPA_PER_EV_PER_A3  # eV/Å³, the largest component
# A fit must still get far frames roughly right, or it leaves holes there. Its weights fall later and slower.
_FIT_REACH = 3.0
# Beyond these multiples of the three sizes, a frame is beyond any model, and must not bend the fit at all.
_HOPELESS = np.array([100.0, 5.0, 100.0])
_LOWEST = 0.1  # the quantile of the energies that stands for the lowest frames
_PASSES = 20


class FarFrame(Record):
    origin: str
    group: str
    factors: list[float]  # on its squared errors of energy, forces and stress


def discounted(frames: Sequence[Frame], settings: FitSettings) -> tuple[list[Frame], list[FarFrame]]:
    """Return the frames with smaller weights on the labels that are far off, and those frames' records,
    the farthest first."""
    weighted, far = list(frames), []
    for place, (frame, own) in enumerate(zip(frames, fit_factors(frames, settings), strict=True)):
        if own.min() < 1:
            weighted[place] = replace(frame, label_weights=tuple((own * frame.label_weights).tolist()))
            far.append(FarFrame(frame.origin, frame.group, own.tolist()))
    return weighted, sorted(far, key=lambda each: min(each.factors))


def fit_factors(frames: Sequence[Frame], settings: FitSettings) -> Floats:
    """Return (frames, 3) factors on the squared errors of energy, forces and stress in a fit."""
    sizes = _sizes(frames, settings)
    beyond = (sizes / _HOPELESS).max(axis=1, initial=1.0, keepdims=True)
    return np.asarray(np.maximum(sizes / _FIT_REACH, 1.0) ** -1 * beyond**-6)


def judging_factors(frames: Sequence[Frame], settings: FitSettings) -> Floats:
    """Return the same for the errors by which potentials are compared and accepted."""
    return np.asarray(np.maximum(_sizes(frames, settings), 1.0) ** -4)


def ordinary(frames: Sequence[Frame], settings: FitSettings) -> list[Frame]:
    """Return the frames on which a model may be tested.

    They were not labelled for a property, since each of those is one of a kind, and are not far off in any
    label. Either condition is dropped if it would leave too few atoms.
    """
    near = {frame for frame, own in zip(frames, _sizes(frames, settings), strict=True) if own.max() <= 1}
    plain = _if_enough([frame for frame in frames if FOR_PROPERTY not in frame.info], frames, 0.25)
    return _if_enough([frame for frame in plain if frame in near], plain, 0.5)


def _if_enough(some: list[Frame], frames: Sequence[Frame], share: float) -> list[Frame]:
    return some if sum(map(len, some)) > share * sum(map(len, frames)) else list(frames)


def _sizes(frames: Sequence[Frame], settings: FitSettings) -> Floats:
    if not (frames and settings.automatic(settings.discount_far_frames)):
        return np.zeros((len(frames), 3))
    force = np.array([0.0 if each.forces is None else np.sqrt(np.mean(each.forces**2)) for each in frames])
    stress = np.array([0.0 if each.stress is None else np.abs(each.stress).max() for each in frames])
    # Two atoms that nearly touch show in the forces first, and spoil the energy as well.
    far = np.maximum(_excess_energies(frames) / (_ENERGY + _HEAT * force), force / _FORCE)
    return np.stack([far, force / _FORCE, np.maximum(far, stress / _STRESS)], axis=1)


def _excess_energies(frames: Sequence[Frame]) -> Floats:
    """Return eV/atom above a plane in the compositions that lies along the lowest frames."""
    excess = np.zeros(len(frames))
    # Free energies at different electron temperatures have different zeros.
    for te in {frame.te for frame in frames}:
        places = [
            n for n, each in enumerate(frames) if each.te == te and each.energy is not None and len(each)
        ]
        if places:
            excess[places] = _above_plane([frames[n] for n in places])
    return excess


def _above_plane(frames: Sequence[Frame]) -> Floats:
    """A quantile regression, by reweighted least squares."""
    elements = elements_of(frames)
    shares = np.array([[each.species.count(name) / len(each) for name in elements] for each in frames])
    energies, roots = np.array([(each.energy or 0.0) / len(each) for each in frames]), np.ones(len(frames))
    for _ in range(_PASSES):
        plane = np.linalg.lstsq(roots[:, None] * shares, roots * energies, rcond=1e-8)[0]
        excess: Floats = energies - shares @ plane
        roots = np.sqrt(np.where(excess > 0, _LOWEST, 1 - _LOWEST) / np.maximum(np.abs(excess), 0.02))
    return excess
