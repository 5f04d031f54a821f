"""One trajectory of a round's plan, and the candidates for labelling that it gives."""

import logging
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from ase import Atoms
from msgspec.structs import asdict

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.calculator import Calculator
from forcemill.engine.dynamics import Exploded, Snapshot, run_md
from forcemill.engine.potential import Potential
from forcemill.refinement.trajectory import TrajectoryPlan

log = logging.getLogger(__name__)

Check = Callable[[Frame], str | None]  # says what is wrong with a frame, if anything

_CHECK_INTERVAL = 10  # steps
_LAST_SANE_FRAMES = 3
_LARGEST_EXPANSION = 2.0  # of the starting volume; beyond it, a cell is boiling away


def run_trajectory(plan: TrajectoryPlan, potential: Potential) -> list[Frame]:
    """Return the unlabelled candidates that a trajectory gives."""
    calculator = Calculator(potential, te=plan.te)
    return explore(plan, calculator, lambda frame: calculator.outside_range(frame.to_atoms()))


def explore(plan: TrajectoryPlan, calculator: Any, *more_checks: Check) -> list[Frame]:
    """Run a plan on any ASE calculator, and return evenly spaced snapshots.

    A trajectory that explodes or leaves the fitted range stops. Its last sane frames are then candidates too,
    with the reason in ``info["stopped"]``. The starting cell counts as sane, because no potential shaped it.
    """
    atoms = Atoms(**asdict(plan.structure), calculator=calculator)
    start = Frame.from_atoms(atoms)
    checks = [plan.fitted_range.objection, *more_checks]
    steps = sum(stage.steps for stage in plan.stages)
    spacing = steps / plan.snapshots
    kept: dict[int, Frame] = {}
    recent = deque([(0, start)], maxlen=_LAST_SANE_FRAMES)
    reason = None
    try:
        for step, snapshot in _through_stages(plan, atoms, int(np.clip(spacing, 1, _CHECK_INTERVAL))):
            objections = (check(snapshot.frame) for check in checks)
            if reason := _runaway(snapshot, start, plan) or next(filter(None, objections), None):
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
            "Trajectory %s stopped after step %d of %d: %s. Its last structures may be labelled, "
            "to mend that.",
            *(plan.name, max(last_sane), steps, reason),
        )
    return [
        _candidate(plan, step, frame, reason if step in last_sane else None)
        for step, frame in sorted((kept | last_sane).items())
    ]


def _through_stages(plan: TrajectoryPlan, atoms: Atoms, every: int) -> Iterator[tuple[int, Snapshot]]:
    done, velocities = 0, None
    for index, stage in enumerate(plan.stages):
        given = {name: value for name, value in asdict(stage).items() if value is not None}
        for snapshot in run_md(
            atoms, every=every, velocities=velocities, timestep=plan.timestep, seed=plan.seed + index, **given
        ):
            if snapshot.step:
                yield done + snapshot.step, snapshot
        done, velocities = done + snapshot.step, snapshot.velocities
        atoms.cell, atoms.positions = snapshot.frame.cell, snapshot.frame.positions


def _runaway(snapshot: Snapshot, start: Frame, plan: TrajectoryPlan) -> str | None:
    """Say whether the cell boils away, or heats itself far beyond what chance allows."""
    if snapshot.frame.volume > _LARGEST_EXPANSION * start.volume:
        return f"the cell has grown to {snapshot.frame.volume / start.volume:.1f} times its volume"
    hottest = max(stage.temperature for stage in plan.stages)
    if snapshot.temperature > (3 + 20 / len(start)) * hottest + 3000:
        return f"the temperature has run away to {snapshot.temperature:.0f} K"
    return None


def _candidate(plan: TrajectoryPlan, step: int, frame: Frame, stopped: str | None) -> Frame:
    atoms = Atoms(positions=frame.positions, cell=frame.cell, pbc=frame.pbc)
    return Frame(
        frame.species,
        atoms.get_positions(wrap=True),
        frame.cell,
        frame.pbc,
        group=plan.kind,
        origin=f"round {plan.round}, trajectory {plan.name}, step {step}",
        te=plan.te,
        info={"trajectory": plan.name} | ({"stopped": stopped} if stopped else {}),
    )
