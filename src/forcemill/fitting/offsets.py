"""The constant energy per atom that best joins a potential's zero to the data's."""

from collections.abc import Sequence

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.fitting.labels import Labels


def align_offsets(
    frames: Sequence[Frame], predicted: Sequence[Labels], elements: Sequence[str]
) -> tuple[dict[str, float], list[Labels]]:
    """Return the shift for each element (eV/atom), and the shifted predictions.

    Where the compositions cannot tell the elements apart, the shifts are the smallest that do.
    """
    counts = np.array([[frame.species.count(name) for name in elements] for frame in frames], dtype=float)
    known = [(frame.energy is not None) / max(len(frame), 1) for frame in frames]
    missing = [(frame.energy or 0.0) - labels.energy for frame, labels in zip(frames, predicted, strict=True)]
    shifts = np.linalg.lstsq(counts * np.array(known)[:, None], np.multiply(missing, known), rcond=1e-8)[0]
    shifted = [
        labels._replace(energy=labels.energy + shift)
        for labels, shift in zip(predicted, counts @ shifts, strict=True)
    ]
    return dict(zip(elements, shifts.tolist(), strict=True)), shifted


def free_zeros(potential: Potential) -> dict[str, Parameter]:
    """Return each element's free constant: its offset, or its chemical potential."""
    constants = (each for each in potential.functions() if each.term.is_constant)
    zeros = [
        *potential.offsets.items(),
        *((each.keys[0][0], zero) for each in constants for zero in each.function.parameters[:1]),
    ]
    return {element: zero for element, zero in zeros if not zero.fixed}


def shift_zeros(potential: Potential, frames: Sequence[Frame], predicted: Sequence[Labels]) -> None:
    """Move the free constants so that the predicted energies meet those of the frames."""
    zeros = free_zeros(potential)
    for element, shift in align_offsets(frames, predicted, list(zeros))[0].items():
        zeros[element].value += shift
