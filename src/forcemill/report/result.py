"""A folder of published results, as the report reads it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.base.frames import Frame
from forcemill.base.records import read_record
from forcemill.data.sets import read_set
from forcemill.engine.potential import Potential
from forcemill.fitting.records import Figures, FitRecord
from forcemill.formats.native import read_native
from forcemill.report.details import DataRecord, JudgedErrors, Provenance, Published
from forcemill.report.summary import MeanFigures, Summary, read_summary
from forcemill.search.records import PooledErrors, SearchRecord
from forcemill.validation.advice import checked_in_words
from forcemill.validation.records import CONFIGURATION, Properties, row_name
from forcemill.validation.stored import read_properties

# Figures are drawn from at most about this many atoms of a set. Errors in tables are those of all of it.
MOST_ATOMS = 20_000


class LabelKind(NamedTuple):
    """A kind of label, and how people are shown its error."""

    name: str
    unit: str
    factor: float  # from eV, Å

    def rmse(self, figures: "Figures | MeanFigures | PooledErrors | None") -> float | None:
        """Return its error in eV and Å, or None if that was not measured."""
        error: float | None = getattr(figures, f"{self.name}_rmse") if figures else None
        return error


QUANTITIES = (
    LabelKind("energy", "meV/atom", 1000.0),
    LabelKind("force", "eV/Å", 1.0),
    LabelKind("stress", "GPa", GPA_PER_EV_PER_A3),
)


class FrameSample(NamedTuple):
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


def sample_of(frames: Sequence[Frame]) -> FrameSample:
    """Return all frames or, of a large set, the same random choice every time."""
    order = np.random.default_rng(0).permutation(len(frames))
    before = np.cumsum([0, *(len(frames[index]) for index in order)])[:-1]
    return FrameSample([frames[index] for index in sorted(order[before < MOST_ATOMS])], len(frames))


@dataclass
class Result:
    """Each file is read when it is first needed."""

    folder: Path

    @cached_property
    def summary(self) -> Summary:
        return read_summary(self.folder)

    @cached_property
    def properties(self) -> Properties:
        return read_properties(self.folder / "properties.json")

    @cached_property
    def errors(self) -> JudgedErrors:
        return read_record(self.folder / "details/errors.json", JudgedErrors)

    @cached_property
    def data(self) -> DataRecord:
        return read_record(self.folder / "details/data.json", DataRecord)

    @cached_property
    def fit(self) -> FitRecord:
        return read_record(self.folder / "details/fit.json", FitRecord)

    @cached_property
    def search(self) -> SearchRecord | None:
        """None if no setting was automatic."""
        path = self.folder / "details/search.json"
        return read_record(path, SearchRecord) if path.exists() else None

    @cached_property
    def provenance(self) -> Provenance:
        return read_record(self.folder / "details/provenance.json", Provenance)

    @cached_property
    def published(self) -> list[Published]:
        path = self.folder / "details/published.json"
        return read_record(path, list[Published]) if path.exists() else []

    @property
    def fitted_rows(self) -> set[str]:
        """The names of the properties that were targets of the fit."""
        return {
            row_name(row.property, record.crystal.name, place)
            for place, record in enumerate(self.properties.crystals)
            for row in record.comparison
            if row.fitted
        }

    @property
    def checked_in_words(self) -> str:
        verified = self.summary.verified
        fitted = len(self.fitted_rows.intersection(verified))
        share = "all" if fitted == len(verified) else fitted
        return checked_in_words(verified, self.labels_in_words) + f"; the fit aimed at {share} of them" * (
            fitted > 0
        )

    @property
    def labels_in_words(self) -> str:
        """What the reference values come from. Only labels that record DFT's settings are called DFT."""
        runs, records = self.provenance.dft_settings, self.properties.crystals
        if self.summary.teacher:
            labels = f"the model {self.summary.teacher}"
        elif any("functional" in run or "cutoff" in run for run in runs):
            labels = "DFT"
        else:
            labels = "the labeller" if self.provenance.labeller else "the reference data"
        is_configured = any(row.source == CONFIGURATION for each in records for row in each.comparison)
        return labels + " and your own values" * is_configured

    @property
    def caveat_on_labels(self) -> str | None:
        if teacher := self.summary.teacher:
            return f"This potential is model-labelled: it follows {teacher}, and is no more right than that."
        if any(str(run.get("code")).lower() == "emt" for run in self.provenance.dft_settings):
            return (
                "The labels come from ASE's EMT, a toy model, so this potential does not describe the "
                "real material."
            )
        return None

    @cached_property
    def potential(self) -> Potential:
        return read_native(self.folder / "potential.json")

    @cached_property
    def judged(self) -> Potential:
        """The potential before the final refit, which has not seen the held-out frames."""
        return read_native(self.folder / "details/judged.json")

    @cached_property
    def fitted(self) -> tuple[FrameSample, Extent]:
        """What the final potential was fitted to."""
        frames = [frame for frame in read_set(self.folder / "details/fitted.extxyz") if frame.weight]
        return sample_of(frames), extent_of(frames, self.potential.elements)

    def sample(self, side: str) -> FrameSample:
        """Return the judged potential's frames. ``side`` is "train" or "test"."""
        return sample_of(read_set(self.folder / f"details/{side}.extxyz"))
