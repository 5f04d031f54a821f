"""Proof of an export: LAMMPS loads the files and must give the potential's energy, forces and stress."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from forcemill.arrays import PathName
from forcemill.formats.lammps.session import LammpsError, Result, Session, why_no_lammps
from forcemill.formats.probes import probe_frames
from forcemill.frames import Frame
from forcemill.potentials.batch import Batch
from forcemill.potentials.engine import Engine
from forcemill.potentials.potential import Potential

# Quantity: (its tolerance as a share of that on forces, the size from which that grows in step, unit).
_QUANTITIES = {"energy": (0.1, 10.0, "eV/atom"), "forces": (1.0, 10.0, "eV/Å"), "stress": (0.1, 1.0, "eV/Å³")}


def check_export(
    potential: Potential, folder: PathName, frames: Sequence[Frame] = (), tolerance: float | None = None
) -> dict[str, Any]:
    """Compare the export in ``folder`` with the potential, on a choice of ``frames`` or on built cells.

    The record holds ``passed`` (None if LAMMPS cannot run), ``status``, ``detail``, and the largest
    differences: ``energy`` in eV/atom, ``forces`` in eV/Å and ``stress`` in eV/Å³.
    """
    if reason := why_no_lammps():
        return {"passed": None, "status": "not checked", "detail": f"not checked: {reason}"}
    if tolerance is None:
        from forcemill.config import schema

        tolerance = schema()["properties"]["export"]["properties"]["tolerance"]["default"]
    chosen, engine = probe_frames(potential, frames), Engine(potential)
    largest = dict.fromkeys(_QUANTITIES, 0.0)
    faults: list[tuple[float, str]] = []  # (how many times the tolerance, what and where)
    with Session(folder, potential.elements) as session:
        version = session.lmp.version()
        for frame in chosen:
            where = frame.origin or f"a structure of {len(frame)} atoms"
            try:
                theirs = session.compute(frame)
            except LammpsError as error:
                faults.append((np.inf, f"LAMMPS stopped on {where}: {error}"))
                break
            for name, (difference, size) in _differences(engine, potential, frame, theirs).items():
                share, large, unit = _QUANTITIES[name]
                largest[name] = max(largest[name], difference)
                excess = difference / (tolerance * share * max(1.0, size / large))
                if excess > 1:
                    faults.append((excess, f"LAMMPS is off by {difference:.2g} {unit} ({name}) on {where}"))
    agreement = ", ".join(f"{largest[name]:.1e} {unit}" for name, (*_, unit) in _QUANTITIES.items())
    return {
        "passed": not faults,
        "status": "failed" if faults else "passed",
        "detail": max(faults)[1]
        if faults
        else f"LAMMPS agrees on {len(chosen)} structures within {agreement}",
        "structures": len(chosen),
        **largest,
        "tolerance": tolerance,
        "lammps_version": version,
    }


def _differences(
    engine: Engine, potential: Potential, frame: Frame, theirs: Result
) -> dict[str, tuple[float, float]]:
    """Return the largest difference of each quantity, infinite if a value is not finite, and its size."""
    ours = engine.predict(Batch([frame], potential.elements, potential.cutoff))
    both = {
        "energy": (ours.energies[0] / len(frame), theirs.energy / len(frame)),
        "forces": (ours.forces, theirs.forces),
    }
    if theirs.stress is not None:
        both["stress"] = (ours.strain_slopes[0] / frame.volume, theirs.stress)
    return {
        name: (float(np.abs(a - b).max()), float(np.abs(a).max()))
        if np.isfinite(a - b).all()
        else (np.inf, 0.0)
        for name, (a, b) in both.items()
    }
