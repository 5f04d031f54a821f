"""The labels that a round spends on the structures that determine the properties."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from forcemill.base.frames import Frame
from forcemill.data.identity import fingerprint
from forcemill.data.readers.stored_label import FOR_PROPERTY, PROPERTY_GROUP
from forcemill.engine.potential import Potential
from forcemill.refinement.records import Allowance
from forcemill.settings.config import Config
from forcemill.validation.probes import probe_frames, probes_of

if TYPE_CHECKING:
    from ase import Atoms


def property_frames(
    config: Config,
    potential: Potential,
    crystals: "Mapping[str, Atoms]",
    train: Sequence[Frame],
    allowance: Allowance,
) -> list[Frame]:
    """Return whole probes, the most important first, as far as they fit.

    A probe of a row that lacks a reference value is labelled once. One of a row that was missed is labelled
    again, at the geometry that the potential has now.
    """
    if not allowance.for_properties:
        return []
    labelled, seen = {frame.info.get(FOR_PROPERTY) for frame in train}, set(map(fingerprint, train))
    chosen: dict[str, Frame] = {}
    for probe in probes_of(potential, crystals, config.validate, [*allowance.unverified, *allowance.missed]):
        if probe.label in labelled and set(allowance.missed).isdisjoint(probe.rows):
            continue
        frames = {fingerprint(frame): frame for frame in probe_frames([probe])}
        new = {key: frame for key, frame in frames.items() if key not in seen and key not in chosen}
        if len(chosen) + len(new) <= allowance.for_properties:
            chosen |= new
        if len(chosen) + 1 >= allowance.for_properties:  # hardly a probe is a single structure
            break
    for frame in chosen.values():
        frame.group, frame.origin, frame.te = PROPERTY_GROUP, frame.info[FOR_PROPERTY], config.validate.te
    return list(chosen.values())
