"""What the data can support, told before the fit. Every warning says what to do."""

import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

import numpy as np

from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.base.frames import Frame, elements_of
from forcemill.data.checks.coverage import even_sample, pair_coverage
from forcemill.data.checks.outliers import compositions, is_free_atom, outliers
from forcemill.data.checks.records import (
    DataWarning,
    Diagnosis,
    GroupCounts,
    Leak,
    OffsetRank,
)
from forcemill.data.dft_settings import mixed_settings, remedy_for, settings_in
from forcemill.data.identity import StructureIndex, same_temperature
from forcemill.data.record import counted
from forcemill.settings.config import Config

if TYPE_CHECKING:
    from forcemill.engine.potential import Potential

logger = logging.getLogger(__name__)

_SURVEY_CUTOFF = 5.0  # Å, while the model's is unknown
_FEW_PAIRS = 100
_FEW_PER_KNOT = 5
_SMALL_FORCE = 0.05  # eV/Å, root mean square
_IMPOSSIBLE_STRESS = 2.0  # eV/Å³, for the median frame

_Finding = tuple[str, str, str]  # kind, message, remedy


def diagnose(
    train: list[Frame],
    test: list[Frame],
    config: Config,
    cutoff: float | None = None,
    knots: Mapping[str, Sequence[float]] | None = None,
) -> Diagnosis:
    """Return the findings, and log them.

    ``cutoff`` (Å) bounds the distances surveyed. ``knots`` gives a spline's knots by pair, such as "Mo-Ta".
    """
    elements = tuple(dict.fromkeys([*config.elements, *elements_of(train + test)]))
    cutoff = cutoff or _SURVEY_CUTOFF
    surveyed = even_sample(train)
    with config.limits.applied():
        pairs = pair_coverage(surveyed, elements, cutoff, knots or {})
    names = map("-".join, combinations_with_replacement(elements, 2))
    fractions = compositions([frame for frame in train if frame.energy is not None], elements)
    rank = int(np.linalg.matrix_rank(fractions)) if len(fractions) else 0
    found = Diagnosis(
        elements=list(elements),
        groups=_groups(train, test),
        force_rms=_force_rms(train),
        settings=settings_in(train + test),
        outliers=outliers(train + test),
        cutoff=cutoff,
        surveyed=len(surveyed),
        pairs=pairs,
        unseen_pairs=[name for name in names if name not in pairs],
        offsets=OffsetRank(rank, len(elements)),
        leaks=list(_leaks(train, test)),
        warnings=[],
    )
    findings = [
        *_on_labels(found, train),
        *_on_distances(found),
        *_on_energy_zero(found, train, config.isolated_atom_energies),
        *_on_test_set(found, test),
        *(("mixed_settings", message, remedy_for(message)) for message in mixed_settings(train + test)),
    ]
    found.warnings = [DataWarning(*parts) for parts in findings]
    for name, pair in pairs.items():
        distances = counted(pair.count, "distance")
        logger.info("%s: %s from %.2f to %g Å", name, distances, pair.shortest, cutoff)
    for kind, message, remedy in findings:
        if kind != "mixed_settings":  # the import has said so
            logger.warning("Warning: %s; %s", message, remedy)
    return found


def pair_knots(potential: "Potential") -> dict[str, list[float]]:
    """Return the knots (Å) of a potential's pair splines, as ``diagnose`` takes them."""
    from forcemill.engine.functions.kinds import Spline

    terms = (term for term in potential.function_terms if not term.is_core)
    functions = (item for term in terms for item in term.functions.get("pair", {}).items())
    return {
        "-".join(key): function.knots.tolist() for key, function in functions if isinstance(function, Spline)
    }


def _groups(train: list[Frame], test: list[Frame]) -> dict[str, GroupCounts]:
    groups: dict[str, Counter[str]] = {}
    for side, frames in (("train", train), ("test", test)):
        for frame in frames:
            labels = {"energies": frame.energy, "forces": frame.forces, "stresses": frame.stress}
            counts = groups.setdefault(frame.group, Counter())
            counts.update({side: 1, "atoms": len(frame)} | {k: int(v is not None) for k, v in labels.items()})
    return {name: GroupCounts(**groups[name]) for name in sorted(groups)}


def _leaks(train: list[Frame], test: list[Frame]) -> Iterator[Leak]:
    index = StructureIndex(train if test else ())
    for frame in test:
        if twins := [other for other in index.find(frame) if same_temperature(other, frame)]:
            yield Leak(test=frame.origin, train=twins[0].origin)


