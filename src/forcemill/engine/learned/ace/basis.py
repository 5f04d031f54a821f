"""The basis that a fit uses.

It differs from LAMMPS's in one way. A moment does not belong to one element: it weighs all neighbours by a
channel, which is a number for each element, and a function weighs its central atom likewise. Channel 0 is 1
for all, so most functions are shared by the elements, and a fit to binaries says something about a
quaternary.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.engine.learned.ace.coupling import possible_middles
from forcemill.engine.learned.ace.radial import RadialBase
from forcemill.engine.learned.environments import require

MOST_FACTORS, HIGHEST_DEGREE = 4, 12


class Shell(NamedTuple):
    """The 2l + 1 moments of one radial function."""

    degree: int  # l
    radial: int
    channel: int


class Label(NamedTuple):
    """One function. A lone shell is a pair term, and has radial functions of its own."""

    shells: tuple[Shell, ...]  # sorted
    middle: int = 0  # the degree to which the first two of four shells couple
    centre: int = 0  # channel

    @property
    def degrees(self) -> tuple[int, ...]:
        return tuple(shell.degree for shell in self.shells)


@dataclass(frozen=True, eq=False)
class AceBasis:
    elements: tuple[str, ...]
    base: RadialBase
    inner: Floats  # (elements, elements, 2), Å: from where to where the radial functions fade in
    pair_mixing: Floats  # (radial functions, base functions)
    mixing: Floats  # (degrees, radial functions, base functions)
    channels: Floats  # (channels, elements)
    labels: tuple[Label, ...]

    def __deepcopy__(self, _: object) -> Self:
        return self  # it never changes, so copies of a potential can share its kernels

    @property
    def extent(self) -> tuple[int, int]:
        """The number of radial functions and the highest degree that the terms beyond pairs use."""
        shells = [shell for label in self.labels if len(label.shells) > 1 for shell in label.shells]
        return 1 + max((each.radial for each in shells), default=0), max(
            (each.degree for each in shells), default=0
        )

    def with_labels(self, labels: Sequence[Label]) -> Self:
        return replace(self, labels=tuple(labels))

    def to_json(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in _ARRAYS}
        return {"elements": self.elements, "base": asdict(self.base), **arrays, "labels": spelt(self.labels)}

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Self:
        arrays = {name: np.array(content[name], float) for name in _ARRAYS}
        elements, base = tuple(map(str, content["elements"])), RadialBase(**content["base"])
        basis = cls(elements, base, labels=(), **arrays)
        require(
            [array.ndim for array in arrays.values()] == [3, 2, 3, 2]
            and basis.inner.shape == (len(elements), len(elements), 2)
            and basis.pair_mixing.shape[1] == basis.mixing.shape[2] == base.count
            and basis.channels.shape[1] == len(elements)
            and all(np.isfinite(array).all() for array in arrays.values())
            and ((basis.inner >= 0) & (basis.inner < base.cutoff)).all(),
            "the radial functions or the channels of the ACE basis are damaged",
        )
        return basis.with_labels(basis.parsed(content["labels"]))

    def parsed(self, texts: Sequence[str]) -> tuple[Label, ...]:
        """Invert ``spelt``."""
        labels = []
        for text in texts:
            centre, middle, *numbers = map(int, text.split())
            shells = tuple(Shell(*numbers[k : k + 3]) for k in range(0, len(numbers), 3))
            labels.append(Label(shells, middle, centre))
            require(self._holds(labels[-1]), f"the ACE basis has no function {text!r}")
        return tuple(labels)

    def _holds(self, label: Label) -> bool:
        degrees, radials = (1, len(self.pair_mixing)) if len(label.shells) == 1 else self.mixing.shape[:2]
        limits = min(degrees, HIGHEST_DEGREE + 1), radials, len(self.channels)
        return (
            0 < len(label.shells) <= MOST_FACTORS
            and 0 <= label.centre < len(self.channels)
            and all(
                0 <= each < limit for shell in label.shells for each, limit in zip(shell, limits, strict=True)
            )
            and label.shells == tuple(sorted(label.shells))
            and label.middle in possible_middles(label.degrees)
        )


_ARRAYS = ("inner", "pair_mixing", "mixing", "channels")


def spelt(labels: Sequence[Label]) -> list[str]:
    """Return each as its centre and middle, and then the degree, radial function and channel of
    each shell."""
    return [" ".join(map(str, (each.centre, each.middle, *sum(each.shells, ())))) for each in labels]
