"""What is wrong with the labels of some frames, and how it is told."""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import yaml
from msgspec.structs import replace

from forcemill.base.arrays import Bools
from forcemill.data.checks.labels.places import Places
from forcemill.data.checks.records import Finding
from forcemill.settings.corrections import Correction
from forcemill.settings.section import as_mapping

logger = logging.getLogger(__name__)

_LONGEST_REPAIR = 400  # characters, within a message


@dataclass
class Fault:
    """A finding before it is put into words. The masks run over the frames examined."""

    kind: str
    certain: bool
    frames: Bools
    text: str  # with {} for the frames
    repair: Correction | None = None  # without a selection
    spared: Bools | None = None  # the frames that the repair must not touch; by default all others


def finding_of(fault: Fault, places: Places) -> Finding:
    selections = places.selections(fault.frames, ~fault.frames if fault.spared is None else fault.spared)
    message = fault.text.replace("{}", places.in_words(fault.frames, selections), 1)
    repairs = [
        replace(fault.repair, files=each.files, groups=each.groups, steps=each.steps)
        for each in selections
        if fault.repair
    ]
    if repairs:
        entries = _flow([as_mapping(each) for each in repairs])
        lines = (
            f"`corrections: {entries}`" if len(entries) < _LONGEST_REPAIR else "what `forcemill check` prints"
        )
        message += f". {'To repair this' if fault.certain else 'If so'}, add {lines} to the configuration"
    return Finding(fault.kind, fault.certain, np.flatnonzero(fault.frames).tolist(), message, repairs)


def in_words(finding: Finding) -> str:
    return f"{'Certain mistake' if finding.certain else 'Advice'} ({finding.kind}): {finding.message}."


def configuration_lines(findings: Iterable[Finding]) -> str:
    """Return the repairs as YAML, in the order in which they have to be made. Advice is commented out."""
    entries = [(each, finding) for finding in findings for each in finding.corrections]
    # An offset is given in eV, so it comes after any change of unit.
    entries.sort(key=lambda entry: entry[0].energy_offset is not None)
    lines = [
        f"  {'' if finding.certain else '# '}- {_flow(as_mapping(each))}  # {finding.kind}"
        for each, finding in entries
    ]
    return "\n".join([f"{'' if any(f.certain for _, f in entries) else '# '}corrections:", *lines]) * bool(
        lines
    )


def log(findings: Sequence[Finding]) -> None:
    """Copies of a structure do no harm, so they are no warning."""
    for finding in findings:
        logger.log(logging.INFO if finding.kind == "duplicate" else logging.WARNING, "%s", in_words(finding))


class _OneLine(yaml.SafeDumper):
    pass


_OneLine.add_representer(
    str,
    lambda dumper, text: dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, '"' * (not text.isprintable()) or None
    ),
)


def _flow(content: object) -> str:
    return yaml.dump(
        content, Dumper=_OneLine, default_flow_style=True, sort_keys=False, allow_unicode=True, width=math.inf
    ).strip()
