"""The job that puts a published potential through the same calculations as ours."""

from collections.abc import Sequence

from forcemill.base.arrays import PathName
from forcemill.base.frames import elements_of
from forcemill.base.output import write_json
from forcemill.data.sets import read_sets
from forcemill.fitting.labels import predict
from forcemill.fitting.offsets import align_offsets
from forcemill.fitting.scores import score_predictions
from forcemill.formats.detect import read_potential
from forcemill.report.details import Published
from forcemill.settings.config import Config
from forcemill.validation.comparison import scalars
from forcemill.validation.crystals.structure import load_crystals
from forcemill.validation.run import Scope, compute_properties


def compare(
    config: Config, item: int, crystals: PathName, held_out: Sequence[PathName], result: PathName
) -> None:
    """It is given the crystals and the frames of its own elements. Its zero of energy is moved to theirs."""
    name = config.compare_with[item]
    potential = read_potential(name)
    known = set(potential.elements)
    own = {key: atoms for key, atoms in load_crystals(crystals).items() if known.issuperset(atoms.symbols)}
    frames, errors = [frame for frame in read_sets(held_out) if known.issuperset(frame.species)], None
    if frames:
        aligned = align_offsets(frames, predict(potential, frames), elements_of(frames))[1]
        errors = score_predictions(frames, aligned).figures
    records = compute_properties(potential, own, config, Scope.SEARCH).crystals
    write_json(result, Published(name, errors, {each.crystal.name: scalars(each) for each in records}))
