"""The constant energy per atom that best joins a potential's zero to the data's."""

from collections.abc import Sequence

import numpy as np

from forcemill.base.frames import Frame
from forcemill.fitting.scores import Labels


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
