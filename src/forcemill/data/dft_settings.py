"""The settings of a DFT calculation, as ``Frame.info["dft"]`` holds them, and whether two agree.

Each key is present only if known: ``code``, ``version``, ``cutoff`` (eV), ``kpoint_density`` (k-points of
the full zone times the cell volume in Å³), ``functional``, ``pseudopotentials`` (a name for each element),
``smearing`` and ``smearing_width`` (eV).
"""

import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby
from typing import Any

from forcemill.base.arrays import BOLTZMANN
from forcemill.base.frames import Frame

DftSettings = Mapping[str, Any]

FERMI_DIRAC = "Fermi-Dirac"
MIXED_REMEDY = "labels of different settings fit no single potential: recompute one part, or leave it out"
# Meshes come in whole numbers, so densities scatter even where one spacing was asked for.
_DENSITY_RATIO = 4.0
_WIDTH_TOLERANCE = 0.0051  # eV; an OUTCAR prints two decimals
MEANT_TE_SPREAD = 3000.0  # K; electron temperatures that lie closer are only choices of smearing


def electron_temperature(settings: DftSettings) -> float | None:
    """Return Te in K if the occupations are Fermi's: no other smearing stands for a temperature."""
    if settings.get("smearing") != FERMI_DIRAC or "smearing_width" not in settings:
        return None
    return float(settings["smearing_width"]) / BOLTZMANN


def differences(first: DftSettings, second: DftSettings) -> list[str]:
    """Return the disagreements in words, such as "cutoff (350 and 520 eV)". Unknown settings agree."""
    return [f"{name} ({values})" for name, values in _differences(first, second)]


def _differences(first: DftSettings, second: DftSettings) -> Iterator[tuple[str, str]]:
    both = {key: (first[key], second[key]) for key in first if key in second}
    for key in ("code", "functional", "smearing"):
        if key in both and first[key] != second[key]:
            yield key, f"{first[key]} and {second[key]}"
    if "cutoff" in both and abs(first["cutoff"] - second["cutoff"]) > 0.1:
        yield "cutoff", "ENCUT " * (first.get("code") == "VASP") + "{:g} and {:g} eV".format(*both["cutoff"])
    if (
        "smearing_width" in both
        and abs(first["smearing_width"] - second["smearing_width"]) > _WIDTH_TOLERANCE
    ):
        yield "smearing width", "{:g} and {:g} eV".format(*both["smearing_width"])
    if "kpoint_density" in both and max(both["kpoint_density"]) > _DENSITY_RATIO * min(
        both["kpoint_density"]
    ):
        yield "k-point density", "{:.0f} and {:.0f} k-points × Å³".format(*both["kpoint_density"])
    ours, theirs = both.get("pseudopotentials", ({}, {}))
    for element in ours:
        if element in theirs and ours[element] != theirs[element]:
            yield f"pseudopotential of {element}", f"{ours[element]} and {theirs[element]}"


def settings_in(frames: Iterable[Frame]) -> list[DftSettings]:
    """Return each distinct set of settings, with its number of ``frames`` and an ``example``."""
    found: dict[str, dict[str, Any]] = {}
    for settings, run in groupby(frames, key=lambda frame: frame.info.get("dft")):
        if isinstance(settings, dict):
            members = list(run)
            first = {**settings, "frames": 0, "example": members[0].origin}
            found.setdefault(json.dumps(settings, sort_keys=True), first)["frames"] += len(members)
    return list(found.values())


def mixed_settings(frames: Iterable[Frame]) -> list[str]:
    """Return one sentence for each setting on which the frames disagree."""
    # Every run has its own k-point density: only the extremes need comparing, and one run of each other kind.
    runs = settings_in(frames)
    ignored = ("kpoint_density", "frames", "example", "version")
    kinds = {json.dumps({k: v for k, v in run.items() if k not in ignored}): run for run in reversed(runs)}
    meshes = sorted((run for run in runs if "kpoint_density" in run), key=lambda run: run["kpoint_density"])
    compared = [*reversed(kinds.values()), *meshes[:1], *meshes[-1:]]
    messages: dict[str, str] = {}
    for index, first in enumerate(compared):
        for second in compared[index + 1 :]:
            for name, values in _differences(first, second):
                where = f"{first['example']} against {second['example']}"
                messages.setdefault(name, f"the set mixes DFT settings: {name} ({values}) in {where}")
    temperatures = [te for run in runs if (te := electron_temperature(run)) is not None]
    if temperatures and max(temperatures) - min(temperatures) > MEANT_TE_SPREAD:
        messages.pop("smearing width", None)  # the fit warns if its model ignores them
    return list(messages.values())
