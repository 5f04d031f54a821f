"""The labels that a round spends on the structures that determine the properties."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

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

_UNRELAXED = 0.04  # eV/Å, the RMS force
_MOST_TRIES = 3  # at a relaxed geometry, unless the row is missed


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
    seen = set(map(fingerprint, train))
    chosen: dict[str, Frame] = {}
    wanted = probes_of(potential, crystals, config.validate, [*allowance.unverified, *allowance.missed])
    for probe in _in_turn(wanted, train, set(allowance.missed)):
        frames = {fingerprint(frame): frame for frame in probe_frames([probe])}
        new = {key: frame for key, frame in frames.items() if key not in seen and key not in chosen}
        if len(chosen) + len(new) <= allowance.for_properties:
            chosen |= new
        if len(chosen) + 1 >= allowance.for_properties:  # hardly a probe is a single structure
            break
    for frame in chosen.values():
        frame.group, frame.origin, frame.te = PROPERTY_GROUP, frame.info[FOR_PROPERTY], config.validate.te
    return list(chosen.values())


def _in_turn(probes: Iterable[Probe], train: Sequence[Frame], missed: set[str]) -> Iterator[Probe]:
    unrelaxed = []
    for probe in probes:
        own = [frame for frame in train if frame.info.get(FOR_PROPERTY) == probe.label]
        tries = sum(frame.species == own[-1].species for frame in own)
        if not own or not missed.isdisjoint(probe.rows):
            yield probe
        elif tries < _MOST_TRIES and own[-1].forces is not None and own[-1].forces.std() > _UNRELAXED:
            unrelaxed.append(probe)
    yield from unrelaxed
