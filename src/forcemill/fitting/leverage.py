"""What structures tell about a potential's parameters, for choosing which to label."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.engine import Engine
from forcemill.engine.potential import Potential
from forcemill.fitting.priors import prior_rows, signal_of, weighting_for
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Residuals
from forcemill.settings.fit import FitSettings, RelativeSettings


def information(potential: Potential, frames: Sequence[Frame], settings: FitSettings) -> Floats:
    """Return JᵀJ of the training frames and of the fit's priors, over ``potential.free_parameters()``."""
    weighting = weighting_for(settings, frames)
    with Target(potential, frames, weighting) as target:
        target.penalties += prior_rows(target, settings, signal_of(frames, weighting))
        return target.normal_equations(target.start).matrix


def design_rows(potential: Potential, frames: Sequence[Frame], settings: FitSettings) -> list[Floats]:
    """Return each frame's weighted Jacobian, (rows, free parameters), as if it had every label."""
    labelled = [
        replace(frame, energy=0.0, forces=np.zeros((len(frame), 3)), stress=np.zeros(6)) for frame in frames
    ]
    plain = structs.replace(settings, relative=RelativeSettings(), loss="squared", residual=None)
    weighting = weighting_for(plain, labelled)  # what is left out needs the labels
    engine = Engine(potential, potential.free_parameters(), offsets=True)
    blocks: list[Floats] = []
    for batch in batches(labelled, potential.elements, potential.cutoff):
        residuals, prediction = Residuals(batch, weighting), engine.predict(batch, jacobian=True)
        prediction.scale_jacobian(residuals(prediction.rows)[1])
        jacobian = prediction.parameter_jacobian()
        frame_of_row = residuals.by_row(np.arange(len(batch.frames)))
        blocks += [jacobian[frame_of_row == place] for place in range(len(batch.frames))]
    return blocks
