"""The first structures to label when there is no reference data yet."""

from collections.abc import Mapping, Sequence

import numpy as np
from ase import Atoms

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.readers.stored_label import FOR_PROPERTY
from forcemill.engine.potential import Potential
from forcemill.refinement import geometry
from forcemill.settings.config import Config


def starting_cells(config: Config, crystals: Mapping[str, Atoms]) -> list[Frame]:
    """Return unlabelled cells whose volumes and displacements cover their ranges evenly.

    With several elements, every third cell has some species swapped, so that unlike atoms meet.
    """
    settings, budget = config.starting_cells, config.select.total
    count = settings.count if budget is None else min(settings.count, budget)
    if not crystals:
        raise InputError("there is nothing to start from", place="crystals", remedy="name a crystal")
    if count < 2 * len(crystals):
        raise InputError(
            f"{count} starting cells are too few for {len(crystals)} crystals",
            place="starting_cells.count" if count == settings.count else "select.total",
            remedy=f"allow at least {2 * len(crystals)}",
        )
    random = np.random.default_rng(config.seed)
    elements = explored_elements(config, crystals)
    volumes = geometry.atomic_volumes(list(crystals.values()), elements)
    electron_temperatures: Sequence[float | None] = config.explore.electron_temperatures or (None,)
    frames: list[Frame] = []
    for position, (name, crystal) in enumerate(crystals.items()):
        share = len(range(position, count, len(crystals)))
        cell = geometry.supercell(crystal, settings.atoms)
        stretches = np.linspace(-1, 1, share) * settings.strain
        amplitudes = random.permutation(np.linspace(0.2, 1, share)) * settings.rattle
        swaps = random.permutation(share) < share // 3
        for index in range(share):
            atoms = geometry.swapped(cell, random, elements, volumes) if swaps[index] else cell
            atoms = geometry.deformed(atoms, random, stretches[index], settings.strain / 2)
            frame = Frame.from_atoms(geometry.rattled(atoms, random, amplitudes[index]))
            frame.group, frame.origin = f"start-{name}", f"starting cell {index + 1} of {name}"
            frame.te = electron_temperatures[len(frames) % len(electron_temperatures)]
            frames.append(frame)
    return frames


def most_informative(
    config: Config,
    crystals: Mapping[str, Atoms],
    old: Potential,
    explored: Sequence[Frame],
    fresh: list[Frame],
) -> list[Frame]:
    """Return as many frames as the ``fresh`` cells, from what a potential of another labeller
    has explored."""
    from forcemill.fitting.leverage import design_rows
    from forcemill.refinement.for_properties import property_frames
    from forcemill.refinement.leverage import pick_by_leverage
    from forcemill.refinement.records import Allowance

    if set(explored_elements(config, crystals)) != set(old.elements):
        return fresh
    allowance = Allowance(len(fresh), int(config.select.property_share * len(fresh)), ["C11"])
    chosen = property_frames(config, old, crystals, [], allowance)
    candidates = [*(frame for frame in explored if FOR_PROPERTY not in frame.info), *fresh]
    blocks = design_rows(old, candidates, config.fit)
    nothing = np.zeros((blocks[0].shape[1],) * 2)
    return chosen + [
        candidates[place] for place in pick_by_leverage(blocks, nothing, len(fresh) - len(chosen))
    ]


def explored_elements(config: Config, crystals: Mapping[str, Atoms]) -> list[str]:
    """Return the elements of the crystals and of the compositions to explore."""
    names = {name for crystal in crystals.values() for name in crystal.symbols}
    return sorted(names.union(*config.explore.compositions))
