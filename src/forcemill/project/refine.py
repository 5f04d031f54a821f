"""The jobs that find new structures and have them labelled."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

from forcemill.base.arrays import PathName, Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import write_json
from forcemill.base.text import read_json
from forcemill.data.sets import read_set, write_set
from forcemill.formats.native import read_native
from forcemill.project.data import read_crystals, read_sets
from forcemill.refinement.labelling import AwaitingLabels, Labeller
from forcemill.search.axes import decided

log = logging.getLogger(__name__)


def starting_cells(config: Settings, crystals: PathName, selected: PathName, record: PathName) -> None:
    from forcemill.refinement import cells

    _write_selection(cells.starting_cells(config, read_crystals(crystals)), selected, record)


def plan(
    config: Settings, number: int, crystals: PathName, train: PathName, hints: PathName, plan: PathName
) -> None:
    from forcemill.refinement.plan import plan_trajectories

    records = plan_trajectories(config, read_crystals(crystals), read_set(train), number, read_json(hints))
    log.info("Trajectories: %s", ", ".join(record["name"] for record in records))
    write_json(plan, records)


def explore(index: int, plan: PathName, potential: PathName, candidates: PathName) -> None:
    from forcemill.refinement.explore import run_trajectory

    write_set(candidates, run_trajectory(read_json(plan)[index], read_native(potential)))


def select(
    config: Settings,
    number: int,
    candidates: Sequence[PathName],
    potential: PathName,
    train: PathName,
    allowance: PathName,
    selected: PathName,
    record: PathName,
) -> None:
    from forcemill.refinement import selection

    frames = selection.select(
        decided(config),
        read_sets(candidates),
        read_json(allowance),
        read_native(potential),
        read_set(train),
        number,
    )
    _write_selection(frames, selected, record)


def _write_selection(frames: list[Frame], selected: PathName, record: PathName) -> None:
    write_set(selected, frames)
    write_json(record, {"selected": len(frames), "origins": [frame.origin for frame in frames]})


def label(config: Settings, selected: PathName, index: int | None = None, tasks: int = 1) -> None:
    """Bring the store up to date for one of the selected structures, or for all."""
    # Snakemake has set it to the job's tasks, but those are MPI ranks.
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = os.environ["MKL_NUM_THREADS"] = "1"
    frames = read_set(selected)
    Labeller(config).label(frames if index is None else [frames[index]], tasks)


def collect(
    config: Settings,
    selected: PathName,
    references: PathName,
    receipts: Sequence[PathName],
    labelled: PathName,
    record: PathName,
) -> None:
    from forcemill.data.build import weigh_groups

    frames = read_set(selected)
    try:
        batch = Labeller(config).collect(frames, read_set(references))
    except AwaitingLabels:
        raise
    except InputError:
        # The next run then asks the labeller again, which repeats only what failed.
        for receipt in receipts:
            Path(receipt).unlink(missing_ok=True)
        raise
    weigh_groups(batch.frames, config)
    log.info("%d of %d structures are labelled", len(batch.frames), len(frames))
    write_set(labelled, batch.frames)
    write_json(record, {"requested": len(frames), "failures": batch.failures})
