"""Which trials follow from the earlier ones, and which model is chosen in the end.

1. Screen: every family, some with several guesses, on part of one fold.
2. Tune: the best of each of the leading families, with one open setting changed at a time.
3. Judge: the few best, with their family's best changes, on all folds and by the acceptance checks.
4. Only if none passed, and the search may not climb: judge smoother versions, and the next best families.
5. Only if none passed with its targets met closely: climb to a costlier kind of model.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from statistics import fmean, stdev

from msgspec.structs import replace

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame, elements_of
from forcemill.families.fit import configured_family
from forcemill.families.registry import DEFAULT_FAMILY, FAMILIES, family_named
from forcemill.families.suitability import suitable_families
from forcemill.search import axes
from forcemill.search.records import (
    CLIMB,
    JUDGE,
    SCREEN,
    STAGES,
    TUNE,
    Trial,
    TrialKind,
    TrialPlan,
    Values,
    trial_name,
)
from forcemill.settings.config import Config
from forcemill.settings.search import SearchSettings

_SURVIVORS, _CONTENDERS, _RESERVES = 2, 1, 3
_WITHIN_REACH = 1.08  # tuning seldom closes a wider gap between errors
_AS_GOOD = 1.02
_LEAST_NOISE = 0.01  # of the error
_SAME_COST = 1.25  # costs closer than this do not decide
_SMOOTHER = 30.0
_ANY_COST = 1e9

Wanted = Iterator[tuple[Values, Trial | None]]
"""The values of each trial, and its parent."""


def first_stage(config: Config, frames: Sequence[Frame]) -> list[TrialPlan]:
    return _named(1, _screening(config, frames), [])


def later_stage(stage: int, config: Config, done: Sequence[Trial]) -> list[TrialPlan]:
    wanted = {2: _tuning, 3: _finalists, 4: _reserves, CLIMB: _climb}[stage](config, _finished(done))
    return _named(stage, wanted, done)


def _named(stage: int, wanted: Wanted, done: Sequence[Trial]) -> list[TrialPlan]:
    """Number the trials, and leave out any that would repeat another of its kind."""
    kind = STAGES[stage]
    seen, plans = [each.values for each in _of_kind(done, kind)], list[TrialPlan]()
    for values, parent in wanted:
        if values not in seen:
            seen.append(values)
            plans.append(
                TrialPlan(trial_name(stage, len(plans) + 1), kind, values, parent.name if parent else None)
            )
    return plans


def choose(settings: SearchSettings, done: Sequence[Trial]) -> Trial:
    """Return the cheapest finalist within noise of the best, of those that passed if any did."""
    finalists, limit = _of_kind(_finished(done), JUDGE), settings.max_cost
    if not finalists:
        raise InputError(f"every finalist failed, the last because {done[-1].failure}", place="model")
    allowed = _affordable(settings, finalists)
    if limit and allowed[0].cost > limit:
        cause = f"is {limit:g}, but the cheapest model costs {allowed[0].cost:.3g} µs per atom and step"
        raise InputError(cause, place="search.max_cost", remedy="raise it, or set a shorter model.cutoff")
    passed = [each for each in allowed if each.accepted]
    classical, climbed = ([each for each in passed if each.has_climbed == side] for side in (False, True))
    if best := [each for each in classical if not each.loose] or climbed or classical:
        return cheapest_of_best(best)
    return min(allowed, key=lambda each: (len(each.reasons or ()), each.score))


def alternative(settings: SearchSettings, done: Sequence[Trial], chosen: Trial) -> Trial | None:
    """Return the best classical finalist if the choice has climbed, and else the model that it climbed to."""
    finalists = _of_kind(_finished(done), JUDGE)
    others = [each for each in finalists if each.has_climbed != chosen.has_climbed]
    return choose(replace(settings, max_cost=None), others) if others else None


def cheapest_of_best(trials: Sequence[Trial]) -> Trial:
    best = min(trials, key=_score)
    level = [each for each in trials if _within_noise(each, best)]
    least = min(each.cost for each in level)
    return min((each for each in level if each.cost <= _SAME_COST * least), key=_score)


def _score(trial: Trial) -> float:
    return trial.score


def _within_noise(trial: Trial, best: Trial) -> bool:
    """Folds differ far more than models do, so the noise is that of the differences on each fold."""
    gaps = [own - least for own, least in zip(trial.scores, best.scores, strict=True)]
    standard_error = stdev(gaps) / math.sqrt(len(gaps)) if len(gaps) > 1 else 0.0
    return fmean(gaps) <= max(standard_error, _LEAST_NOISE * best.score)


def _screening(config: Config, frames: Sequence[Frame]) -> Wanted:
    settings, given = config.search, config.model.family
    if given != axes.AUTO:
        families = [configured_family(config)]
    else:
        families = [
            *(settings.families or suitable_families(frames, elements_of(frames))),
            *settings.admit,
        ]
    guess_is_open = axes.is_open(config, axes.GUESS) and not config.model.start
    for family in families:
        hints = family_named(family).search
        # For a single family, or if the user asks for it, there is time for every guess.
        tries_all = config.model.guess == axes.AUTO or (len(families) == 1 and len(hints.screened) > 1)
        guesses = range(1, hints.guesses + 1) if tries_all else hints.screened
        if guess_is_open and len(guesses) > 1:
            for guess in guesses:
                yield {axes.FAMILY: family, axes.GUESS: guess}, None
        else:
            yield {axes.FAMILY: family}, None


def _tuning(config: Config, done: Sequence[Trial]) -> Wanted:
    for parent in _leaders(_survivors(config, done)):
        changes: list[Values] = [{key: value} for key, value in axes.variations(config, parent.taken)]
        if changes:
            yield from ((parent.values | change, parent) for change in [{}, *changes])


def _leaders(trials: Sequence[Trial]) -> list[Trial]:
    """Return the first trial of each family. What tuning finds for it holds for its other guesses too."""
    families = [each.values[axes.FAMILY] for each in trials]
    return [each for place, each in enumerate(trials) if families.index(families[place]) == place]


def _finalists(config: Config, done: Sequence[Trial]) -> Wanted:
    changes: dict[object, Values] = {}  # by family
    for parent in _survivors(config, done):
        tuned = [each for each in _of_kind(done, TUNE) if each.parent == parent.name]
        if not tuned:
            yield changes.get(parent.values[axes.FAMILY], {}) | parent.values, parent
            continue
        together = dict(parent.values)
        for key in parent.taken:
            if scan := scan_of(key, parent, tuned):
                together |= cheapest_of_best(_affordable(config.search, scan)).values
        # Changes that each help may not help together.
        single = cheapest_of_best(_affordable(config.search, tuned))
        changes[parent.values[axes.FAMILY]] = together
        yield together, single
        yield single.values, single


def _reserves(config: Config, done: Sequence[Trial]) -> Wanted:
    if _passed(config.search, done) or (_costlier(config) and not config.search.max_cost):
        return
    for parent in _survivors(config, done):
        if axes.SMOOTHING in parent.taken and axes.is_open(config, axes.SMOOTHING):
            yield parent.values | {axes.SMOOTHING: _SMOOTHER}, parent
    tried = {each.values[axes.FAMILY] for each in _of_kind(done, JUDGE)}
    others = [each for each in _ranking(config, done) if each.values[axes.FAMILY] not in tried]
    best_of_family = {each.values[axes.FAMILY]: each for each in reversed(others)}
    for parent in sorted(best_of_family.values(), key=_score)[:_RESERVES]:
        yield parent.values, parent


def _climb(config: Config, done: Sequence[Trial]) -> Wanted:
    if all(each.loose for each in _passed(config.search, done)):
        for name in _costlier(config):
            yield {axes.FAMILY: name}, None


def explorer(config: Config) -> Values:
    """Return the model that explores before any search: the most flexible that the search may end with."""
    if config.model.family != axes.AUTO:
        return {}
    name = [*_costlier(config), *config.search.families, DEFAULT_FAMILY][0]
    values: Values = {axes.FAMILY: name, **family_named(name).search.explores_with}
    if not axes.is_open(config, axes.CUTOFF):  # then no small basis may be cheap enough
        values["search.max_cost"] = _ANY_COST
    return values


def _costlier(config: Config) -> list[str]:
    """Return the families to which the search may climb."""
    if config.model.family != axes.AUTO or config.search.families:
        return []
    names = []
    for name in FAMILIES:
        family = family_named(name)
        if set(config.export.formats) <= set(formats := family.search.climb_formats) and formats:
            with suppress(InputError):  # settings that it cannot follow
                family.check(axes.decided(config, {axes.FAMILY: name}))
                names += [name] * (name not in config.search.admit)
    return names


def _passed(settings: SearchSettings, done: Sequence[Trial]) -> list[Trial]:
    limit = settings.max_cost or math.inf
    return [each for each in _of_kind(done, JUDGE) if each.accepted and each.cost <= limit]


def scan_of(key: str, parent: Trial, tuned: Sequence[Trial]) -> list[Trial]:
    """Return a parent's tuning trials in which no setting but this one was changed."""
    return [each for each in tuned if each.values.keys() - parent.values.keys() <= {key}]


