"""The few structures whose DFT labels determine the properties, at the potential's own relaxed geometries."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import TYPE_CHECKING

import msgspec

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.data.readers.stored_label import FOR_PROPERTY
from forcemill.settings.validation import ValidateSettings
from forcemill.validation.definition import Probe
from forcemill.validation.records import row_name
from forcemill.validation.registry import FIRST_PROBES, all_properties
from forcemill.validation.relaxed import Crystal
from forcemill.validation.run import relax_crystals
from forcemill.validation.subject import COARSE, Failed, Subject

if TYPE_CHECKING:
    from ase import Atoms

    from forcemill.engine.potential import Potential

log = logging.getLogger(__name__)

_DEFECT_CELL_ATOMS = 32  # at least
_MOST_ATOMS = 130  # a larger cell is too dear for routine DFT


def probes_of(
    potential: "Potential",
    crystals: "Mapping[str, Atoms]",
    settings: ValidateSettings,
    only: Collection[str] | None = None,
) -> Iterator[Probe]:
    """Yield the probes of the properties in ``settings``, the most important first.

    Rows are named as in a verdict. With ``only``, a probe must determine one of those rows.
    """
    if only is not None and not only:
        return
    subject = Subject.of_potential(
        potential, msgspec.structs.replace(settings, supercell_atoms=_DEFECT_CELL_ATOMS)
    )
    vacuum = max(COARSE.vacuum, min(potential.cutoff + 2, subject.precision.vacuum))
    thin = replace(subject.precision, slab_thickness=COARSE.slab_thickness, vacuum=vacuum)
    probes = _probes(replace(subject, precision=thin), crystals, only)
    yield from (probe for probe in probes if only is None or set(probe.rows) & set(only))


def _probes(
    subject: Subject, crystals: "Mapping[str, Atoms]", only: Collection[str] | None
) -> Iterator[Probe]:
    relaxed = relax_crystals(subject, crystals)
    # Strained cells also give the lattice, which is always computed.
    wanted = {FIRST_PROBES[0], *subject.settings.properties}
    properties = {name: own for name, own in all_properties(FIRST_PROBES).items() if name in wanted}
    # Every crystal's strained cells come first, and then all else of one crystal after the other.
    jobs = sorted(product(enumerate(relaxed), properties), key=lambda job: job[1] != FIRST_PROBES[0])
    for (place, crystal), name in jobs:
        own = [
            row.rpartition(": ")[2]
            for row in only or ()
            if row == row_name(row.rpartition(": ")[2], crystal, place)
        ]
        is_needed = any(quantity.owns(row) for quantity in properties[name].quantities for row in own)
        if not (only is None or is_needed or name == FIRST_PROBES[0]):
            continue
        try:
            for probe in properties[name].probes(subject, Crystal(crystal, relaxed)):
                if max(map(len, probe.structures)) <= _MOST_ATOMS:
                    rows = [row_name(row, crystal, place) for row in probe.rows]
                    yield probe._replace(label=f"{probe.label} of {crystal}", rows=rows)
        except (Failed, InputError) as failure:
            log.info("%s of %s has no structures to label: %s", name, crystal, failure)


def probe_frames(probes: Iterable[Probe]) -> list[Frame]:
    """Return the probes' structures in order, each once. A frame's ``info`` names its first probe."""
    frames: dict[tuple[str, bytes, bytes], Frame] = {}
    for probe in probes:
        for atoms in probe.structures:
            key = (
                str(atoms.symbols),
                atoms.cell.array.round(6).tobytes(),
                atoms.positions.round(6).tobytes(),
            )
            frame = Frame(tuple(atoms.symbols), atoms.positions.copy(), atoms.cell.array.copy())
            frame.info[FOR_PROPERTY] = probe.label
            frames.setdefault(key, frame)
    return list(frames.values())
