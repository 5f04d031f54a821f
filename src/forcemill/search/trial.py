"""One trial: a model is fitted and scored on folds of the training data."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec.structs import asdict

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.data.split import Sides, folds, thinned
from forcemill.engine.potential import Potential
from forcemill.families.cost import typical_cell
from forcemill.families.fit import Fit, check_model, fit_potential
from forcemill.families.registry import family_of
from forcemill.fitting.far_frames import ordinary
from forcemill.fitting.records import Figures, combined_error
from forcemill.fitting.scores import score
from forcemill.search import axes
from forcemill.search.records import CLIMB, JUDGE, SCREEN, TUNE, PooledErrors, Trial, TrialPlan, stage_of
from forcemill.settings.config import Config
from forcemill.settings.fit import WeightSettings
from forcemill.settings.section import with_values
from forcemill.settings.solver import SolverStep
from forcemill.validation.derived.records import DataReferences
from forcemill.validation.run import Scope, compute_properties, with_small_cells
from forcemill.validation.targets import Targets, fits_data
from forcemill.validation.tolerances import is_close
from forcemill.validation.verdict import judge

if TYPE_CHECKING:
    from ase import Atoms

logger = logging.getLogger(__name__)

# Larger sets are thinned to about this many atoms, times the root of the number of elements.
_ATOMS = {SCREEN: 2_500, TUNE: 6_000, JUDGE: 15_000}
_LABELS = ("energy", "forces", "stress")
# The most iterations: of a finalist, of a fold from a blank start, and of one that continues a like model.
_ITERATIONS, _BLANK_ITERATIONS, _WARM_ITERATIONS = 30, 20, 10


class Evidence(NamedTuple):
    """What a search knows of the material."""

    frames: Sequence[Frame]
    crystals: "Mapping[str, Atoms]"
    data: DataReferences


def run_trial(
    config: Config, planned: TrialPlan, evidence: Evidence, parent: Potential | None
) -> tuple[Trial, Potential]:
    """Return the trial's record and its last fit. Only a finalist takes all folds, and then the checks."""
    frames, crystals, data = evidence
    elements, is_climb = elements_of(frames), stage_of(planned.name) == CLIMB
    values = {**planned.values, "uncertainty.ensemble": "none", "elements": config.elements or list(elements)}
    config = axes.decided(config, {**values, "solver": SolverStep(method="lm", max_iterations=_ITERATIONS)})
    check_model(config)
    # Other families would keep the parent's own cutoff.
    start = parent if parent and family_of(parent).search.warm_starts else None
    targets = Targets(config, frames, crystals, data)
    atoms = _ATOMS[planned.kind] * len(elements) ** 0.5

    def fit_to_fold(train: Sequence[Frame]) -> Fit:
        quick = with_values(
            config, {"solver.max_iterations": _WARM_ITERATIONS if start else _BLANK_ITERATIONS}
        )
        return fit_potential(train, quick, previous=start, targets=targets.roughly())

    if is_climb:  # such a family validates itself
        fit = fit_potential(frames, config, previous=start, targets=targets)
        on_train, on_test = [fit.record.train.figures], [(fit.record.validation or fit.record.train).judged]
    else:
        sides = search_folds(frames, config)
        if planned.kind == JUDGE:
            sample = thinned(list(frames), atoms)
            left_out = [[n for n, each in enumerate(sample) if each not in kept] for kept in _trained(sides)]
            fit = fit_potential(sample, config, previous=start, targets=targets, folds=left_out)
            folded = fit.without_folds or [fit_to_fold(thinned(train, atoms)).potential for train, _ in sides]
        else:
            fit = fit_to_fold(sample := thinned(sides[0][0], atoms))
            folded = [fit.potential]
        on_train = [score(fit.potential, sample, config.fit).judged]
        on_test = [
            score(each, test, config.fit).judged for each, (_, test) in zip(folded, sides, strict=False)
        ]
    potential, family = _at_lowest_te(fit.potential), family_of(fit.potential)
    errors = list(map(combined_error, on_test))
    if planned.kind != JUDGE:  # one fold may hold nothing but easy frames, or one that no model predicts
        errors = [math.sqrt(errors[0] * combined_error(on_train[0]))]
    trial = Trial(
        **asdict(planned),
        errors=errors,
        train=_pooled(on_train),
        test=(pooled := _pooled(on_test)),
        misfit=targets.misfit(potential),
        cost=family.md_cost(potential, typical_cell(frames)),
        parameters=len(fit.record.parameters or ()) or None,
        taken=family.settings_taken(config, fit.potential, frames),
    )
    if planned.kind == JUDGE:
        properties = compute_properties(
            fit.potential,
            crystals,
            with_small_cells(config) if is_climb else config,
            Scope.SEARCH,
            data=data,
            fitted=fits_data(config),
        )
        held_out = pooled.as_figures(sum(each.structures for each in on_test))
        # The frames that are never held out may be the only ones with sizeable forces.
        held_out.force_rms = max(held_out.force_rms or 0.0, on_train[0].force_rms or 0.0) or None
        verdict = judge(config.accept, held_out, properties)
        trial.accepted, trial.reasons = verdict.accepted, verdict.reasons
        trial.loose = [
            f"{row.label} of {record.crystal.name}"
            for record in properties.crystals
            for row in record.comparison
            if not is_close(config.accept, row, record)
        ] + targets.propped_up
        trial.comparison = properties.crystals[0].comparison if properties.crystals else None
    logger.info("%s: error %.4f eV/Å", axes.in_words(planned.values), trial.errors[0])
    return trial, fit.potential


def search_folds(frames: Sequence[Frame], config: Config) -> list[Sides]:
    """Return the folds, with only the wanted labels in their test frames. One with none is left out.

    Far-off frames are in every training set: predicting them blindly says little about a model.
    """
    weighted, sides = [frame for frame in frames if frame.weight], []
    for _, test in folds(ordinary(weighted, config.fit), config, "search"):
        held, wanted = set(test), _wanted(test, config.fit.weights)
        train = [frame for frame in weighted if frame not in held]
        if any(getattr(frame, label) is not None for frame in wanted for label in _LABELS):
            sides.append((train, wanted))
    if not sides:
        remedy = "give a weight above 0 to a label that the structures have"
        raise InputError("no label is left by which to compare models", place="fit.weights", remedy=remedy)
    return sides


def _trained(sides: Sequence[Sides]) -> list[set[Frame]]:
    return [set(train) for train, _ in sides]


def _wanted(frames: Sequence[Frame], weights: WeightSettings) -> list[Frame]:
    """Return the frames without the labels that the user gave no weight."""

    def masked(frame: Frame) -> Frame:
        factors = zip(_LABELS, frame.label_weights, strict=True)
        unwanted: dict[str, Any] = {
            name: None for name, factor in factors if not factor or getattr(weights, name) == 0
        }
        return replace(frame, **unwanted)

    return list(map(masked, frames))


def _pooled(folded: Sequence[Figures]) -> PooledErrors:
    def root_mean_square(name: str) -> float | None:
        values = [value for each in folded if (value := getattr(each, name)) is not None]
        return math.hypot(*values) / math.sqrt(len(values)) if values else None

    return PooledErrors(*map(root_mean_square, PooledErrors.__struct_fields__))


def _at_lowest_te(potential: Potential) -> Potential:
    return potential.at(potential.te_range[0]) if potential.te_range else potential
