"""Labels whose magnetisation is unlike that of similar structures: their run fell into another spin state."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import median

from forcemill.base.frames import Frame
from forcemill.data.dft_settings import MEANT_TE_SPREAD

_SIMILAR_SHARE = 0.1  # of each element among the atoms
_FEWEST_PEERS = 3  # labels that can outvote one; a single reference is enough
_LEAST_CHANGE = 0.3  # μB for each magnetic atom, and as a share of the usual moment
_COLLAPSED = 0.05  # μB for each magnetic atom


def in_other_spin_states(
    labelled: Sequence[Frame], references: Sequence[Frame], magnetic: Sequence[str]
) -> Iterator[tuple[int, str]]:
    """Yield the index of each doubtful frame, and the reason.

    The ``magnetic`` elements start with a moment.
    """
    for index, frame in enumerate(labelled):
        # Only the absolute magnetisation shows that an antiferromagnet has lost its moments.
        for kind in ("absolute", "total"):
            if (moment := _moment(frame, kind, magnetic)) is None:
                continue
            known, others = (_peers(frame, group, kind, magnetic) for group in (references, labelled))
            reason = f"its {kind} magnetisation is {moment:.2f} μB for each magnetic atom"
            if peers := known or (others if len(others) >= _FEWEST_PEERS else []):
                usual, source = median(peers), "references" if known else "labels"
                if abs(moment - usual) > _LEAST_CHANGE * max(usual, 1):
                    yield index, f"{reason}, against {usual:.2f} in similar {source}"
                    break
            elif kind == "absolute" and moment < _COLLAPSED and set(magnetic) & set(frame.species):
                yield index, f"{reason}, so the starting moments were lost"
                break


def _moment(frame: Frame, kind: str, magnetic: Sequence[str]) -> float | None:
    value = frame.info.get("magnetism", {}).get(kind)
    return None if value is None else value / (sum(name in magnetic for name in frame.species) or len(frame))


def _same_te(first: Frame, second: Frame) -> bool:
    return abs((first.te or 0.0) - (second.te or 0.0)) < MEANT_TE_SPREAD


def _peers(frame: Frame, others: Sequence[Frame], kind: str, magnetic: Sequence[str]) -> list[float]:
    ours, found = Counter(frame.species), []
    for other in others:
        if (
            other is not frame
            and _same_te(frame, other)
            and (moment := _moment(other, kind, magnetic)) is not None
        ):
            theirs = Counter(other.species)
            shares = (abs(ours[name] / len(frame) - theirs[name] / len(other)) for name in ours)
            if ours.keys() == theirs.keys() and max(shares) <= _SIMILAR_SHARE:
                found.append(moment)
    return found