def _force_rms(frames: list[Frame]) -> float | None:
    forces = [frame.forces for frame in frames if frame.forces is not None]
    squares = sum(float(np.vdot(values, values)) for values in forces)
    return math.sqrt(squares / sum(values.size for values in forces)) if forces else None


def _on_labels(found: Diagnosis, train: list[Frame]) -> Iterator[_Finding]:
    if strays := found.outliers:
        listed = "; ".join(f"{stray.origin} has {stray.reason}" for stray in strays[:3])
        yield (
            "outliers",
            f"{counted(len(strays), 'outlier')} may spoil the fit: {listed}" + "; …" * (len(strays) > 3),
            "check those calculations, and leave out bad steps with reading.steps or by removing the file",
        )
    shake = "add rattled cells or snapshots of dynamics, or set a labeller to have them made"
    sizeable = sum((_force_rms([frame]) or 0) >= _SMALL_FORCE for frame in train)
    if found.force_rms is None:
        yield "no_forces", "no training frame has forces, which carry most of the information", shake
    elif found.force_rms < _SMALL_FORCE or sizeable < len(train) / 4:
        message = (
            f"the data has nearly no forces: {sizeable} of {len(train)} frames reach {_SMALL_FORCE} eV/Å "
            f"(root mean square; {found.force_rms:.2g} over all), so little away from equilibrium is known"
        )
        yield "small_forces", message, shake
    stresses = [np.abs(frame.stress).max() for frame in train if frame.stress is not None]
    if stresses and (typical := np.median(stresses)) > _IMPOSSIBLE_STRESS:
        message = f"the typical stress is {typical * GPA_PER_EV_PER_A3:.0f} GPa, as if it were not in eV/Å³"
        yield "stress_units", message, "unless that is meant, set reading.units.stress"


def _on_distances(found: Diagnosis) -> Iterator[_Finding]:
    if found.unseen_pairs:
        message = f"no training frame has {', '.join(found.unseen_pairs)} within {found.cutoff:g} Å"
        yield "unseen_pairs", message, "add structures in which these meet, or do not simulate them together"
    for name, pair in found.pairs.items():
        weak = [
            f"{knot:.2f}" for knot, count in pair.support if count < _FEW_PER_KNOT and knot >= pair.shortest
        ]
        gaps = [f"{start:.2f} to {end:.2f}" for start, end in pair.gaps]
        remedy = "only smoothing shapes a spline there: add hot, compressed or stretched structures"
        if pair.count < _FEW_PAIRS:
            message = f"{name} rests on only {counted(pair.count, 'distance')}"
            yield "few_pairs", message, "add structures in which these elements meet"
        elif weak:
            message = (
                f"the {name} knots at {', '.join(weak)} Å have fewer than {_FEW_PER_KNOT} distances each"
            )
            yield "knot_support", message, f"{remedy}, or use fewer knots"
        elif gaps:
            yield "gaps", f"no {name} distance lies from {' or '.join(gaps)} Å", remedy


def _on_energy_zero(
    found: Diagnosis, train: list[Frame], isolated: Mapping[str, float]
) -> Iterator[_Finding]:
    lacking = [element for element in found.elements if element not in isolated]
    rank, count = found.offsets.rank, found.offsets.elements
    if rank == 0:
        yield "no_energies", "no training frame has an energy", "add some if energy differences matter"
        return
    with_energy = [frame for frame in train if frame.energy is not None]
    if lacking and np.linalg.matrix_rank(compositions(with_energy, tuple(lacking))) < len(lacking):
        yield (
            "offsets",
            f"the compositions fix only {rank} of the {count} energy offsets, so energies at other "
            "compositions (formation energies, vacancies) are not determined",
            "add the pure elements or another composition, or give isolated_atom_energies",
        )
    if lacking and isolated:
        message = (
            f"isolated_atom_energies lacks {', '.join(lacking)}, so the cohesive energy is not determined"
        )
        yield "isolated_atoms", message, "give it for every element"
    atoms = {f.species[0]: f.energy for f in with_energy if is_free_atom(f) and f.species[0] in lacking}
    if atoms:
        values = ", ".join(f"{element}: {energy!r}" for element, energy in atoms.items())
        remedy = f"to make them the energy zero, set isolated_atom_energies: {{{values}}}"
        yield "isolated_atoms", "the data holds free atoms, which are fitted like any other frame", remedy


def _on_test_set(found: Diagnosis, test: list[Frame]) -> Iterator[_Finding]:
    if leaks := found.leaks:
        message = (
            f"{len(leaks)} of {counted(len(test), 'test frame')} duplicate training frames, so test errors "
            f"will look too good ({leaks[0].test} is {leaks[0].train})"
        )
        yield "leaks", message, "remove them from `holdout` or from `references`"
