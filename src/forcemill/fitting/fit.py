"""One whole fit: from frames and a configuration to a finished potential."""

import logging
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from forcemill import __version__
from forcemill.base.arrays import Floats, Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.build import element_order
from forcemill.engine.functions.kinds import Spline
from forcemill.engine.ionic.ewald import review_charges
from forcemill.engine.parameters import Parameter, free_among, values_of
from forcemill.engine.potential import Ensemble, Potential
from forcemill.fitting import stages
from forcemill.fitting.finish import add_core
from forcemill.fitting.gauge import gauge_rows, place_embedding_knots
from forcemill.fitting.model import Model, build_model
from forcemill.fitting.offsets import align_offsets
from forcemill.fitting.priors import prior_rows, signal_of, weighting_for
from forcemill.fitting.ranks import SERIAL, Ranks
from forcemill.fitting.rows import Rows
from forcemill.fitting.scores import score, score_predictions
from forcemill.fitting.solvers.chain import Solution, solve
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.starts.ionic import IONIC, shapes_of
from forcemill.fitting.target import Target
from forcemill.fitting.uncertainty.estimate import estimate
from forcemill.formats.native import write_native

logger = logging.getLogger(__name__)

# Families that have their own way to train. Each gets (model, frames, config, ranks, folder, targets),
# fits the model's potential in place, offsets included, and returns what fit.json should say.
TRAINERS = {
    "snap": "forcemill.fitting.learned.snap:fit_snap",
    "nn": "forcemill.fitting.learned.train:fit_network",
}
# Given the others, the energy is linear in the splines of these roles.
_LINEAR_ROLES = ("pair", "embedding", "embedding2", "angular", "constant")
_ROUGH = {"method": "lm", "tolerance": 1e-3, "max_iterations": 12}
_GAUGE_WEIGHT = 1.0  # on the data's own root sum of squares


class Interrupted(Exception):
    """The fit was told to stop. Its checkpoint and its best potential are on disk."""


@dataclass
class Fit:
    potential: Potential
    record: dict[str, Any]  # fit.json


def fit_potential(
    frames: Sequence[Frame],
    config: Settings,
    ranks: Ranks = SERIAL,
    previous: Potential | None = None,
    folder: Path | None = None,
    targets: Callable[[], list[Rows]] | None = None,
) -> Fit:
    """Fit the configured model, from ``previous`` if given.

    ``folder`` gets best.json and checkpoint.json while the fit runs. ``targets`` makes further rows, which
    join once the frames have been fitted.
    """
    began = time.monotonic()
    if not any(
        each.weight and label is not None
        for each in frames
        for label in (each.energy, each.forces, each.stress)
    ):
        raise InputError(
            "there are no labelled structures of any weight to fit to", remedy="check references and groups"
        )
    model = build_model(config, frames, element_order(frames, config), previous)
    potential = model.potential
    if model.family in TRAINERS:
        record = resolve_name(TRAINERS[model.family])(model, frames, config, ranks, folder, targets)
        record["train"] = score(potential, frames)
    else:
        with Monitor(
            time_budget=config["time_budget"], checkpoint=folder and folder / "checkpoint.json"
        ) as monitor:
            record = _Run(model, frames, config, ranks, monitor, folder).fit(targets)
    review_charges(potential, frames)
    if config["model"]["core"]:
        add_core(potential, frames, len(model.terms))
    determined = (
        all(offset.fixed for offset in potential.offsets.values())
        and not config["model"]["chemical_potentials"]
    )
    determined |= any(
        "cohesive_energy" in each.get("fit", {}) for each in config["crystals"] if isinstance(each, dict)
    )
    if not determined:
        logger.info(
            "No isolated_atom_energies: the energy zero is fitted, so the cohesive energy is not determined."
        )
    potential.provenance |= {
        "forcemill": __version__,
        "family": model.family,
        "cohesive_energy_determined": determined,
        "structures": len(frames),
        "settings": {key: config[key] for key in ("model", "fit", "solver", "seed")},
    }
    return Fit(
        potential, record | {"family": model.family, "ranks": ranks.size, "seconds": time.monotonic() - began}
    )


