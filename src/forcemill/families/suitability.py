"""Which families are worth trying on a data set."""

from collections.abc import Sequence

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.families.family import Material
from forcemill.families.registry import FAMILIES, family_named
from forcemill.fitting.starts.scales import measure_scales, sample_of

_OPEN_STRUCTURE = 6.5  # neighbours in the first shell; metals have eight or more


def suitable_families(frames: Sequence[Frame], elements: Sequence[str]) -> list[str]:
    shell = measure_scales(frames, elements).first_shell
    counts = [np.diff(batch.bonds().first) for batch in batches(sample_of(frames, elements), elements, shell)]
    material = Material(elements, is_open=bool(np.median(np.concatenate(counts)) < _OPEN_STRUCTURE))
    return [name for name in FAMILIES if family_named(name).search.suits(material)]
