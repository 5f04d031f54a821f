"""Fitting in stages: which frames and parameters each one takes."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter, with_sources
from forcemill.engine.potential import Potential
from forcemill.fitting.starts.choices import matching_parameters
from forcemill.settings.fit import StageSettings


def frames_of(stage: StageSettings, frames: Sequence[Frame]) -> list[Frame]:
    elements, groups = set(stage.elements or ()), ["*"] if stage.groups is None else stage.groups
    chosen = [
        frame
        for frame in frames
        if (not elements or elements.issuperset(frame.species))
        and any(fnmatchcase(frame.group, each) for each in groups)
    ]
    if not chosen:
        raise InputError(
            "a stage is left with no structures", place="fit.stages", remedy="check its elements and groups"
        )
    return chosen


def parameters_of(
    stage: StageSettings, potential: Potential, frozen: Collection[Parameter]
) -> list[Parameter]:
    """The energy offsets of a stage's elements vary in it whatever its patterns say."""
    elements = set(stage.elements or potential.elements)
    offsets = {name: with_sources([offset]) for name, offset in potential.offsets.items()}
    own, foreign = set[Parameter](), {each for name in offsets.keys() - elements for each in offsets[name]}
    for placed in potential.functions():
        used = any(elements.issuperset(key) for key in placed.keys)
        (own if used else foreign).update(with_sources(placed.function.parameters))
    allowed = set(potential.free_parameters()) - (foreign - own) - set(frozen)
    if stage.free is not None:
        named = with_sources(matching_parameters(potential, stage.free, "fit.stages"))
        allowed &= {*named, *(each for some in offsets.values() for each in some)}
    return [parameter for parameter in potential.free_parameters() if parameter in allowed]
