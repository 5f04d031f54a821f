"""Frames in which one kind of label has another scale or order than the fit to the rest implies.

Each search proposes a change from the frames that show it best. The change is then put to every frame, and
counts only if the model, free to follow either version, fits the changed labels far better.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.data.checks.labels.quick_fit import Fit, Label, Survey, Values, quick_fit, rms

IN_ORDER = (0, 1, 2, 3, 4, 5)
# The places of xx yy zz yz xz xy among six numbers: any order of the shears, and a triangle by rows or
# columns.
_ORDERS = [
    *((0, 1, 2, *shears) for shears in permutations((3, 4, 5))),
    (0, 3, 5, 4, 2, 1),
    (0, 2, 5, 4, 3, 1),
]
_LEAST_FRAMES = 3
_ALIKE, _DIFFERENT = np.log(1.3), np.log(1.5)  # two ratios
_SLIGHT = 3.0  # a poor model can be wrong by a factor of less than this
_PARALLEL = 0.85  # cosine
_CLEAR = 3.0  # a signal over its uncertainty
_PAIRS = 2000
_PROOF = 15.0  # gain in the logarithm of the likelihood
_MOST_CHANGES = 6


@dataclass(frozen=True)
class Change:
    """A factor on a label, with a power of the frame's size: its atoms for energy, 1/volume for stress."""

    label: Label
    factor: float = 1.0
    power: int = 0
    order: tuple[int, ...] = IN_ORDER

    def of(self, survey: Survey) -> Floats:
        values = survey.values[self.label]
        values = values[:, self.order] if self.label == "stress" else values
        return values * self.factor * sizes(survey, self.label)[:, None] ** self.power


@dataclass
class Mismatch:
    change: Change
    frames: Bools
    is_proven: bool
    misfit: float  # of the label after the change, to choose between changes


Proposal = tuple[Change, Bools]  # and the frames that suggest it


def sizes(survey: Survey, label: Label) -> Floats:
    return np.array([len(frame) if label == "energy" else 1 / (frame.volume or 1) for frame in survey.frames])


def anchor_of(survey: Survey) -> Label | None:
    """Return the label that the others are tested against, if any has enough to say."""
    telling = np.isfinite(survey.values["forces"][:, ::3]) & survey.asymmetric
    if telling[survey.ordinary].sum() >= 20:
        return "forces"
    return "stress" if np.sum(survey.has("stress") & survey.ordinary) >= 8 else None


def fit_anchor(survey: Survey, anchor: Label) -> Fit:
    """Fit one label. Forces may come in two units, so the first fit takes only those of one size and sign."""
    values = {anchor: survey.values[anchor]}
    if anchor != "forces":
        return quick_fit(survey, values)
    cosines, ratios = _compared(values[anchor], survey.push.reshape(len(survey.frames), -1))
    telling = survey.ordinary & survey.asymmetric.any(axis=1) & np.isfinite(ratios)
    start = _commonest(ratios, telling & (np.abs(cosines) > 0.5), np.log(2.5))
    if start.sum() < _LEAST_FRAMES:
        return quick_fit(survey, values)
    predicted = quick_fit(survey, values, start=start, rounds=3).predict(anchor)
    cosines, ratios = _compared(values[anchor], predicted)
    strange = (np.abs(cosines) > 0.6) & ~_is_slight(ratios) | (np.abs(ratios) > 2 * _SLIGHT)
    return quick_fit(survey, values, start=start | ~strange)


def reconcile(survey: Survey, anchor: Label) -> tuple[list[Mismatch], Fit]:
    """Change the survey's values until they agree. Return the changes in turn, and the fit to the anchor."""
    found: list[Mismatch] = []
    fit = fit_anchor(survey, anchor)
    searches = (_forces, _stress_orders, _stresses, _energies) if anchor == "forces" else (_energies,)
    for search in searches:
        for _ in range(_MOST_CHANGES):
            tested = [each for proposal in search(fit) if (each := _put_to_test(fit, anchor, *proposal))]
            if not tested:
                break
            found.append(mismatch := min(tested, key=lambda each: each.misfit))
            change = mismatch.change
            survey.change(change.label, mismatch.frames, change.of(survey))
            if change.label == anchor:
                fit = fit_anchor(survey, anchor)
    return found, fit


