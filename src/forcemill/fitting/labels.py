"""What a potential predicts for frames."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine
from forcemill.engine.potential import Potential
from forcemill.engine.prediction import Prediction


class Labels(NamedTuple):
    """What a potential predicts for one frame."""

    energy: float  # eV, offsets included
    forces: Floats  # (atoms, 3), eV/Å
    stress: Floats  # (6,), eV/Å³; NaN without a volume
    densities: Floats  # (bands, atoms)


def labels_of(prediction: Prediction) -> Iterator[Labels]:
    first, stresses, densities = (
        prediction.batch.first_atom.tolist(),
        prediction.stresses,
        prediction.per_atom["density"],
    )
    for place, energy in enumerate(prediction.energies.tolist()):
        atoms = slice(first[place], first[place + 1])
        yield Labels(energy, prediction.forces[atoms], stresses[place], densities[:, atoms])


def predict(potential: Potential, frames: Sequence[Frame]) -> list[Labels]:
    engine = Engine(potential, offsets=True)
    predicted: list[Labels] = []
    for batch in batches(frames, potential.elements, potential.cutoff):
        prediction = engine.predict(batch, wanted=("density",))
        if not np.isfinite(prediction.rows.sum()):
            engine.explain_non_finite([batch])
        predicted += labels_of(prediction)
    return predicted
