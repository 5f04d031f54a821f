"""Which families are worth trying on a data set."""

from collections.abc import Sequence

import numpy as np

from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.fitting.starts.scales import measure_scales, sample_of

_GENERAL = ["pair", "eam", "adp", "ang", "meam", "tbmeam"]
_METALLIC, _COVALENT, _IONIC = ["tbeam"], ["sw", "tersoff", "tersoff-mod"], ["coulomb"]
_OPEN_STRUCTURE = 6.5  # neighbours in the first shell; metals have eight or more
_ANIONS = {"O", "F", "Cl", "Br", "I"}


def suitable_families(frames: Sequence[Frame], elements: Sequence[str]) -> list[str]:
    shell = measure_scales(frames, elements, dict.fromkeys(("cutoff", "angular_cutoff", "knots"))).first_shell
    counts = [np.diff(batch.bonds().first) for batch in batches(sample_of(frames, elements), elements, shell)]
    is_open = np.median(np.concatenate(counts)) < _OPEN_STRUCTURE
    is_compound = len(elements) > 1
    return [
        *_GENERAL,
        *(["eam/fs"] if is_compound else []),
        *(_COVALENT if is_open else _METALLIC),
        *(_IONIC if is_compound and _ANIONS & set(elements) else []),
    ]
