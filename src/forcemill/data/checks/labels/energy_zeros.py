"""Frames whose energies have another zero than the rest.

A difference between unlike structures, such as two phases, may be the small model's own error. So an offset
is certain only where like structures lie on both sides of it, and like structures otherwise agree.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.data.checks.labels.quick_fit import Fit, Survey, quick_fit

_LEAST_FRAMES = 3
_LEAST_OFFSET, _BEYOND_ANY_MODEL = 0.02, 2.0  # eV/atom
_PARTS_TRIED, _MOST_ZEROS = 6, 5
_USUAL_STRETCH = 0.08
_PAIRS = 20_000
_UNLIKE_COMPOSITION = 0.02  # eV/atom: the distance between two pure elements, beside that of their structures


@dataclass
class Zero:
    frames: Bools
    offsets: Floats  # eV/atom, of each element: how far these frames lie above the others
    is_proven: bool


@dataclass
class _Split:
    frames: Bools
    fit: Fit
    cost: float

    @property
    def offset(self) -> float:
        return float(self.fit.extra[0])


def other_zeros(survey: Survey, prior: Fit | None) -> list[Zero]:
    """Return the offsets, and take them out of the survey's energies.

    ``prior`` has fitted the other labels.
    """
    among = survey.ordinary & survey.has("energy")
    found: list[Zero] = []
    while among.sum() >= 3 * _LEAST_FRAMES and len(found) < _MOST_ZEROS:
        splits = (_settled(survey, prior, among, frames) for frames in _proposals(survey, prior, among))
        best = sorted((split for pair in splits for split in pair), key=lambda split: split.cost)[:3]
        zero = next(filter(None, (_judged(survey, prior, among, split) for split in best)), None)
        if zero is None:
            break
        found.append(zero)
        survey.values["energy"][zero.frames, 0] -= survey.compositions[zero.frames] @ zero.offsets
    return _merged(survey, found)


def _fit(survey: Survey, prior: Fit | None, columns: Floats | Bools | None = None, rounds: int = 4) -> Fit:
    further = None if columns is None else {"energy": columns.reshape(len(columns), 1, -1).astype(float)}
    return quick_fit(survey, {"energy": survey.values["energy"]}, prior=prior, columns=further, rounds=rounds)  # type: ignore[arg-type]


def _excess(survey: Survey, fit: Fit) -> Floats:
    return (survey.values["energy"] - fit.predict("energy"))[:, 0]


def _proposals(survey: Survey, prior: Fit | None, among: Bools) -> Iterator[Bools]:
    """Yield the high side of each fit's errors, and the files and groups that stand out most."""
    excess = survey.beyond_composition(
        _excess(survey, prior) if prior else survey.values["energy"][:, 0], among
    )
    for errors in (excess, _excess(survey, _fit(survey, prior))):
        ordered = np.sort(errors[among])
        low = np.arange(_LEAST_FRAMES, len(ordered) - _LEAST_FRAMES + 1)  # frames below the cut
        sums = np.cumsum(np.clip(ordered, ordered[low[0] - 1], ordered[low[-1]]))
        between = (sums[low - 1] - sums[-1] * low / len(ordered)) ** 2 / (low * (len(ordered) - low))
        yield survey.has("energy") & (errors >= ordered[low[between.argmax()]])
    parts = [part for part in survey.places.parts(among, _LEAST_FRAMES) if part.sum() < among.sum()]

    def contrast(part: Bools) -> float:
        return abs(float(np.median(excess[part]) - np.median(excess[among & ~part])))

    yield from sorted(parts, key=lambda part: -contrast(part))[:_PARTS_TRIED]


def _settled(survey: Survey, prior: Fit | None, among: Bools, frames: Bools) -> Iterator[_Split]:
    """Yield the split, then what it turns into when each frame goes over to the nearer zero."""
    for attempt in range(5):
        if min(np.sum(among & frames), np.sum(among & ~frames)) < _LEAST_FRAMES:
            return
        fit = _fit(survey, prior, frames)
        offset, excess = float(fit.extra[0]), _excess(survey, fit)
        if abs(offset) < max(_LEAST_OFFSET / 2, fit.noise.levels["energy"]):
            return
        exact = survey.places.generalised(among & frames, among & ~frames, tolerance=0)
        share = np.mean(frames[among])
        to_name = (
            -among.sum() * (share * np.log(share) + (1 - share) * np.log(1 - share)) if exact is None else 5
        )
        cost = fit.cost + among.sum() * np.log(fit.noise.levels["energy"]) + to_name + _strain(fit, prior)
        yield _Split(survey.has("energy") & (frames if exact is None else exact), fit, cost)
        pro, contra = (among & (np.abs(excess - level) < abs(offset) / 3) for level in (offset, 0))
        whole = survey.places.generalised(pro, contra) if attempt != 2 else None
        nearer = survey.has("energy") & (np.abs(excess - offset) < np.abs(excess) if whole is None else whole)
        if np.array_equal(nearer & among, frames & among):
            return
        frames = nearer


def _strain(fit: Fit, prior: Fit | None) -> float:
    """Return what it costs the other labels that the model follows the energies."""
    moved = fit.coefficients - prior.coefficients if prior else None
    return float(moved @ prior.precision @ moved / 2) * 0.2 if prior and moved is not None else 0.0


