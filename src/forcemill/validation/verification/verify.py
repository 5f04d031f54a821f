"""Checks that any potential is computed soundly, whatever its accuracy, after OpenKIM's example."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.engine.prediction import EvaluationError
from forcemill.formats.probes import probe_frames
from forcemill.validation.verification import identities
from forcemill.validation.verification.continuity import steps
from forcemill.validation.verification.identities import OPEN, Compute, Response, Sides

# Shares of the largest value, or of 1 eV/atom and 1 eV/Å if that is more.
_EXACT, _DIFFERENCED = 1e-8, 1e-5
_ENERGY_STEP, _FORCE_STEP = 1e-4, 1e-3  # eV and eV/Å
_DISPLACED_ATOMS, _MOST_STRUCTURES = 6, 8
_SCALES, _SQUEEZE = np.linspace(1.0, 1.4, 9), 0.95

Identity = Callable[[Compute, Frame], Sides]


class Finding(NamedTuple):
    check: str
    passed: bool
    error: float  # the largest; not finite if the potential gave no value
    tolerance: float
    unit: str  # empty for a relative error
    where: str


def verify(potential: Potential, frames: Sequence[Frame] = (), elements: Sequence[str] = ()) -> list[Finding]:
    """Check the potential on a few of the frames, or on cells built of ``elements``; by default, of all."""
    elements = tuple(elements or potential.elements)
    compute, reach = identities.computer(potential), potential.cutoff
    chosen = probe_frames(potential, frames) if frames else _test_cells(compute, potential, elements)
    chosen = chosen[:: -(-len(chosen) // _MOST_STRUCTURES)]
    slab, cluster = (
        replace(chosen[0], pbc=pbc, origin=f"{chosen[0].origin}, as a {shape}")
        for pbc, shape in ((chosen[0].pbc & [True, False, True], "slab"), (OPEN, "cluster"))
    )
    everything = [*chosen, slab, cluster]

    def judged(check: str, structures: Sequence[Frame], *rules: Identity) -> Finding:
        errors = (_errors(rule, compute, frame) for rule in rules for frame in structures)
        return _worst(check, _EXACT, "", ((max(values), where) for values, where in errors))

    differenced = [_errors(_sampled_gradient, compute, frame) for frame in everything]
    return [
        _worst("forces", _DIFFERENCED, "", ((values[1], where) for values, where in differenced)),
        _worst("stress", _DIFFERENCED, "", ((values[2], where) for values, where in differenced)),
        judged("translation", everything, identities.translation),
        judged("rotation", everything, identities.rotation),
        judged("inversion", everything, identities.inversion),
        judged("permutation", everything, identities.permutation),
        judged(
            "periodicity",
            [*chosen, slab],
            *(identities.lattice_jumps, identities.other_cell, identities.supercell),
        ),
        judged(
            "locality",
            [slab, cluster],
            *(partial(rule, reach=reach) for rule in (identities.open_boundaries, identities.separation)),
        ),
        *_continuity(compute, potential, elements),
    ]


def table(findings: Sequence[Finding]) -> str:
    lines = [f"{'check':<22}{'result':<8}{'error':<16}{'tolerance':<16}where"]
    for check, passed, error, tolerance, unit, where in findings:
        sizes = (f"{size:.1e} {unit}" for size in (error, tolerance))
        verdict = "passed" if passed else "FAILED"
        lines.append(f"{check:<22}{verdict:<8}{''.join(f'{size:<16}' for size in sizes)}{where}".rstrip())
    return "\n".join(lines)


def _test_cells(compute: Compute, potential: Potential, elements: tuple[str, ...]) -> list[Frame]:
    """Return built cells, widened until the densest is no longer far more compressed than it would like."""
    cells = probe_frames(replace(potential, elements=elements))

    def energy(scale: float) -> float:
        try:
            return compute(identities.transformed(cells[0], scale * np.eye(3))).energy
        except EvaluationError:  # such as a density beyond a table
            return np.inf

    lowest = _SCALES[np.argmin([energy(scale) for scale in _SCALES])]
    return [identities.transformed(cell, max(1.0, _SQUEEZE * lowest) * np.eye(3)) for cell in cells]


def _sampled_gradient(compute: Compute, frame: Frame) -> Sides:
    atoms = np.random.default_rng(0).permutation(len(frame))[:_DISPLACED_ATOMS]
    return identities.gradient(compute, frame, atoms.tolist())


def _errors(rule: Identity, compute: Compute, frame: Frame) -> tuple[list[float], str]:
    """Return the relative errors of the energy, the forces and the stress, and where they arose."""
    where = frame.origin or f"a structure of {len(frame)} atoms"
    try:
        found, expected = rule(compute, frame)
    except EvaluationError as error:
        return [np.inf] * len(Response._fields), f"{where}: {error.cause}"
    floors = len(frame), 1, len(frame)
    errors = [
        float(np.abs(one - other).max() / max(floor, np.abs(other).max()))
        for one, other, floor in zip(map(np.asarray, found), map(np.asarray, expected), floors, strict=True)
    ]
    return [error if np.isfinite(error) else np.inf for error in errors], where


def _continuity(compute: Compute, potential: Potential, elements: Sequence[str]) -> Iterator[Finding]:
    try:
        found = [(step.energy, step.force, step.where) for step in steps(compute, potential, elements)]
    except EvaluationError as error:
        found = [(np.inf, np.inf, error.cause)]
    yield _worst("energy at cutoffs", _ENERGY_STEP, "eV", ((energy, where) for energy, _, where in found))
    yield _worst("forces at cutoffs", _FORCE_STEP, "eV/Å", ((force, where) for _, force, where in found))


def _worst(check: str, tolerance: float, unit: str, errors: Iterable[tuple[float, str]]) -> Finding:
    error, where = max(((np.inf if np.isnan(size) else size, at) for size, at in errors), default=(0.0, ""))
    return Finding(check, bool(error <= tolerance), float(error), tolerance, unit, where)
