"""The structures on which an export is sized and checked."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.functions.kinds import Function
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import ROLES
from forcemill.engine.terms import FunctionTerm
from forcemill.formats.sampling import Ranges

_SPREAD, _EXTREMES = 30, 3  # frames taken evenly, and at each end of each ranking
_FCC = np.array([[0.0, 1, 1], [1, 0, 1], [1, 1, 0]]) / np.sqrt(2)  # neighbours at distance 1
_SHEAR = np.array([[1.0, 0.03, -0.02], [0.0, 0.99, 0.04], [0.01, 0.0, 1.02]])


def require_real_elements(potential: Potential) -> None:
    from ase.data import chemical_symbols

    for element in potential.elements:
        if element not in chemical_symbols[1:]:
            raise InputError(
                f"an export needs chemical elements, but the potential has the type {element!r}",
                remedy="name the elements in the potential's file (in potfit's, on a #C line)",
            )


def probe_frames(potential: Potential, frames: Sequence[Frame] = ()) -> list[Frame]:
    """Return a few of the frames, the most demanding among them; with none, cells built for the purpose."""
    for frame in frames:
        if foreign := sorted(set(frame.species) - set(potential.elements)):
            raise InputError(
                f"holds {', '.join(foreign)}, but the potential is for {', '.join(potential.elements)}",
                path=frame.origin or None,
                remedy="give structures of the potential's elements",
            )
    if not frames:
        return _built_frames(potential)
    chosen = set(np.linspace(0, len(frames) - 1, _SPREAD).round().astype(int).tolist())
    volumes = np.argsort([frame.volume / len(frame) for frame in frames])
    forces = np.argsort([0.0 if frame.forces is None else np.abs(frame.forces).max() for frame in frames])
    chosen.update(volumes[:_EXTREMES].tolist(), volumes[-_EXTREMES:].tolist(), forces[-_EXTREMES:].tolist())
    chosen.update({frozenset(frame.species): index for index, frame in enumerate(frames)}.values())
    return [frames[index] for index in sorted(chosen)]


def _built_frames(potential: Potential) -> list[Frame]:
    """Return sheared and rattled close-packed cells, dense and loose, and a one-atom cell per element."""
    from ase.data import atomic_numbers, covalent_radii

    elements, random = potential.elements, np.random.default_rng(0)
    spacing = 2 * float(np.mean([covalent_radii[atomic_numbers.get(element, 26)] for element in elements]))
    seen = [
        placed.function.seen[0]
        for placed in potential.functions()
        if placed.function.seen and ROLES[placed.role].argument == "distance"
    ]
    spacing = min(max(spacing, 1.25 * min(seen, default=0.0)), 0.75 * potential.cutoff or spacing)

    def frame(species: Sequence[str], positions: Floats, cell: Floats, origin: str) -> Frame:
        return Frame(tuple(species), positions, cell, origin=origin)

    sites = np.array(list(product(range(3), repeat=3)), dtype=float)
    frames = []
    for scale, name in ((0.92, "dense"), (1.1, "loose")):
        cell = scale * spacing * _FCC @ _SHEAR
        positions = sites @ cell + spacing * random.uniform(-0.05, 0.05, sites.shape)
        species = [elements[index % len(elements)] for index in random.permutation(len(sites))]
        frames.append(frame(species, positions, 3 * cell, f"a {name} test cell"))
    for element in elements:
        frames.append(frame([element], np.zeros((1, 3)), spacing * _FCC @ _SHEAR, f"a cell of one {element}"))
    return frames


def argument_ranges(potential: Potential, frames: Sequence[Frame] = ()) -> Ranges:
    """Return the arguments that each function got in its fit, widened by those in the probe frames."""
    from forcemill.engine.batch import batches
    from forcemill.engine.engine import Engine

    ranges: dict[Function, tuple[float, float]] = {
        placed.function: placed.function.seen for placed in potential.functions() if placed.function.seen
    }
    tabulated = Potential(
        potential.elements, [term for term in potential.terms if isinstance(term, FunctionTerm)]
    )
    if tabulated.cutoff > 0:
        listed = batches(probe_frames(potential, frames), potential.elements, tabulated.cutoff)
        for function, survey in Engine(tabulated).survey(listed).items():
            if np.isfinite([survey.low, survey.high]).all():
                low, high = ranges.get(function, (survey.low, survey.high))
                ranges[function] = min(low, survey.low), max(high, survey.high)
    return ranges
