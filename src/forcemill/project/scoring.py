"""Errors of the fitted potentials on frames that they have not seen."""

import math
from collections.abc import Sequence
from typing import Any

from forcemill.base.arrays import GPA_PER_EV_PER_A3, PathName, Settings
from forcemill.base.frames import Frame
from forcemill.base.output import write_json
from forcemill.base.text import read_json

FIGURES = ("structures", "energy_rmse", "force_rmse", "stress_rmse", "force_rms")
# An energy error counts as much as the force error that would do this work over a thermal displacement.
_DISPLACEMENT = 0.25  # Å


def score_fit(
    potential: PathName,
    record: PathName,
    held_out: Sequence[PathName],
    errors: PathName,
    fixed: Sequence[PathName] = (),
    earlier: Sequence[PathName] = (),
    explored: Sequence[PathName] = (),
) -> None:
    """Write the errors on the ``fixed`` test set, on all that is ``held_out``, and on what was ``explored``.

    ``earlier`` potentials are measured on the same frames, and the last of them on the newest labels too.
    """
    from forcemill.fitting.scores import score
    from forcemill.formats.native import read_native
    from forcemill.project.data import read_sets

    common = {"test": read_sets(fixed), "held_out": read_sets(held_out), "explored": read_sets(explored)}

    def measure(path: PathName, **others: list[Frame]) -> dict[str, Any]:
        model = read_native(path)
        return {name: score(model, frames) if frames else None for name, frames in (common | others).items()}

    result = {"train": read_json(record)["train"], **measure(potential), "earlier": []}
    for path in earlier:
        scores = measure(path, fresh=read_sets(explored[-1:]) if path == earlier[-1] else [])
        result["earlier"].append({name: figures(errors) for name, errors in scores.items()})
    write_json(errors, result)


def figures(score: Settings | None) -> dict[str, Any] | None:
    """Return a score without its breakdowns."""
    return None if score is None else {name: score.get(name) for name in FIGURES}


def combined_error(errors: Settings | None) -> float:
    """Return one figure in eV/Å by which fits to the same frames are compared; infinite if there is none."""
    forces, energy = (errors or {}).get("force_rmse"), (errors or {}).get("energy_rmse")
    if forces is None and energy is None:
        return math.inf
    return math.hypot(forces or 0, (energy or 0) / _DISPLACEMENT)


def in_words(errors: Settings | None) -> str:
    if errors is None:
        return "not measured, since no structure is held out"
    units = {
        "energy_rmse": ("energy", 1000, "meV/atom"),
        "force_rmse": ("forces", 1, "eV/Å"),
        "stress_rmse": ("stress", GPA_PER_EV_PER_A3, "GPa"),
    }
    parts = [
        f"{name} {errors[key] * factor:.3g} {unit}"
        for key, (name, factor, unit) in units.items()
        if errors[key] is not None
    ]
    return f"{', '.join(parts)} (RMS over {errors['structures']} structures)"
