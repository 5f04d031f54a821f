"""One trial: a model is fitted and scored on folds of the training data, and timed."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from msgspec.structs import asdict

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.data.split import Sides, folds
from forcemill.engine.potential import Potential
from forcemill.families.fit import fit_potential
from forcemill.families.registry import family_of
from forcemill.fitting.records import Figures, combined_error
from forcemill.fitting.scores import score
from forcemill.search import axes
from forcemill.search.cost import step_cost, typical_cell
from forcemill.search.records import JUDGE, SCREEN, TUNE, PooledErrors, Trial, TrialPlan
from forcemill.settings.config import Config
from forcemill.settings.fit import WeightSettings
from forcemill.settings.solver import SolverStep
from forcemill.validation.run import Scope, compute_properties
from forcemill.validation.targets import Targets
from forcemill.validation.verdict import judge

if TYPE_CHECKING:
    from ase import Atoms

logger = logging.getLogger(__name__)

# Larger sets are thinned to about this many atoms for each element.
_ATOMS = {SCREEN: 4_000, TUNE: 10_000, JUDGE: 10_000}
_LABELS = ("energy", "forces", "stress")
_QUICK_FIT = {"solver": SolverStep(method="lm", max_iterations=40), "uncertainty.ensemble": "none"}


def run_trial(
    config: Config,
    planned: TrialPlan,
    frames: Sequence[Frame],
    crystals: "Mapping[str, Atoms]",
    parent: Potential | None,
) -> tuple[Trial, Potential]:
    """Return the trial's record and its last fit. Only a finalist takes all folds, and then the checks."""
    elements = elements_of(frames)
    config = axes.decided(
        config, {**planned.values, **_QUICK_FIT, "elements": config.elements or list(elements)}
    )
    # Other families would keep the parent's own cutoff.
    start = parent if parent and family_of(parent).search.warm_starts else None
    sides = search_folds(frames, config)
    on_train, on_test = [], []
    for train, test in sides if planned.kind == JUDGE else sides[:1]:
        fit = fit_potential(_thinned(train, _ATOMS[planned.kind] * len(elements)), config, previous=start)
        on_train.append(fit.record.train)
        on_test.append(score(fit.potential, test))
    pooled, verdict = _pooled(on_test), None
    if planned.kind == JUDGE:
        targets = Targets(config, frames, crystals)
        fit = fit_potential(frames, config, previous=start, targets=targets)
        properties = compute_properties(fit.potential, crystals, config, Scope.SEARCH)
        verdict = judge(
            config.accept, pooled.as_figures(sum(each.structures for each in on_test)), properties
        )
    trial = Trial(
        **asdict(planned),
        errors=list(map(combined_error, on_test)),
        train=_pooled(on_train),
        test=pooled,
        accepted=verdict.accepted if verdict else None,
        reasons=verdict.reasons if verdict else None,
        **step_cost(_at_lowest_te(fit.potential), typical_cell(frames))._asdict(),
        parameters=len(fit.record.parameters or ()) or None,
        taken=family_of(fit.potential).settings_taken(config, fit.potential, frames),
    )
    logger.info("%s: error %.4f eV/Å", axes.in_words(planned.values), trial.errors[0])
    return trial, fit.potential


def search_folds(frames: Sequence[Frame], config: Config) -> list[Sides]:
    """Return the folds, with only the wanted labels in their test frames. One with none is left out."""
    sides = []
    for train, test in folds([frame for frame in frames if frame.weight], config, "search"):
        wanted = _wanted(test, config.fit.weights)
        if any(getattr(frame, label) is not None for frame in wanted for label in _LABELS):
            sides.append((train, wanted))
    if not sides:
        remedy = "give a weight above 0 to a label that the structures have"
        raise InputError("no label is left by which to compare models", place="fit.weights", remedy=remedy)
    return sides


def _wanted(frames: Sequence[Frame], weights: WeightSettings) -> list[Frame]:
    """Return the frames without the labels that the user gave no weight."""

    def masked(frame: Frame) -> Frame:
        factors = zip(_LABELS, frame.label_weights, strict=True)
        unwanted: dict[str, Any] = {
            name: None for name, factor in factors if not factor or getattr(weights, name) == 0
        }
        return replace(frame, **unwanted)

    return list(map(masked, frames))


def _thinned(frames: list[Frame], atoms: int) -> list[Frame]:
    """Return evenly spaced frames, and all those of an element that they would miss."""
    share = min(1.0, atoms / sum(map(len, frames)))
    kept = {frame for n, frame in enumerate(frames) if math.ceil(share * (n + 1)) > math.ceil(share * n)}
    missed = set(elements_of(frames)) - set(elements_of(kept))
    return [frame for frame in frames if frame in kept or missed & set(frame.species)]


def _pooled(folded: Sequence[Figures]) -> PooledErrors:
    def root_mean_square(name: str) -> float | None:
        values = [value for each in folded if (value := getattr(each, name)) is not None]
        return math.hypot(*values) / math.sqrt(len(values)) if values else None

    return PooledErrors(*map(root_mean_square, PooledErrors.__struct_fields__))


def _at_lowest_te(potential: Potential) -> Potential:
    return potential.at(potential.te_range[0]) if potential.te_range else potential
