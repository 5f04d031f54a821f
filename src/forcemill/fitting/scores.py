"""A potential's errors on labelled frames. They are unweighted, and leave out missing labels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from msgspec.structs import asdict

from forcemill.base.arrays import GPA_PER_EV_PER_A3, Floats
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.fitting.far_frames import judging_factors
from forcemill.fitting.labels import Labels, predict
from forcemill.fitting.records import ElementErrors, ErrorStatistics, Scores, StructureErrors
from forcemill.settings.fit import FitSettings

_WORST_LISTED = 10


class _Errors(NamedTuple):
    """Predicted minus reference; empty where the frame has no such label."""

    frame: Frame
    energy: Floats  # (1,), eV/atom
    forces: Floats  # (atoms, 3)
    stress: Floats  # (6,)


def score(potential: Potential, frames: Sequence[Frame], settings: FitSettings | None = None) -> Scores:
    """With the settings of a fit, the errors are also given with far-off frames counting less."""
    predicted = predict(potential, frames)
    scores = score_predictions(frames, predicted)
    if settings and (factors := judging_factors(frames, settings)).min(initial=1.0) < 1:
        errors = map(_errors, frames, predicted)
        scores.discounted = _statistics(list(map(_scaled, errors, np.sqrt(factors)))).figures
    return scores


def score_predictions(frames: Sequence[Frame], predicted: Sequence[Labels]) -> Scores:
    """Return errors in eV/atom, eV/Å per component and eV/Å³; None where no frame has that label."""
    errors = [_errors(frame, labels) for frame, labels in zip(frames, predicted, strict=True)]
    by_group: dict[str, list[_Errors]] = {}
    for each in errors:
        by_group.setdefault(each.frame.group, []).append(each)
    with_forces = [each for each in errors if len(each.forces)]
    species = np.array([name for each in with_forces for name in each.frame.species], dtype=str)
    forces = np.concatenate([np.zeros((0, 3)), *(each.forces for each in with_forces)])
    worst = sorted(errors, key=lambda each: (-(_rms(each.forces) or 0.0), -np.abs(each.energy).sum()))
    return Scores(
        **asdict(_statistics(errors)),
        by_group={group: _statistics(by_group[group]) for group in sorted(by_group)},
        by_element={
            name: ElementErrors(int(np.sum(species == name)), _rms(forces[species == name]))
            for name in np.unique(species).tolist()
        },
        worst=[
            StructureErrors(
                origin=each.frame.origin,
                group=each.frame.group,
                atoms=len(each.frame),
                energy_error=float(each.energy[0]) if len(each.energy) else None,
                force_rmse=_rms(each.forces),
            )
            for each in worst[:_WORST_LISTED]
        ],
    )


def error_table(scores: Scores) -> str:
    """Return the errors by group as text, in the units that people use."""
    rows = {**scores.by_group, "all": scores} if len(scores.by_group) > 1 else {"all": scores}
    width = max(len("RMS error"), *map(len, rows))
    lines = [f"{'RMS error':<{width}} {'structures':>10} {'meV/atom':>10} {'eV/Å':>10} {'GPa':>10}"]
    for name, row in rows.items():
        columns = (
            (row.energy_rmse, 1e3, ".2f"),
            (row.force_rmse, 1.0, ".4f"),
            (row.stress_rmse, GPA_PER_EV_PER_A3, ".3f"),
        )
        cells = ("-" if error is None else format(error * unit, style) for error, unit, style in columns)
        lines.append(f"{name:<{width}} {row.structures:>10} " + " ".join(f"{cell:>10}" for cell in cells))
    return "\n".join(lines)


def _errors(frame: Frame, labels: Labels) -> _Errors:
    stress = frame.stress if np.isfinite(labels.stress).all() else None
    return _Errors(
        frame,
        np.array([] if frame.energy is None else [(labels.energy - frame.energy) / len(frame)]),
        np.zeros((0, 3)) if frame.forces is None else labels.forces - frame.forces,
        np.zeros(0) if stress is None else labels.stress - stress,
    )


def _scaled(errors: _Errors, factors: Floats) -> _Errors:
    frame, energy, forces, stress = errors
    if frame.forces is not None:
        frame = replace(frame, forces=factors[1] * frame.forces)
    return _Errors(frame, factors[0] * energy, factors[1] * forces, factors[2] * stress)


def _statistics(errors: Sequence[_Errors]) -> ErrorStatistics:
    found: dict[str, float | None] = {}
    for name, label in (("energy", "energy"), ("force", "forces"), ("stress", "stress")):
        sizes = np.abs(np.concatenate([np.zeros(0), *(getattr(each, label).ravel() for each in errors)]))
        found[f"{name}_rmse"] = _rms(sizes)
        found[f"{name}_mae"] = float(sizes.mean()) if sizes.size else None
        found[f"{name}_max"] = float(sizes.max()) if sizes.size else None
    references = (each.frame.forces.ravel() for each in errors if each.frame.forces is not None)
    return ErrorStatistics(
        structures=len(errors),
        atoms=sum(len(each.frame) for each in errors),
        force_rms=_rms(np.concatenate([np.zeros(0), *references])),
        **found,
    )


def _rms(values: Floats) -> float | None:
    return float(np.sqrt(np.vdot(values, values) / values.size)) if values.size else None