@dataclass
class _Run:
    model: Model
    frames: Sequence[Frame]
    config: Settings
    ranks: Ranks
    monitor: Monitor
    folder: Path | None

    def fit(self, targets: Callable[[], list[Rows]] | None) -> dict[str, Any]:
        potential, frozen = self.model.potential, set[Parameter]()
        self._start_offsets()
        plan = self.config["fit"]["stages"] or [{"freeze": False, "release": False}]
        for number, stage in enumerate(plan, 1):
            if len(plan) > 1:
                logger.info("Stage %d of %d", number, len(plan))
            frozen = set() if stage["release"] else frozen
            frames = stages.frames_of(stage, self.frames)
            if number == 1 and self.model.blank and self.model.family in IONIC:
                self._settle_ions(stage, frames)
            self._settle(stage, frames, frozen)
            if self.model.te:  # only now, since settling replaces embedding functions
                self.model.te.add_polynomials(potential, self.model.start)
                self._settle_zeros()
            free = stages.parameters_of(stage, potential, frozen)
            with self._target(frames, free) as target:
                logger.info(
                    "Fitting %d parameters of %s for %s to %d structures (%d atoms) on %d rank%s",
                    *(
                        len(free),
                        self.model.family,
                        "-".join(potential.elements),
                        len(frames),
                        sum(map(len, frames)),
                    ),
                    *(self.ranks.size, "s" * (self.ranks.size > 1)),
                )
                solution = self._solve(target, self.config["solver"])
                if number < len(plan):
                    frozen |= (
                        set(free) - set(free_among(potential.offsets.values())) if stage["freeze"] else set()
                    )
                    continue
                if targets and (rows := targets()):
                    logger.info("Adding the property targets")
                    target.penalties += rows
                    solution = self._solve(target, self.config["solver"], start=solution.x)
                record = self._record(target, solution)
        self.monitor.discard_checkpoint()
        return record

    def _start_offsets(self) -> None:
        """Give the offsets, or the chemical potentials, whatever a constant per atom can explain."""
        potential = self.model.potential
        constants = [each for each in potential.functions() if each.term.family == "constant"]
        zeros = {
            each.keys[0][0]: each.function.parameters[0] for each in constants if each.function.parameters
        }
        zeros = {name: zero for name, zero in (*potential.offsets.items(), *zeros.items()) if not zero.fixed}
        with self._target(self.frames, [], penalties=False) as target:
            target.check(target.start)
            shifts, _ = align_offsets(self.frames, target.predictions(target.start), list(zeros))
        for name, zero in zeros.items():
            zero.value += shifts[name]
        if self.model.te:
            self._settle_zeros()

    def _settle_zeros(self) -> None:
        """Free energies differ so much between electron temperatures that they would swamp a first step."""
        with self._target(self.frames, free_among(self.model.potential.offsets.values())) as target:
            self._solve(target, _ROUGH, quiet=True)

    def _settle_ions(self, stage: Settings, frames: Sequence[Frame]) -> None:
        """Fit the amplitudes first. With dipoles, try two routes: each can end in a poor valley."""
        whole = self.model.potential
        free, shapes = stages.parameters_of(stage, whole, ()), shapes_of(self.model.terms)

        def descend(potential: Potential, held: Collection[Parameter], chain: Settings) -> float:
            own = set(potential.parameters()) - set(held)
            with self._target(frames, [each for each in free if each in own], potential=potential) as target:
                return target.cost(self._solve(target, chain, quiet=True).x)

        if self.model.family != "dipole":
            descend(whole, shapes, _ROUGH)
            return
        bare = replace(whole, terms=[term for term in whole.terms if term.family != "dipole"])
        start, ends = values_of(free), {}
        for route in ([whole], [bare, whole]):
            whole.assign(free, start)
            descend(route[0], shapes, _ROUGH)
            costs = [descend(each, (), _ROUGH | {"max_iterations": 100}) for each in route]
            ends[costs[-1]] = values_of(free)
        whole.assign(free, ends[min(ends)])

    def _settle(self, stage: Settings, frames: Sequence[Frame], frozen: Collection[Parameter]) -> None:
        """Bring splines roughly to the data, so that embedding knots can go where the densities end up."""
        potential = self.model.potential
        splines = [each for each in potential.functions() if isinstance(each.function, Spline)]
        nonlinear = {p for each in potential.functions() for p in free_among(each.function.parameters)} - {
            p for each in splines if each.role in _LINEAR_ROLES for p in free_among(each.function.parameters)
        }
        passes = [nonlinear, set()] if self.model.blank and splines and nonlinear else []
        for held in (*passes, None):
            if any(each.role == "embedding" for each in splines):
                with self._target(frames, [], penalties=False) as target:
                    free = set(stages.parameters_of(stage, potential, frozen))
                    place_embedding_knots(self.model, target, set(potential.parameters()) - free)
            if held is not None:
                with self._target(frames, stages.parameters_of(stage, potential, {*frozen, *held})) as target:
                    self._solve(target, _ROUGH, quiet=True)

    @contextmanager
    def _target(
        self,
        frames: Sequence[Frame],
        free: list[Parameter],
        penalties: bool = True,
        potential: Potential | None = None,
    ) -> Iterator[Target]:
        weighting = weighting_for(self.config["fit"], frames)
        with Target(potential or self.model.potential, frames, weighting, self.ranks, free) as target:
            if penalties:
                signal = signal_of(frames, weighting)
                target.penalties += prior_rows(target, self.config["fit"], signal)
                target.penalties += gauge_rows(self.model, target, _GAUGE_WEIGHT * np.sqrt(signal))
            yield target

    def _solve(
        self, target: Target, chain: Any, start: Floats | None = None, quiet: bool = False
    ) -> Solution:
        def keep(x: Floats, cost: float) -> None:
            if self.folder:
                write_native(self.folder / "best.json", target.potential_at(x))

        solution = solve(
            target, chain, self.monitor, seed=self.config["seed"], start=start, on_best=keep, quiet=quiet
        )
        if solution.interrupted:
            raise Interrupted
        self.model.potential.assign(target.free, solution.x)
        return solution

    def _record(self, target: Target, solution: Solution) -> dict[str, Any]:
        potential, x = self.model.potential, solution.x
        whole = len(target.frames) == len(self.frames)
        record = solution.record() | {
            "train": score_predictions(target.frames, target.predictions(x))
            if whole
            else score(potential, self.frames),
            "parts": target.parts(x),
            "parameters": dict(zip(target.names, x.tolist(), strict=True)),
        }
        for function, seen in target.ranges(x).items():
            function.seen = seen
        uncertainty = estimate(target, x, self.config["uncertainty"], self.monitor, seed=self.config["seed"])
        if self.monitor.terminated:
            raise Interrupted
        if uncertainty.members is not None:
            potential.ensemble = Ensemble(
                target.free, uncertainty.members, self.config["uncertainty"]["ensemble"]
            )
        return record | {"uncertainty": uncertainty.record}
