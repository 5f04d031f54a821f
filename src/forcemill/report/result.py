"""A folder of published results, as the report reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.base.frames import Frame
from forcemill.base.text import read_json
from forcemill.data.sets import read_set
from forcemill.engine.potential import Potential
from forcemill.formats.native import read_native

# Figures are drawn from at most about this many atoms of a set. Errors in tables are those of all of it.
MOST_ATOMS = 20_000


class Quantity(NamedTuple):
    """A kind of label, and how people are shown its error."""

    name: str
    unit: str
    factor: float  # from eV, Å

    @property
    def rmse(self) -> str:
        """Its key in a score."""
        return f"{self.name}_rmse"


QUANTITIES = (
    Quantity("energy", "meV/atom", 1000.0),
    Quantity("force", "eV/Å", 1.0),
    Quantity("stress", "GPa", GPA_PER_EV_PER_A3),
)


class Sample(NamedTuple):
    frames: list[Frame]
    total: int  # frames in the whole set


class Extent(NamedTuple):
    """The least and the most that a set holds."""

    shares: dict[str, tuple[float, float]]  # of each element in a structure
    volumes: tuple[float, float] | None  # Å³ per atom, of periodic structures
    largest_force: float | None  # eV/Å


def extent_of(frames: Sequence[Frame], elements: Sequence[str]) -> Extent:
    shares = {name: [frame.species.count(name) / len(frame) for frame in frames] for name in elements}
    volumes = [frame.volume / len(frame) for frame in frames if frame.pbc.all()]
    forces = [np.linalg.norm(frame.forces, axis=1).max() for frame in frames if frame.forces is not None]
    return Extent(
        {name: (min(values), max(values)) for name, values in shares.items()},
        (min(volumes), max(volumes)) if volumes else None,
        float(max(forces)) if forces else None,
    )


def sample_of(frames: Sequence[Frame]) -> Sample:
    """Return all frames or, of a large set, the same random choice every time."""
    order = np.random.default_rng(0).permutation(len(frames))
    before = np.cumsum([0, *(len(frames[index]) for index in order)])[:-1]
    return Sample([frames[index] for index in sorted(order[before < MOST_ATOMS])], len(frames))


@dataclass
class Result:
    """Each file is read when it is first needed."""

    folder: Path

    @cached_property
    def summary(self) -> Any:
        return read_json(self.folder / "summary.json")

    @cached_property
    def properties(self) -> Any:
        return read_json(self.folder / "properties.json")

    @cached_property
    def errors(self) -> Any:
        """The scores of the judged potential, under "train" and "test"."""
        return read_json(self.folder / "details/errors.json")

    @cached_property
    def data(self) -> Any:
        return read_json(self.folder / "details/data.json")

    @cached_property
    def fit(self) -> Any:
        return read_json(self.folder / "details/fit.json")

    @cached_property
    def search(self) -> Any:
        """None if no setting was automatic."""
        path = self.folder / "details/search.json"
        return read_json(path) if path.exists() else None

    @cached_property
    def provenance(self) -> Any:
        return read_json(self.folder / "details/provenance.json")

    @cached_property
    def potential(self) -> Potential:
        return read_native(self.folder / "potential.json")

    @cached_property
    def judged(self) -> Potential:
        """The potential before the final refit, which has not seen the held-out frames."""
        return read_native(self.folder / "details/judged.json")

    @cached_property
    def fitted(self) -> tuple[Sample, Extent]:
        """What the final potential was fitted to."""
        frames = [frame for frame in read_set(self.folder / "details/fitted.extxyz") if frame.weight]
        return sample_of(frames), extent_of(frames, self.potential.elements)

    def sample(self, side: str) -> Sample:
        """Return the judged potential's frames. ``side`` is "train" or "test"."""
        return sample_of(read_set(self.folder / f"details/{side}.extxyz"))
