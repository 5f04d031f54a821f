"""Labels that are exactly zero where neither symmetry nor a relaxation explains it.

No DFT code prints exact zeros by chance. But zeros that were filled in for a relaxed structure are nearly
right, so they are a certain mistake only if the structure is shown not to be at rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.base.frames import Frame
from forcemill.data.checks.labels.findings import Fault
from forcemill.data.checks.labels.places import Places
from forcemill.data.checks.labels.surroundings import Surroundings
from forcemill.data.identity import distance
from forcemill.settings.corrections import Correction, Ignored

_ASYMMETRIC = 2e-3  # push or shear; atoms that are some 0.003 Å off their sites
_MOVED = (0.01, 0.5)  # Å: the same structure, but too far for both to be at rest
_RESTLESS = 0.1  # eV/Å, root mean square
_NET_FORCE = 0.3  # eV/Å
_DENSE = 80.0  # Å³ per atom; the stress of a molecule in a box is nearly zero


@dataclass
class Zeros:
    """Suspect zeros. A fit to the other labels may yet prove the fault."""

    fault: Fault
    label: Ignored
    part: slice  # of the label's values


def suspect_zeros(
    frames: list[Frame], around: list[Surroundings], bonded: Bools, places: Places
) -> Iterator[Zeros]:
    def zeros(
        label: Ignored, what: str, zero: Bools, telling: Bools, certain: bool, part: slice = slice(None)
    ) -> Iterator[Zeros]:
        if not (zero & telling).any():
            return
        others = (
            np.array([getattr(frame, label.removeprefix("zero_")) is not None for frame in frames]) & ~zero
        )
        # A frame whose zeros could be right goes with the rest of its file or group, if that is all zeros.
        whole = places.generalised(zero & telling, others, tolerance=0)
        chosen = zero & (telling if whole is None else whole)
        text = f"{what} of {{}} are exactly zero" + ", which symmetry does not explain" * (label != "energy")
        spared = others | zero & ~chosen
        yield Zeros(
            Fault("zero-filled", bool(certain), chosen, text, Correction(ignore=[label]), spared), label, part
        )

    forces = np.array([np.nan if f.forces is None else np.sqrt(np.mean(f.forces**2)) for f in frames])
    stress = np.array(
        [f.stress if f.stress is not None and f.pbc.all() else np.full(6, np.nan) for f in frames]
    )
    asymmetric = bonded & np.array([own.push.max() > _ASYMMETRIC for own in around])
    sheared = bonded & np.array([np.abs(own.shear).max() > _ASYMMETRIC for own in around])

    zero = np.array([frame.energy == 0 for frame in frames])
    yield from zeros(
        "energy", "the energies", zero, bonded & _is_no_reference(frames, zero & bonded, forces), True
    )
    yield from zeros(
        "forces", "the forces", forces == 0, asymmetric, _move(frames, (forces == 0) & asymmetric)
    )
    fixed, net = np.array([_fixed_atoms(frame, own) for frame, own in zip(frames, around, strict=True)]).T
    is_unbalanced = np.sum(net > _NET_FORCE) > np.sum(fixed) / 3
    yield from zeros("zero_forces", "the forces on some atoms", fixed > 0, bonded, is_unbalanced)

    zero = (stress == 0).all(axis=1)
    dense = bonded & np.array([frame.volume < _DENSE * len(frame) for frame in frames])
    is_strained = (zero & dense & (forces > _RESTLESS)).any() or _move(frames, zero & dense)
    yield from zeros("stress", "the stresses", zero, dense, is_strained)
    zero = (stress[:, 3:] == 0).all(axis=1) & ~zero
    yield from zeros("stress", "the shear stresses", zero, sheared & dense, False, slice(3, 6))


def _is_no_reference(frames: list[Frame], zero: Bools, forces: Floats) -> bool:
    """Energies may be counted from one structure of each composition. The others then lie close to zero."""
    states: dict[object, set[object]] = {}
    for index in np.flatnonzero(zero):
        frame = frames[index]
        composition = frozenset((name, frame.species.count(name) / len(frame)) for name in set(frame.species))
        state = round(frame.volume / len(frame), 2), round(float(np.nan_to_num(forces[index])), 3)
        states.setdefault(composition, set()).add(state)
    others = [abs(frame.energy) / len(frame) for frame in frames if frame.energy and len(frame) > 2]
    return any(len(own) > 1 for own in states.values()) or min(others or [1.0 * (zero.sum() > 2)]) > 0.5


def _move(frames: list[Frame], chosen: Bools) -> bool:
    """Return whether the frames are mostly slight displacements of each other, as in dynamics."""
    own = sorted((frames[index] for index in np.flatnonzero(chosen)), key=lambda frame: frame.species)
    near = sum(_MOVED[0] < distance(first, second) < _MOVED[1] for first, second in pairwise(own))
    return near >= max(3, len(own) / 3)


def _fixed_atoms(frame: Frame, around: Surroundings) -> tuple[bool, float]:
    """Return whether only some forces are zero without a reason, and if so the net force (eV/Å)."""
    if frame.forces is None or not frame.forces.any():
        return False, 0.0
    zero = ~frame.forces.any(axis=1) & (True if frame.atom_weights is None else frame.atom_weights > 0)
    if not (zero & (around.push > 5 * _ASYMMETRIC)).any():
        return False, 0.0
    net = float(np.linalg.norm(frame.forces.sum(axis=0)))
    return net > _NET_FORCE / 10, net
