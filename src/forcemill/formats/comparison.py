"""Comparing what another program computes from an export with what the potential gives."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.potential import Potential
from forcemill.formats.probes import probe_frames
from forcemill.formats.records import ExportCheck
from forcemill.settings.project import ExportSettings

# Quantity: (its tolerance as a share of that on forces, the size from which that grows in step, unit).
_QUANTITIES = {"energy": (0.1, 10.0, "eV/atom"), "forces": (1.0, 10.0, "eV/Å"), "stress": (0.1, 1.0, "eV/Å³")}


class ComputedLabels(NamedTuple):
    energy: float  # eV
    forces: Floats  # (atoms, 3), eV/Å
    stress: Floats | None  # (6,), eV/Å³


def labeller(potential: Potential) -> Callable[[Frame], ComputedLabels]:
    engine, cutoff = Engine(potential), potential.cutoff

    def labels(frame: Frame) -> ComputedLabels:
        found = engine.predict(Batch([frame], potential.elements, cutoff))
        return ComputedLabels(
            float(found.energies[0]), found.forces, found.stresses[0] if frame.volume else None
        )

    return labels


def compare(
    potential: Potential,
    frames: Sequence[Frame],
    tolerance: float | None,
    program: str,
    compute: Callable[[Frame], ComputedLabels],
    failure: type[Exception],
) -> ExportCheck:
    """Compare on a choice of ``frames``, or on built cells.

    ``compute`` raises ``failure`` if the program stops.
    """
    if tolerance is None:
        tolerance = ExportSettings().tolerance
    chosen, ours = probe_frames(potential, frames), labeller(potential)
    largest = dict.fromkeys(_QUANTITIES, 0.0)
    faults: list[tuple[float, str]] = []  # (how many times the tolerance, what and where)
    for frame in chosen:
        where = frame.origin or f"a structure of {len(frame)} atoms"
        try:
            theirs = compute(frame)
        except failure as error:
            faults.append((np.inf, f"{program} stopped on {where}: {error}"))
            break
        for name, (difference, size) in _differences(ours(frame), theirs).items():
            share, large, unit = _QUANTITIES[name]
            largest[name] = max(largest[name], difference)
            excess = difference / (tolerance * share * max(1.0, size / large))
            if excess > 1:
                faults.append((excess, f"{program} is off by {difference:.2g} {unit} ({name}) on {where}"))
    agreement = ", ".join(f"{largest[name]:.1e} {unit}" for name, (*_, unit) in _QUANTITIES.items())
    agreed = f"{program} agrees on {len(chosen)} structures within {agreement}"
    return ExportCheck(
        passed=not faults,
        status="failed" if faults else "passed",
        detail=max(faults)[1] if faults else agreed,
        structures=len(chosen),
        energy=largest["energy"],
        forces=largest["forces"],
        stress=largest["stress"],
        tolerance=tolerance,
    )


def _differences(ours: ComputedLabels, theirs: ComputedLabels) -> dict[str, tuple[float, float]]:
    """Return the largest difference of each quantity, infinite if a value is not finite, and its size."""
    atoms = len(ours.forces)
    both: dict[str, tuple[Any, Any]] = {
        "energy": (ours.energy / atoms, theirs.energy / atoms),
        "forces": (ours.forces, theirs.forces),
    }
    if ours.stress is not None and theirs.stress is not None:
        both["stress"] = (ours.stress, theirs.stress)
    return {
        name: (float(np.abs(a - b).max()), float(np.abs(a).max()))
        if np.isfinite(a - b).all()
        else (np.inf, 0.0)
        for name, (a, b) in both.items()
    }