def _compared(labels: Floats, predicted: Floats) -> tuple[Floats, Floats]:
    """Return each frame's cosine, and the ratio of the lengths with its sign."""
    predicted = np.where(np.isfinite(labels), predicted, np.nan)
    own, theirs = (np.where(size > 0, size, np.nan) for size in (rms(labels), rms(predicted)))
    cosines = np.nansum(labels * predicted, axis=1) / np.isfinite(labels).sum(axis=1).clip(1) / (own * theirs)
    return cosines, np.where(cosines < 0, -own, own) / theirs


def _commonest(ratios: Floats, among: Bools, width: float) -> Bools:
    """Return the most frames whose ratios have one sign, and logarithms within ``width`` of one of them."""
    if not among.any():
        return among
    places = np.log(np.abs(ratios) + 1e-300) + 1e4 * (ratios < 0)
    ordered = np.sort(places[among])
    counts = np.searchsorted(ordered, ordered + width) - np.searchsorted(ordered, ordered - width)
    return np.asarray(among & (np.abs(places - ordered[counts.argmax()]) <= width))


def _is_off(ratios: Floats | float) -> Bools:
    return np.asarray((np.asarray(ratios) < 0) | (np.abs(np.log(np.abs(ratios) + 1e-300)) > _DIFFERENT))


def _is_slight(ratios: Floats | float) -> Bools:
    return np.asarray((np.asarray(ratios) > 1 / _SLIGHT) & (np.asarray(ratios) < _SLIGHT))


def _common_ratios(survey: Survey, label: Label, ratios: Floats, telling: Bools) -> Iterator[Proposal]:
    """Propose the commonest gross ratio, or else a slight one that nearly all frames of some part share."""
    gross = telling & ~_is_slight(ratios)
    for power in (0, 1) if label == "stress" else (0,):
        scaled = ratios * sizes(survey, label) ** power
        seeds = _commonest(scaled, gross, _ALIKE)
        if seeds.sum() >= _LEAST_FRAMES:
            yield Change(label, 1 / float(np.median(scaled[seeds])), power), seeds
    for part in survey.places.parts(telling, 8):
        ratio = float(np.median(ratios[part]))
        seeds = _commonest(ratios, part & _is_off(ratios), _ALIKE)
        if _is_slight(ratio) and seeds.sum() > 0.8 * part.sum():
            yield Change(label, 1 / ratio), seeds
            break


def _forces(fit: Fit) -> Iterator[Proposal]:
    survey, predicted = fit.survey, fit.predict("forces")
    cosines, ratios = _compared(survey.values["forces"], predicted)
    telling = (
        survey.ordinary & (np.abs(cosines) > _PARALLEL) & (rms(predicted) > 2 * fit.noise.levels["forces"])
    )
    if telling.any():
        usual = np.median(ratios[_commonest(ratios, telling, _ALIKE / 2)])
        yield from _common_ratios(survey, "forces", ratios / usual, telling)


def _shape(stress: Floats, axis: int = 1) -> Floats:
    """Return the stress without its pressure, which forces determine less well."""
    without_pressure = np.eye(6) - np.pad(np.full((3, 3), 1 / 3), (0, 3))
    return np.asarray(np.moveaxis(np.moveaxis(stress, axis, -1) @ without_pressure, -1, axis))


def _predicted_shapes(fit: Fit) -> tuple[Floats, Bools]:
    predicted = _shape(fit.predict("stress"))
    unknown = np.sqrt((fit.spread(_shape(fit.survey.rows["stress"])) ** 2).sum(axis=2).mean(axis=1))
    floor = 0.1 * fit.noise.levels["stress"]
    return predicted, fit.survey.ordinary & (rms(predicted) > _CLEAR * np.hypot(unknown, floor))


