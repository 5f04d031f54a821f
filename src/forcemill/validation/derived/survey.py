"""Sort the frames by what they show of each crystal, and gather the values."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from ase import Atoms

from forcemill.base.frames import Frame
from forcemill.validation.crystals.cells import widths
from forcemill.validation.crystals.ground_state import composition_of, is_bulk
from forcemill.validation.crystals.layers import VACUUM, Stack, Stacker, empty_layers
from forcemill.validation.crystals.matching import Template
from forcemill.validation.derived.compounds import Elements
from forcemill.validation.derived.elastic import lattice_and_elastic
from forcemill.validation.derived.faults import faults
from forcemill.validation.derived.host import Host
from forcemill.validation.derived.levels import energy_of
from forcemill.validation.derived.phases import phases, volumes
from forcemill.validation.derived.point_defects import point_defects
from forcemill.validation.derived.records import DataValue
from forcemill.validation.derived.surfaces import surfaces

_MOST_STACKS = 40  # of one size and area, the lowest in energy
_LONG = 4.5  # bonds; a cell without vacuum must be this long to hold a fault


class Survey:
    def __init__(self, frames: Sequence[Frame], crystals: Mapping[str, Atoms]) -> None:
        self._frames = frames
        self._bulk = list(filter(is_bulk, frames))
        self.hosts = {name: Host.among(Template(crystal), self._bulk) for name, crystal in crystals.items()}
        self._elements = Elements(frames, self._bulk, self.hosts)

    def values(self, name: str) -> list[DataValue]:
        host = self.hosts[name]
        formula = composition_of(host.template.symbols.tolist())
        own = [f for f in self._frames if f.energy is not None and composition_of(f.species) == formula]
        rivals = {
            key: other
            for key, other in self.hosts.items()
            if other is not host and composition_of(other.template.symbols.tolist()) == formula
        }
        stacks = list(_stacks(host, own))
        others = set(self._bulk) - {match.frame for match in host.matches} - {stack.frame for stack in stacks}
        return [
            *lattice_and_elastic(host.template, host.elastic_fits, host.notes),
            *volumes(host),
            *phases(host, [frame for frame in own if frame in others], rivals),
            *self._elements.of_crystal(host),
            *(self._elements.of_alloys([*self.hosts.values()]) if name == next(iter(self.hosts)) else ()),
            *surfaces(host, stacks),
            *faults(host, stacks),
            *point_defects(host, self._elements),
        ]


def _stacks(host: Host, frames: Sequence[Frame]) -> Iterator[Stack]:
    """Yield the slabs, and the long cells that may hold a fault."""
    template, alike = host.template, defaultdict(list)
    for frame in frames:
        gaps, lengths = empty_layers(frame)[0], widths(frame.cell)
        is_long = lengths.max() > _LONG * template.bond and lengths.max() > 1.2 * np.median(lengths)
        is_dense = abs(frame.volume / len(frame) / template.volume - 1) < 0.08
        if (gaps > VACUUM).sum() == 1 or (is_long and is_dense):
            axis = int(gaps.argmax() if gaps.max() > VACUUM else lengths.argmax())
            alike[len(frame), round(frame.volume / lengths[axis], 1), axis].append(frame)
    stacker = Stacker(template, host.fit.stretch if host.fit else np.eye(3))
    for (*_, axis), own in alike.items():
        lowest = sorted(own, key=energy_of)[:_MOST_STACKS]
        yield from filter(None, (stacker.stack(frame, axis) for frame in lowest))
