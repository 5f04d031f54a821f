"""Fitting in stages: which frames and parameters each one takes."""

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter, with_sources
from forcemill.engine.potential import Potential
from forcemill.fitting.choices import matching_parameters


def frames_of(stage: Settings, frames: Sequence[Frame]) -> list[Frame]:
    elements, groups = set(stage.get("elements", ())), stage.get("groups", ["*"])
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


def parameters_of(stage: Settings, potential: Potential, frozen: Collection[Parameter]) -> list[Parameter]:
    """The energy offsets of a stage's elements vary in it whatever its patterns say."""
    elements = set(stage.get("elements", potential.elements))
    offsets = {name: with_sources([offset]) for name, offset in potential.offsets.items()}
    own, foreign = set[Parameter](), {each for name in offsets.keys() - elements for each in offsets[name]}
    for placed in potential.functions():
        used = any(elements.issuperset(key) for key in placed.keys)
        (own if used else foreign).update(with_sources(placed.function.parameters))
    allowed = set(potential.free_parameters()) - (foreign - own) - set(frozen)
    if "free" in stage:
        named = with_sources(matching_parameters(potential, stage["free"], "fit.stages"))
        allowed &= {*named, *(each for some in offsets.values() for each in some)}
    return [parameter for parameter in potential.free_parameters() if parameter in allowed]