def _stress_orders(fit: Fit) -> Iterator[Proposal]:
    predicted, telling = _predicted_shapes(fit)
    stress = fit.survey.values["stress"]
    sines = np.array([1 - _compared(_shape(stress[:, order]), predicted)[0] ** 2 for order in _ORDERS])
    better = telling & (sines < 1 - _PARALLEL**2) & (3 * sines + 0.02 < sines[0])
    gains = np.where(better, sines[0] - sines, 0).sum(axis=1)
    for index in np.argsort(-gains)[:3]:
        if better[index].sum() >= _LEAST_FRAMES:
            # The unit may be wrong as well.
            ratios = _compared(_shape(stress[:, _ORDERS[index]]), predicted)[1]
            for power in (0, 1):
                scaled = ratios * sizes(fit.survey, "stress") ** power
                seeds = _commonest(scaled, better[index], _ALIKE)
                ratio = float(np.median(scaled[seeds]))
                is_plain = _is_slight(np.median(ratios[seeds]))
                if seeds.sum() >= _LEAST_FRAMES and not (is_plain and power):
                    yield Change("stress", 1.0 if is_plain else 1 / ratio, power, _ORDERS[index]), seeds


def _stresses(fit: Fit) -> Iterator[Proposal]:
    predicted, telling = _predicted_shapes(fit)
    cosines, ratios = _compared(_shape(fit.survey.values["stress"]), predicted)
    yield from _common_ratios(fit.survey, "stress", ratios, telling & (np.abs(cosines) > _PARALLEL))


def _energies(fit: Fit) -> Iterator[Proposal]:
    """Compare differences of energy within each part of the set, which no offset changes."""
    survey = fit.survey
    among = survey.ordinary & survey.has("energy")
    if among.sum() < 2 * _LEAST_FRAMES:
        return
    energies, random = survey.values["energy"][:, 0], np.random.default_rng(0)
    known = np.column_stack(
        [fit.predict("energy"), fit.spread(survey.rows["energy"][:, 0] * (survey.column_squares > 1e-9))]
    )
    given = np.column_stack([energies, energies * sizes(survey, "energy")])
    proposals, sound = [], np.zeros_like(among)
    for part in (*survey.places.parts(among, 5), *_either_side_of_gap(survey, among)):
        frames = np.flatnonzero(part)
        own = np.column_stack([given[frames], known[frames]])
        own -= survey.compositions[frames] @ np.linalg.lstsq(survey.compositions[frames], own, rcond=1e-8)[0]
        pairs = random.integers(len(frames), size=(2, min(_PAIRS, len(frames) ** 2)))
        steps = own[pairs[0]] - own[pairs[1]]
        clarity = np.abs(steps[:, 2]) / np.hypot(
            np.linalg.norm(steps[:, 3:], axis=1), fit.noise.levels["energy"] / 2
        )
        telling = clarity > max(_CLEAR, np.median(clarity))
        ratios = steps[:, :2].T / np.where(telling, steps[:, 2], 1)
        if not telling.any():
            continue
        if np.mean(_is_off(ratios[0][telling])) < 0.5:
            sound |= part & (np.mean(_is_off(ratios[0][telling])) < 0.3)
            continue
        for power in (0, 1):
            alike = _commonest(ratios[power], telling, _ALIKE)
            seeds = np.isin(np.arange(len(part)), frames[pairs[:, alike]])
            ratio = float(np.median(ratios[power][alike]))
            is_slight = _is_slight(np.median(ratios[0][alike]))
            if alike.sum() > (0.8 if is_slight else 0.4) * telling.sum() and seeds.sum() >= 5 and ratio:
                proposals.append((Change("energy", 1 / ratio, power), seeds, is_slight))
    # A group whose energies rise twice as fast may hold the kinetic energy; a unit would show in every part.
    proposals = [each for each in proposals if not (each[2] and sound.any())]
    for change, seeds, _ in sorted(proposals, key=lambda proposal: -int(proposal[1].sum()))[:4]:
        yield change, seeds


