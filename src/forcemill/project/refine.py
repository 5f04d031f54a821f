"""The jobs that find new structures and have them labelled."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.memory import keep_freed_memory
from forcemill.base.output import write_json
from forcemill.base.records import read_record
from forcemill.data.sets import read_set, read_sets, write_set
from forcemill.formats.native import read_native
from forcemill.project import campaign, launch
from forcemill.project.files import copy_file
from forcemill.refinement.by_hand import AwaitingLabels
from forcemill.refinement.labelling import Labeller
from forcemill.refinement.records import Allowance, SelectionRecord
from forcemill.refinement.trajectory import TrajectoryPlan
from forcemill.search.axes import decided
from forcemill.settings.config import Config
from forcemill.validation.crystals.structure import load_crystals
from forcemill.validation.records import Hint

log = logging.getLogger(__name__)


def reuse_labels(config: Config, stored: Sequence[str], reused: PathName) -> None:
    """Write the labels that earlier runs bought."""
    from forcemill.data.build import weigh_groups

    labeller, wanted = Labeller(config), set(stored)
    frames = [frame for key, frame in campaign.bought(labeller).items() if key in wanted]
    weigh_groups(labelled := labeller.fetch(frames).frames, config.groups)
    write_set(reused, labelled)


def starting_cells(config: Config, crystals: PathName, selected: PathName, record: PathName) -> None:
    from forcemill.refinement import cells

    def choose() -> list[Frame]:
        named, earlier = load_crystals(crystals), campaign.head_start()
        fresh = cells.starting_cells(config, named)
        return cells.most_informative(decided(config), named, *earlier, fresh) if earlier else fresh

    _order(1, choose, selected, record)


def plan(
    config: Config,
    round: int,
    crystals: PathName,
    train: PathName,
    potential: PathName,
    hints: PathName,
    plan: PathName,
) -> None:
    from forcemill.refinement.melting import melting_point_for_exploring
    from forcemill.refinement.plan import USUAL_MELTING_POINT, plan_trajectories
    from forcemill.validation.run import relax_crystals
    from forcemill.validation.subject import Subject

    named, melting = load_crystals(crystals), USUAL_MELTING_POINT
    subject = Subject.of_potential(read_native(potential), config.validate)
    for relaxation in relax_crystals(subject, dict(list(named.items())[:1])).values():
        if relaxation.primitive:
            melting = config.validate.hot_temperature or melting_point_for_exploring(
                subject, relaxation.primitive.to_atoms()
            )
    log.info("The melting point is roughly %.0f K", melting)
    records = plan_trajectories(
        config, named, read_set(train), round, read_record(hints, list[Hint]), melting
    )
    log.info("Trajectories: %s", ", ".join(record.name for record in records))
    write_json(plan, records)


def explore(item: int, plan: PathName, potential: PathName, candidates: PathName) -> None:
    from forcemill.refinement.explore import run_trajectory

    write_set(
        candidates, run_trajectory(read_record(plan, list[TrajectoryPlan])[item], read_native(potential))
    )


def select(
    config: Config,
    round: int,
    candidates: Sequence[PathName],
    potential: PathName,
    train: PathName,
    crystals: PathName,
    allowance: PathName,
    selected: PathName,
    record: PathName,
) -> None:
    from forcemill.refinement import selection
    from forcemill.refinement.for_properties import property_frames

    def choose() -> list[Frame]:
        allowed, model, known = read_record(allowance, Allowance), read_native(potential), read_set(train)
        frames = property_frames(config, model, load_crystals(crystals), known, allowed)
        count = allowed.structures - len(frames)
        return frames + selection.select(decided(config), read_sets(candidates), count, model, known, round)

    _order(round, choose, selected, record)


def _order(round: int, choose: Callable[[], list[Frame]], selected: PathName, record: PathName) -> None:
    """A round that is redone keeps the structures that it has ordered, since their labels are paid for."""
    order = campaign.order_file(campaign.read_ledger().number, round)
    if not order.exists():
        write_set(order, choose())
    copy_file(order, selected)
    write_json(record, SelectionRecord.of(read_set(order)))


def label(
    config: Config, selected: PathName, item: int | None = None, ranks: int = 1, rank_threads: int = 1
) -> None:
    """Bring the store up to date for one of the selected structures, or for all."""
    launch.set_threads(rank_threads)
    keep_freed_memory()
    frames = read_set(selected)
    Labeller(config).label(frames if item is None else [frames[item]], ranks)


def collect(
    config: Config,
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
    weigh_groups(batch.frames, config.groups)
    log.info("%d of %d structures are labelled", len(batch.frames), len(frames))
    write_set(labelled, batch.frames)
    write_json(record, batch.record)
