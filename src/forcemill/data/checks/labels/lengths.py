"""Frames whose positions and cells are in bohr."""

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.base.elements import SYMBOLS
from forcemill.base.frames import Frame, elements_of
from forcemill.data.checks.labels.findings import Fault
from forcemill.data.checks.labels.places import Places
from forcemill.data.checks.labels.spacing import APART, Spacing
from forcemill.data.checks.outliers import compositions
from forcemill.data.readers.units import BOHR
from forcemill.settings.corrections import Correction

_TOO_FAR = 1.38  # relative spacing; the triple bond of N2, in bohr, comes to 1.46
_LEAST_FRAMES = 3
_BOUND = 0.5  # eV/atom above the other frames; atoms that are really so far apart have lost more


def lengths_in_bohr(frames: list[Frame], spacing: Spacing, places: Places) -> list[Fault]:
    """Atoms may really be far apart, in a gas or a stretched cell. Their labels then show it."""
    relative, bonded = spacing.relative, spacing.relative < APART
    far = (relative > _TOO_FAR) & (relative * BOHR < APART)
    if not far.any() or not set(elements_of(frames)) <= set(SYMBOLS):
        return []
    forces = np.array([np.nan if f.forces is None else np.sqrt(np.mean(f.forces**2)) for f in frames])
    sizes = np.array([len(frame) for frame in frames])
    if far.sum() > 3 * bonded.sum() and _is_everywhere(places, far, bonded):
        chosen = np.ones(len(frames), dtype=bool)
        # A dimer that is pulled apart passes through these distances, and the atoms of a gas barely meet.
        low, high = np.quantile(relative[far], [0.25, 0.75])
        certain = bool(np.median(sizes[far]) > 2 and high < 1.25 * low and far.sum() >= _LEAST_FRAMES)
    elif bonded.any():
        far &= (np.abs(np.log(relative * BOHR / np.median(relative[bonded]))) < 0.2) & (sizes > 2)
        far &= ~(_excess(frames, bonded) > _BOUND)
        strong = forces > 0.3 * np.median(np.nan_to_num(forces[bonded])) + 0.01
        if far.sum() < _LEAST_FRAMES or not (far & strong).any():
            return []
        whole = places.generalised(far, bonded & (relative > 0.9 * np.median(relative[bonded])))
        chosen = far if whole is None else whole
        certain = np.sum(far & strong) >= _LEAST_FRAMES and all(
            frames[i].energy is not None for i in np.flatnonzero(far)
        )
    else:
        return []
    nearest = float(np.median(spacing.nearest[far]))
    text = (
        f"the lengths of {{}} {'are' if certain else 'may be'} in bohr: nearest neighbours lie "
        f"{nearest:.2f} Å "
        f"apart, where these elements bond at about {nearest / np.median(relative[far]):.2f} Å"
    )
    return [Fault("length-unit", bool(certain), chosen, text, Correction(length_unit="Bohr"))]


def _is_everywhere(places: Places, far: Bools, bonded: Bools) -> bool:
    """A few bonded frames may be strongly compressed cells, unless they make up a part of their own."""
    return (
        not any(not far[part].any() for part in places.parts(far | bonded, 1))
        and bonded.sum() < 0.1 * far.sum()
    )


def _excess(frames: list[Frame], among: Bools) -> Floats:
    """Return each energy per atom above that of its composition in ``among``; NaN where it is unknown."""
    energies = np.array([np.nan if f.energy is None else f.energy / len(f) for f in frames])
    fractions, known = compositions(frames, elements_of(frames)), among & np.isfinite(energies)
    offsets = np.linalg.lstsq(fractions[known], energies[known], rcond=1e-8)[0]
    return np.asarray(energies - fractions @ offsets)