def _either_side_of_gap(survey: Survey, among: Bools) -> list[Bools]:
    energies = survey.beyond_composition(survey.values["energy"][:, 0], among)
    ordered = np.sort(energies[among])[4:-4]
    if len(ordered) < 2:
        return []
    below = energies <= ordered[np.diff(ordered).argmax()]
    return [among & below, among & ~below]


def _put_to_test(fit: Fit, anchor: Label, change: Change, seeds: Bools) -> Mismatch | None:
    survey, label = fit.survey, change.label
    given, prior = survey.values[label], None if label == anchor else fit
    is_scaled = change.factor != 1

    def mixed(frames: Bools) -> dict[Label, Floats]:
        return {label: np.where(frames[:, None], change.of(survey), given)}

    if label == anchor:
        guide = quick_fit(survey, mixed(seeds), start=seeds | (fit.errors[label] < 2))
    else:
        guide = quick_fit(survey, {label: np.where(seeds[:, None], change.of(survey), np.nan)}, prior=fit)
    for _ in range(2):
        pro, contra, nearer = _votes(guide, change)
        if pro.sum() < _LEAST_FRAMES:
            return None
        whole = survey.places.generalised(pro, contra)
        frames = survey.has(label) & (nearer if whole is None else whole)
        if is_scaled:
            change = replace(
                change, factor=change.factor * _best_factor(fit, label, mixed(frames), frames, prior)
            )
        guide = quick_fit(survey, mixed(frames), prior=prior)
    scales = np.abs(change.factor * sizes(survey, label) ** change.power)[frames & survey.ordinary]
    if not scales.size or (
        change.order == IN_ORDER and not _is_off(np.sign(change.factor) * np.median(scales))
    ):
        return None
    # Smaller labels have smaller errors, which is no evidence.
    gain = quick_fit(survey, {label: given}, prior=prior, noise=guide.noise).cost - guide.cost
    gain += float(np.log(np.minimum(scales, 1))[pro[frames & survey.ordinary]].sum()) / 2
    fits = np.sum(guide.errors[label][pro & frames] < 4) > pro.sum() / 2
    if gain < max(_PROOF / 3, 0.2 * pro.sum()) or not fits:
        return None
    is_proven = gain > _PROOF and (whole is not None or (pro.sum() >= 5 and gain > 2 * pro.sum()))
    if is_scaled and _is_slight(np.sign(change.factor) * np.median(scales)):
        if whole is None:
            return None
        is_proven &= not np.isin(
            survey.places.files[survey.has(label) & ~frames], survey.places.files[frames]
        ).any()
    errors = guide.errors[label] * guide.noise.levels[label] / fit.noise.levels[label]
    return Mismatch(
        change, frames, bool(is_proven), float(np.nansum(np.log1p(errors[survey.ordinary] ** 2 / 4)))
    )


def _votes(guide: Fit, change: Change) -> tuple[Bools, Bools, Bools]:
    """Return the frames that clearly fit better when changed, those that fit worse, and all that
    fit better."""
    survey, label = guide.survey, change.label
    predicted, uncertainty = guide.predict(label), guide.uncertainty(label)
    errors = [values - predicted for values in (survey.values[label], change.of(survey))]
    if change.factor == 1 and change.order[:3] == IN_ORDER[:3]:
        errors, uncertainty = [own[:, 3:] for own in errors], 0.3 * uncertainty
    before, after = map(rms, errors)
    pro, contra = (
        survey.ordinary & (worse > np.maximum(2 * better, uncertainty))
        for worse, better in ((before, after), (after, before))
    )
    return pro, contra, after < before


def _best_factor(fit: Fit, label: Label, values: Values, frames: Bools, prior: Fit | None) -> float:
    """Return the further factor on the frames' values with which they fit best."""
    survey = fit.survey
    column = np.nan_to_num(values[label]) * frames[:, None]
    if label == "energy":
        column = survey.beyond_composition(column, survey.ordinary & survey.has(label))
    extra = float(quick_fit(survey, values, prior=prior, columns={label: column[..., None]}).extra[0])
    return 1 - extra if abs(extra) < 0.5 else 1.0
