"""What every kernel computes on small inputs. As a script it saves that, to compare instruction sets."""

import sys

import learned_models
import models
import numpy as np
from odd_cells import STRUCTURES

from forcemill import _kernels
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine


def results():
    found = {}
    potentials = {name: models.model(name) for name in models.MODELS} | {"snap": learned_models.snap()}
    for name, potential in potentials.items():
        frames = [learned_models.salt_frame()] if name == "snap" else STRUCTURES
        batch = Batch(frames, potential.elements, potential.cutoff)
        prediction = Engine(potential, potential.free_parameters()).predict(batch, jacobian=True)
        found[f"{name} rows"], found[f"{name} Jacobian"] = prediction.rows, prediction.parameter_jacobian()
    functions = learned_models.FUNCTIONS
    values, tangents = functions.differentiate(functions.environments(learned_models.salt_frame()))
    return found | {"symmetry functions": values, "their tangents": tangents}


if __name__ == "__main__":
    np.savez(sys.argv[1], instructions=_kernels.INSTRUCTIONS, width=_kernels.lib.FM_WIDTH, **results())