def _survivors(config: Config, done: Sequence[Trial]) -> list[Trial]:
    """Return the best few, and the best that is clearly cheaper than they are and still within reach."""
    ranking = _ranking(config, done)
    near = [each for each in ranking if each.score <= _WITHIN_REACH * ranking[0].score]
    # Thinned data hardly tell one family's minima apart, so a further guess that is as good stays in.
    family, limit = ranking[0].values[axes.FAMILY], _AS_GOOD * ranking[0].score
    tied = [each for each in near[_SURVIVORS:] if each.values[axes.FAMILY] == family and each.score <= limit]
    best = near[:_SURVIVORS] + tied[:1]
    least = min(each.cost for each in best)
    return [*best, *[each for each in near if _SAME_COST * each.cost < least][:_CONTENDERS]]


def _ranking(config: Config, done: Sequence[Trial]) -> list[Trial]:
    return sorted(_affordable(config.search, _of_kind(done, SCREEN)), key=_score)


def _affordable(settings: SearchSettings, trials: Sequence[Trial]) -> list[Trial]:
    """Return the trials within the cap on cost, or else the cheapest, which tuning may yet bring under it."""
    limit = settings.max_cost or math.inf
    return [each for each in trials if each.cost <= limit] or [min(trials, key=lambda each: each.cost)]


def _of_kind(trials: Sequence[Trial], kind: TrialKind) -> list[Trial]:
    return [each for each in trials if each.kind == kind]


def _finished(done: Sequence[Trial]) -> list[Trial]:
    finished = [each for each in done if each.failure is None]
    if not finished:
        raise InputError(f"no model could be fitted: {done[0].failure}", place="model")
    return finished
