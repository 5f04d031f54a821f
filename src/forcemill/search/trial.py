"""One trial: a model is fitted and scored on folds of the training data, and timed."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from forcemill.base.arrays import Settings
from forcemill.base.frames import Frame, elements_of
from forcemill.data.split import folds
from forcemill.engine.functions.kinds import Spline
from forcemill.engine.potential import Potential
from forcemill.fitting.fit import fit_potential
from forcemill.fitting.priors import balanced_error, weighting_for
from forcemill.fitting.scores import score
from forcemill.fitting.starts.registry import SPLINE_FAMILIES
from forcemill.fitting.starts.warm import main_term, own_terms
from forcemill.search import axes
from forcemill.search.cost import step_cost, typical_cell
from forcemill.validation import jobs
from forcemill.validation.subject import Subject
from forcemill.validation.targets import has_targets, property_rows
from forcemill.validation.verdict import judge

if TYPE_CHECKING:
    from ase import Atoms

logger = logging.getLogger(__name__)

SCREEN, TUNE, JUDGE = "screen", "tune", "judge"
# Larger sets are thinned to about this many atoms for each element.
_ATOMS = {SCREEN: 4_000, TUNE: 10_000, JUDGE: 10_000}
_SOLVER = {"method": "lm", "max_iterations": 40}
_UNJUDGED = ("equation_of_state", "stacking_fault", "thermal_expansion", "melting")
_RMSES = ("energy_rmse", "force_rmse", "stress_rmse")


def run_trial(
    config: Settings,
    kind: str,
    values: axes.Values,
    frames: Sequence[Frame],
    start: Potential | None,
    crystals: "Mapping[str, Atoms]",
) -> tuple[Potential, dict[str, Any]]:
    """Return the trial's last fit and its record. Only a finalist takes all folds, and then the checks."""
    config = axes.decided(config, {**values, "uncertainty.ensemble": "none"}) | {"solver": _SOLVER}
    # Other families would keep the start's own cutoff.
    start = start if start and start.provenance["family"] in SPLINE_FAMILIES else None
    limit = _ATOMS[kind] * len(elements_of(frames))
    config["elements"] = config["elements"] or list(elements_of(frames))
    sides = folds([frame for frame in frames if frame.weight], config, "search")
    scores = []
    for train, test in sides if kind == JUDGE else sides[:1]:
        fit = fit_potential(_thinned(train, limit), config, previous=start)
        scores.append({"train": fit.record["train"], "test": score(fit.potential, _wanted(test, config))})
    record: dict[str, Any] = {
        "errors": [balanced_error(each["test"]) for each in scores],
        **{side: _pooled([each[side] for each in scores]) for side in ("train", "test")},
    }
    if kind == JUDGE:
        targets = (lambda: property_rows(config, frames)) if has_targets(config) else None
        fit = fit_potential(frames, config, previous=start, targets=targets)
        record |= _verdict(config, fit.potential, crystals, record["test"])
    record |= step_cost(_at_lowest_te(fit.potential), typical_cell(frames))
    logger.info("%s: error %.4f eV/Å", axes.in_words(values), record["errors"][0])
    taken = _taken(config, fit.potential, frames)
    size = len(fit.record.get("parameters", ())) or None
    return fit.potential, record | {"parameters": size, "taken": taken}


def _wanted(frames: Sequence[Frame], config: Settings) -> list[Frame]:
    """Return the frames without the labels that the user gave no weight."""
    weights = config["fit"]["weights"]

    def masked(frame: Frame) -> Frame:
        factors = zip(("energy", "forces", "stress"), frame.label_weights, strict=True)
        unwanted: dict[str, Any] = {
            name: None for name, factor in factors if not factor or weights[name] == 0
        }
        return replace(frame, **unwanted)

    return list(map(masked, frames))


def _thinned(frames: list[Frame], atoms: int) -> list[Frame]:
    """Return evenly spaced frames, and all those of an element that they would miss."""
    share = min(1.0, atoms / sum(map(len, frames)))
    kept = {frame for n, frame in enumerate(frames) if math.ceil(share * (n + 1)) > math.ceil(share * n)}
    missed = set(elements_of(frames)) - set(elements_of(kept))
    return [frame for frame in frames if frame in kept or missed & set(frame.species)]


def _pooled(scores: Sequence[Settings]) -> dict[str, float | None]:
    columns = {
        name: [each[name] for each in scores if each[name] is not None] for name in (*_RMSES, "force_rms")
    }
    return {name: math.hypot(*own) / math.sqrt(len(own)) if own else None for name, own in columns.items()}


def _verdict(
    config: Settings, potential: Potential, crystals: "Mapping[str, Atoms]", errors: Settings
) -> dict[str, Any]:
    names = [name for name in jobs.job_names(config["validate"]) if name not in _UNJUDGED]
    subject = Subject.of_potential(potential, config["validate"])
    verdict = judge(config["accept"], errors, jobs.validate(subject, crystals, config, names=names))
    return {"accepted": verdict["accepted"], "reasons": verdict["reasons"]}


def _at_lowest_te(potential: Potential) -> Potential:
    return potential.at(potential.te_range[0]) if potential.te_range else potential


def _taken(config: Settings, potential: Potential, frames: Sequence[Frame]) -> dict[str, float]:
    """Return the values that the fit used, for the settings that have a meaning in its family."""
    terms = own_terms(potential)
    main = main_term(terms)  # charges have a range of their own
    taken = {
        axes.CUTOFF: main.cutoff if main else max(term.cutoff for term in terms),
        axes.ENERGY_WEIGHT: weighting_for(config["fit"], frames).energy,
    }
    for role, _, function in main.distinct() if main else ():
        if role in ("radial", "dipole"):
            taken[axes.ANGULAR_CUTOFF] = function.cutoff
        if role == "pair" and isinstance(function, Spline):
            taken |= {axes.KNOTS: len(function.knots), axes.SMOOTHING: config["fit"]["smoothing"]}
    return taken
