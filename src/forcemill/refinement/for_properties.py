"""The labels that a round spends on the structures that determine the properties."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from forcemill.base.frames import Frame
from forcemill.data.identity import fingerprint
from forcemill.data.readers.stored_label import FOR_PROPERTY, PROPERTY_GROUP
from forcemill.engine.potential import Potential
from forcemill.refinement.records import Allowance
from forcemill.settings.config import Config
from forcemill.validation.definition import Probe
from forcemill.validation.probes import probe_frames, probes_of

if TYPE_CHECKING:
    from ase import Atoms

_UNRELAXED = 0.03  # eV/Å, the RMS force


def property_frames(
    config: Config,
    potential: Potential,
    crystals: "Mapping[str, Atoms]",
    train: Sequence[Frame],
    allowance: Allowance,
) -> list[Frame]:
    """Return whole probes, the most important first, as far as they fit.

    A probe is labelled again, at the geometry that the potential has now, if its row was missed or if its
    earlier label shows that it was far from relaxed. Probes without any label come before those.
    """
    if not allowance.for_properties:
        return []
    latest, seen = {frame.info.get(FOR_PROPERTY): frame for frame in train}, set(map(fingerprint, train))
    chosen: dict[str, Frame] = {}
    wanted = probes_of(potential, crystals, config.validate, [*allowance.unverified, *allowance.missed])
    for probe in _in_turn(wanted, latest, set(allowance.missed)):
        frames = {fingerprint(frame): frame for frame in probe_frames([probe])}
        new = {key: frame for key, frame in frames.items() if key not in seen and key not in chosen}
        if len(chosen) + len(new) <= allowance.for_properties:
            chosen |= new
        if len(chosen) + 1 >= allowance.for_properties:  # hardly a probe is a single structure
            break
    for frame in chosen.values():
        frame.group, frame.origin, frame.te = PROPERTY_GROUP, frame.info[FOR_PROPERTY], config.validate.te
    return list(chosen.values())


def _in_turn(probes: Iterable[Probe], latest: Mapping[object, Frame], missed: set[str]) -> Iterator[Probe]:
    unrelaxed = []
    for probe in probes:
        if probe.label not in latest or not missed.isdisjoint(probe.rows):
            yield probe
        elif (forces := latest[probe.label].forces) is not None and np.sqrt(np.mean(forces**2)) > _UNRELAXED:
            unrelaxed.append(probe)
    yield from unrelaxed