def _judged(survey: Survey, prior: Fit | None, among: Bools, split: _Split) -> Zero | None:
    frames, offset, fit = split.frames, split.offset, split.fit
    errors = _excess(survey, fit) - offset * frames
    offsets = np.full(survey.compositions.shape[1], offset)
    if len(offsets) > 1:  # other pseudopotentials shift each element by its own amount
        each = _fit(survey, prior, survey.compositions * frames[:, None])
        own = _excess(survey, each) - frames * (survey.compositions @ each.extra)
        ranks = [
            np.linalg.matrix_rank(survey.compositions[among & side], tol=0.02) for side in (frames, ~frames)
        ]
        if min(ranks) > 1 and np.mean(np.abs(own[among])) < 0.5 * np.mean(np.abs(errors[among])):
            offsets, errors, fit = each.extra, own, each
    shifts = survey.compositions @ offsets
    size = float(np.median(np.abs(shifts[among & frames])))
    scatter = max(float(np.quantile(np.abs(errors[among & side]), 0.7)) for side in (frames, ~frames))
    if np.sum(among & frames) > among.sum() / 2 or (
        2 * np.sum(among & frames) == among.sum() and frames[among][0]
    ):
        frames, offsets, shifts = survey.has("energy") & ~frames, -offsets, -shifts
    doubt, agrees, distance = _doubt(survey, prior or fit, among, frames, shifts)
    if size < max(_LEAST_OFFSET, 3 * scatter):
        return None
    if size > _BEYOND_ANY_MODEL and size > 10 * max(scatter, distance) and agrees < 0.5:
        return Zero(frames, offsets, True)
    if size < 2 * doubt or agrees > 0.5:
        return None
    # The small model itself is poor at the far ends of an equation of state.
    own, others = (survey.stretch[among & side] for side in (frames, ~frames))
    is_usual = np.quantile(own, 0.25) < max(_USUAL_STRETCH, np.median(others))
    is_clear = size > max(5 * scatter, 3 * doubt, 5 * distance) and agrees < 0.35
    return Zero(frames, offsets, bool(is_usual and is_clear))


def _doubt(
    survey: Survey, fit: Fit, among: Bools, frames: Bools, shifts: Floats
) -> tuple[float, float, float]:
    """Compare the most alike frames across the split with as distant ones on one side.

    Return how far the fit errs for the latter, by what share the former miss the offset, and their distance.
    """
    rows = survey.rows["energy"][:, 0] * (survey.column_squares > 1e-9)
    points = np.column_stack([fit.spread(rows), _UNLIKE_COMPOSITION * survey.compositions])
    errors = survey.beyond_composition(_excess(survey, fit) - shifts * frames, among)
    inside, outside = np.flatnonzero(among & frames), np.flatnonzero(among & ~frames)
    lengths = (points**2).sum(axis=1)
    squares = lengths[inside, None] + lengths[outside] - 2 * points[inside] @ points[outside].T
    closest = np.argsort(squares.min(axis=1))[: max(_LEAST_FRAMES, len(inside) // 4)]
    ends = inside[closest], outside[squares[closest].argmin(axis=1)]
    distance = float(np.median(np.linalg.norm(points[ends[0]] - points[ends[1]], axis=1)))
    miss = abs(float(np.median((errors[ends[0]] - errors[ends[1]]) / shifts[ends[0]])))

    first, second = np.random.default_rng(0).choice(np.flatnonzero(among), (2, _PAIRS))
    first, second = (each[(frames[first] == frames[second]) & (first != second)] for each in (first, second))
    apart = np.linalg.norm(points[first] - points[second], axis=1)
    alike = np.argsort(np.abs(np.log((apart + 1e-6) / (1.5 * distance + 1e-6))))[: max(len(first) // 20, 1)]
    stretch = max(1.0, distance / (float(np.median(apart[alike])) + 1e-6))
    return stretch * float(np.quantile(np.abs(errors[first] - errors[second])[alike], 0.8)), miss, distance


def _merged(survey: Survey, zeros: list[Zero]) -> list[Zero]:
    """Sum the offsets of each frame, join equal ones, and count them from the commonest."""
    if len(zeros) < 2:
        return zeros
    patterns, kinds = np.unique(np.array([zero.frames for zero in zeros]).T, axis=0, return_inverse=True)
    levels: list[Zero] = []
    for kind in np.argsort(-np.bincount(kinds)):
        frames = survey.has("energy") & (kinds == kind)
        offsets = patterns[kind] @ np.array([zero.offsets for zero in zeros])
        is_proven = all(zero.is_proven for zero, is_in in zip(zeros, patterns[kind], strict=True) if is_in)
        same = next((each for each in levels if np.abs(each.offsets - offsets).max() < _LEAST_OFFSET), None)
        if same:
            same.frames |= frames
        elif frames.any():
            levels.append(Zero(frames, offsets, is_proven))
    main = max(levels, key=lambda level: int(level.frames.sum()))
    return [
        Zero(each.frames, each.offsets - main.offsets, each.is_proven and main.is_proven)
        for each in levels
        if each is not main
    ]
