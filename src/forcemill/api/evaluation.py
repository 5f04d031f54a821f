"""A potential's errors on labelled structures."""

from collections.abc import Sequence

from msgspec.structs import asdict

from forcemill.api.arguments import GivenPotential, Structures, as_potential, frames_in, listed, paths_among
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.ionic.ewald import review_charges
from forcemill.engine.potential import Potential
from forcemill.fitting.labels import predict
from forcemill.fitting.offsets import align_offsets
from forcemill.fitting.records import Scores
from forcemill.fitting.scores import error_table, score_predictions


class Errors(Scores, omit_defaults=True):
    """Unweighted errors: ``energy_rmse`` in eV/atom, ``force_rmse`` in eV/Å and ``stress_rmse`` in eV/Å³.

    One is None if no structure has that label.
    """

    # Only for a potential that had to be shifted to the energy zero of the data.
    energy_offsets: dict[str, float] | None = None  # eV/atom
    energy_rmse_unshifted: float | None = None

    def __repr__(self) -> str:
        if self.energy_offsets is None:
            return error_table(self)
        shifts = ", ".join(f"{name} {shift:+.4f}" for name, shift in self.energy_offsets.items())
        note = f"The potential has no energy offsets; it was shifted to the data by {shifts} eV/atom."
        return f"{error_table(self)}\n{note}"


def evaluate(potential: GivenPotential, structures: Structures) -> Errors:
    """Return the potential's errors on labelled structures.

    Parameters
    ----------
    potential : Potential or path
    structures : path, ase.Atoms, or several of either
        A path may be a file, a folder or a pattern. Structures without labels are passed over.
    """
    model, given = as_potential(potential), listed(structures, "structures")
    frames = [
        frame
        for frame in frames_in(given)
        if any(label is not None for label in (frame.energy, frame.forces, frame.stress))
    ]
    if not frames:
        path = next(iter(paths_among(given)), None)
        raise InputError("no structure has labels", path=path, remedy="give DFT output")
    return errors_on(model, frames)


def errors_on(potential: Potential, frames: Sequence[Frame]) -> Errors:
    predicted = predict(potential, frames)
    review_charges(potential, frames)
    scores = score_predictions(frames, predicted)
    if potential.offsets or scores.energy_rmse is None:
        return Errors(**asdict(scores))
    # A published potential has an energy zero of its own.
    shifts, predicted = align_offsets(frames, predicted, potential.elements)
    shifted = score_predictions(frames, predicted)
    return Errors(**asdict(shifted), energy_offsets=shifts, energy_rmse_unshifted=scores.energy_rmse)
