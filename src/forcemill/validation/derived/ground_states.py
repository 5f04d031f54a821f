"""The crystals of a reference set, with their true symmetry.

The lowest frame may be a strained cell of a more symmetric crystal, its parent. The parent is taken, unless
the data show that the distortion is real, as it is in indium.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.validation.crystals.cells import conventional_cell, primitive_cell, shortest_distance, symmetry
from forcemill.validation.crystals.ground_state import is_at_rest, is_bulk, likely_ground_states
from forcemill.validation.crystals.matching import Match, Template
from forcemill.validation.derived.host import Host

_TOLERANCES = (0.05, 0.1, 0.15, 0.2, 0.25)  # of a bond
_ON_SITE = 0.02  # of a bond; an atom that is further from the parent's site has moved by more than a strain
_SAME_SHAPE = 0.002  # of the principal strains
_RUN = 5  # so many frames of one shape were given it on purpose
_SOFT = 0.5  # eV; a shear modulus times the atomic volume that no strained crystal falls below


def ground_states(frames: Sequence[Frame]) -> dict[str, Atoms]:
    """Return the lowest crystal of each of the commonest compositions, as conventional cells."""
    bulk = list(filter(is_bulk, frames))
    return {name: _unstrained(crystal, bulk) for name, crystal in likely_ground_states(frames).items()}


def _unstrained(crystal: Atoms, frames: Sequence[Frame]) -> Atoms:
    own = Frame(tuple(crystal.symbols), crystal.positions, crystal.cell.array)
    for parent in _parents(crystal):
        template = Template(parent)
        match = template.match(own)
        if match and not match.defects and match.scatter < _ON_SITE:
            if _is_distorted(Host.among(template, frames), match):
                break
            old, new = (symmetry(each).international for each in (crystal, parent))
            parent.info["origin"] = crystal.info["origin"].replace(f" in {old},", f" in {new},")
            return parent
    return crystal


def _parents(crystal: Atoms) -> list[Atoms]:
    """Return the crystals of higher symmetry that lie near this one, the most symmetric first."""
    unit, found = primitive_cell(crystal), dict[int, Atoms]()
    bond, order = shortest_distance(unit), len(symmetry(unit).rotations)
    for tolerance in _TOLERANCES:
        with suppress(ValueError):
            parent = conventional_cell(conventional_cell(unit, tolerance * bond))
            found.setdefault(len(symmetry(primitive_cell(parent)).rotations), parent)
    return [found[own] for own in sorted(found, reverse=True) if own > order]


def _is_distorted(parent: Host, child: Match) -> bool:
    shape = _shape(child)
    gaps = np.array([[np.abs(_shape(each) - aim).max() for aim in (shape, 0)] for each in parent.matches])
    alike = [match for match, gap in zip(parent.matches, gaps, strict=True) if gap[0] < _SAME_SHAPE]
    if len(alike) <= np.count_nonzero(gaps.reshape(-1, 2)[:, 1] < _SAME_SHAPE):
        return False
    if len(alike) >= _RUN:
        moduli = [_shear_modulus(match) for match in alike if match.frame.stress is not None]
        return not moduli or float(np.mean(moduli)) < _SOFT
    resists_shear = parent.fit is not None and np.linalg.eigvalsh(parent.fit.stiffness)[0] > 0
    return not resists_shear and any(is_at_rest(match.frame) for match in alike)


def _shape(match: Match) -> Floats:
    """Return the principal strains at constant volume."""
    strains = np.log(np.linalg.svd(match.deformation, compute_uv=False))
    return np.asarray(strains - strains.mean())


def _shear_modulus(match: Match) -> float:
    """Return how hard the frame's stress works against its shape, in eV/atom."""
    from ase.stress import voigt_6_to_full_3x3_stress

    frame, shape, axes = match.frame, _shape(match), np.linalg.svd(match.deformation)[2]
    stresses = np.diag(axes @ voigt_6_to_full_3x3_stress(frame.stress) @ axes.T)
    return float(stresses @ shape / (2 * shape @ shape) * frame.volume / len(frame))
