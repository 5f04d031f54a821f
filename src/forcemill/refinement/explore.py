"""One trajectory of a round's plan, and the candidates for labelling that it gives."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.calculator import Calculator
from forcemill.engine.dynamics import Exploded, Snapshot, run_md
from forcemill.engine.potential import Potential
from forcemill.refinement.fitted_range import FittedRange

log = logging.getLogger(__name__)

Check = Callable[[Frame], str | None]  # says what is wrong with a frame, if anything

_CHECK_INTERVAL = 10  # steps
_LAST_SANE_FRAMES = 3
_LARGEST_EXPANSION = 2.0  # of the starting volume; beyond it, a cell is boiling away


def run_trajectory(record: Settings, potential: Potential) -> list[Frame]:
    """Return unlabelled candidates from a record of ``plan.plan_trajectories``."""
    calculator = Calculator(potential, te=record["te"])
    return explore(record, calculator, lambda frame: calculator.outside_range(frame.to_atoms()))


def explore(record: Settings, calculator: Any, *more_checks: Check) -> list[Frame]:
    """Run a record on any ASE calculator, and return evenly spaced snapshots.

    A trajectory that explodes or leaves the fitted range stops. Its last sane frames are then candidates too,
    with the reason in ``info["stopped"]``. The starting cell counts as sane, because no potential shaped it.
    """
    atoms = Atoms(**record["structure"], calculator=calculator)
    start = Frame.from_atoms(atoms)
    checks = [FittedRange(**record["fitted_range"]).objection, *more_checks]
    steps = sum(stage["steps"] for stage in record["stages"])
    spacing = steps / record["snapshots"]
    kept: dict[int, Frame] = {}
    recent = deque([(0, start)], maxlen=_LAST_SANE_FRAMES)
    reason = None
    try:
        for step, snapshot in _through_stages(record, atoms, int(np.clip(spacing, 1, _CHECK_INTERVAL))):
            objections = (check(snapshot.frame) for check in checks)
            if reason := _runaway(snapshot, start, record) or next(filter(None, objections), None):
                break
            recent.append((step, snapshot.frame))
            if step >= (len(kept) + 1) * spacing - 1e-6:
                kept[step] = snapshot.frame
    except (Exploded, InputError) as error:
        # An InputError is the model's refusal of a structure, as in a polarisation catastrophe.
        reason = error.cause
    last_sane = dict(recent) if reason else {}
    if reason:
        log.warning(
            "Trajectory %s stopped after step %d of %d: %s", record["name"], max(last_sane), steps, reason
        )
    return [
        _candidate(record, step, frame, reason if step in last_sane else None)
        for step, frame in sorted((kept | last_sane).items())
    ]


def _through_stages(record: Settings, atoms: Atoms, every: int) -> Iterator[tuple[int, Snapshot]]:
    done, velocities = 0, None
    for index, stage in enumerate(record["stages"]):
        settings = {"timestep": record["timestep"], "seed": record["seed"] + index, **stage}
        for snapshot in run_md(atoms, every=every, velocities=velocities, **settings):
            if snapshot.step:
                yield done + snapshot.step, snapshot
        done, velocities = done + snapshot.step, snapshot.velocities
        atoms.cell, atoms.positions = snapshot.frame.cell, snapshot.frame.positions


def _runaway(snapshot: Snapshot, start: Frame, record: Settings) -> str | None:
    """Say whether the cell boils away, or heats itself far beyond what chance allows."""
    if snapshot.frame.volume > _LARGEST_EXPANSION * start.volume:
        return f"the cell has grown to {snapshot.frame.volume / start.volume:.1f} times its volume"
    hottest = max(stage["temperature"] for stage in record["stages"])
    if snapshot.temperature > (3 + 20 / len(start)) * hottest + 3000:
        return f"the temperature has run away to {snapshot.temperature:.0f} K"
    return None


def _candidate(record: Settings, step: int, frame: Frame, stopped: str | None) -> Frame:
    atoms = Atoms(positions=frame.positions, cell=frame.cell, pbc=frame.pbc)
    return Frame(
        frame.species,
        atoms.get_positions(wrap=True),
        frame.cell,
        frame.pbc,
        group=record["kind"],
        origin=f"round {record['round']}, trajectory {record['name']}, step {step}",
        te=record["te"],
        info={"trajectory": record["name"]} | ({"stopped": stopped} if stopped else {}),
    )
