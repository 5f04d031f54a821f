"""The settings of a DFT calculation, as ``Frame.info["dft"]`` holds them, and whether two agree.

Each key is present only if known: ``code``, ``version``, ``cutoff`` (eV), ``kpoint_density`` (k-points of
the full zone times the cell volume in Å³), ``functional``, ``dispersion`` (VASP's is part of its functional),
``smearing``, ``smearing_width`` (eV) and ``spin``. By element there are ``pseudopotentials`` (names) and
``hubbard`` (empty for an element without U). ``options`` holds further input in the code's own words, for a
labeller to repeat. Labels from a universal model have ``model`` and ``weights`` (a checksum).

``Frame.info["magnetism"]`` holds the ``start`` (each atom's moment in the code's units, by element), and the
``total`` and ``absolute`` magnetisation of the cell in μB.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, groupby
from typing import Any

from forcemill.base.arrays import BOLTZMANN
from forcemill.base.frames import Frame

DftSettings = Mapping[str, Any]

FERMI_DIRAC, TETRAHEDRA = "Fermi-Dirac", "tetrahedra"
NO_SPIN, COLLINEAR, NON_COLLINEAR, SPIN_ORBIT = "unpolarised", "polarised", "non-collinear", "spin-orbit"
BY_ELEMENT = ("pseudopotentials", "hubbard")
_MESH_REMEDY = "unless the coarsest mesh is converged to a few meV/atom, compute its cells again"
_MIXED_REMEDY = "labels of different settings fit no single potential: recompute one part, or leave it out"
# Meshes come in whole numbers, so densities scatter even where one spacing was asked for.
_DENSITY_RATIO = 4.0
_FREE_ATOM_VOLUME = 200.0  # Å³
_WIDTH_TOLERANCE = 0.0051  # eV; an OUTCAR prints two decimals
_U_TOLERANCE = 0.051  # eV; an OUTCAR prints one decimal
MEANT_TE_SPREAD = 3000.0  # K; electron temperatures that lie closer are only choices of smearing
# pw.x spells a functional as its last pseudopotential does.
_SPELLINGS = {
    "LDA": ("PZ", "SLA PZ"),
    "PBE": ("SLA PW PBE PBE", "SLA PW PBX PBC"),
    "PBEsol": ("PBESOL", "SLA PW PSX PSC"),
    "revPBE": ("REVPBE", "SLA PW REVX PBC", "SLA PW RPB PBE", "SLA PW RPB PBC"),
    "PW91": ("SLA PW GGX GGC",),
    "BLYP": ("SLA LYP B88 BLYP",),
    "BP": ("SLA PZ B88 P86",),
    "TPSS": ("SLA PW TPSS TPSS",),
}


def functional_name(text: str) -> str:
    """Return one name for all spellings of a functional."""
    words = [word for word in text.split() if word.upper() not in ("NOGX", "NOGC")]
    spelt = " ".join(words).upper().replace("-", " ").replace("+", " ")
    return next((name for name, others in _SPELLINGS.items() if spelt in (name, *others)), " ".join(words))


def hubbard_term(u: float, j: float, shell: str = "", form: str = "") -> dict[str, Any]:
    """Return an element's entry of ``hubbard``. U and J are in eV, and the shell is s, p, d or f."""
    term = {"U": float(u), "J": float(j), "shell": shell, "form": form}
    return {key: value for key, value in term.items() if value != ""} if u or j else {}


def hubbard_in_words(term: Mapping[str, Any]) -> str:
    if not term:
        return "no U"
    exchange = f" with J = {term['J']:g} eV" * bool(term["J"])
    shell, form = (
        f"{joint} {term[key]}" if key in term else "" for joint, key in ((" on", "shell"), (",", "form"))
    )
    return f"{term['U']:g} eV{exchange}{shell}{form}"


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
    if "functional" in both:
        # Where U is known for each element, a run without any of the elements that have one is no different.
        one, other = (name.replace(" + U", "") if "hubbard" in both else name for name in both["functional"])
        both["functional"] = functional_name(one), functional_name(other)
    for key in ("code", "weights", "functional", "dispersion", "smearing", "spin"):
        if key in both and both[key][0] != both[key][1]:
            yield key, "{} and {}".format(*both[key])
    ours, theirs = both.get("options", ({}, {}))
    for key in ("AEXX", "HFSCREEN"):  # they tell one hybrid from another
        if key in ours and key in theirs and abs(ours[key] - theirs[key]) > 1e-3:
            yield key, f"{ours[key]:g} and {theirs[key]:g}"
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
        if element in theirs and not _same_pseudopotential(ours[element], theirs[element]):
            yield f"pseudopotential of {element}", f"{ours[element]} and {theirs[element]}"
    ours, theirs = both.get("hubbard", ({}, {}))
    for element in ours:
        if element in theirs and not _same_hubbard(ours[element], theirs[element]):
            yield (
                f"U of {element}",
                f"{hubbard_in_words(ours[element])} and {hubbard_in_words(theirs[element])}",
            )


def _same_pseudopotential(first: str, second: str) -> bool:
    """Without its library, a POTCAR is known only by its folder: the second word of its title."""
    return first == second or [first] == second.split()[1:2] or [second] == first.split()[1:2]


def _same_hubbard(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    if not (first and second):
        return not (first or second)
    same_words = all(first[key] == second[key] for key in ("shell", "form") if key in first and key in second)
    return same_words and all(abs(first[key] - second[key]) < _U_TOLERANCE for key in ("U", "J"))


def mismatch(
    settings: DftSettings, elements: Iterable[str], references: Sequence[Frame]
) -> tuple[list[str], str] | None:
    """Return how settings differ from the most similar reference, and its origin. None if they agree.

    For each element, they must agree with at least one frame that holds it and records its own settings.
    """
    recorded = [frame for frame in references if isinstance(frame.info.get("dft"), dict)]
    for element in sorted(set(elements)):
        found = []
        for frame in (frame for frame in recorded if element in frame.species):
            theirs = frame.info["dft"]
            if theirs.get("smearing") == TETRAHEDRA:  # not to be repeated, so any smearing will do
                theirs = {key: value for key, value in theirs.items() if key != "smearing"}
            if not (words := differences(settings, theirs)):
                break
            found.append((words, frame.origin))
        else:
            if found:
                return min(found, key=lambda each: len(each[0]))
    return None


def remedy_for(mixing: str) -> str:
    """Return what to do about a sentence of ``mixed_settings``."""
    return _MESH_REMEDY if ": k-point density (" in mixing else _MIXED_REMEDY


def doubts(frames: Iterable[Frame]) -> list[str]:
    """Return a warning, with its remedy, for each way in which the frames' settings endanger a fit."""
    frames = list(frames)
    warnings = [f"{message}; {remedy_for(message)}" for message in mixed_settings(frames)]
    runs = settings_in(frame for frame in frames if frame.forces is not None)
    if found := [run for run in runs if run.get("smearing") == TETRAHEDRA]:
        count = sum(run["frames"] for run in found)
        warnings.append(
            f"the forces of {count} of the frames, such as {found[0]['example']}, come from the tetrahedron "
            "method (in VASP, ISMEAR = -5), whose forces and stresses can be wrong by 5 to 10% in a metal; "
            "unless the material has a band gap, compute them again with smearing"
        )
    return warnings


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
    frames = list(frames)
    runs = settings_in(map(_without_spin_if_free_atom, frames))
    ignored = ("kpoint_density", "frames", "example", "version", "options")
    kinds = {json.dumps({k: v for k, v in run.items() if k not in ignored}): run for run in reversed(runs)}
    meshes = sorted((run for run in runs if "kpoint_density" in run), key=lambda run: run["kpoint_density"])
    compared = [*reversed(kinds.values()), *meshes[:1], *meshes[-1:]]
    messages: dict[str, str] = {}
    for first, second in (*zip(meshes[:1], meshes[-1:], strict=True), *combinations(compared, 2)):
        for name, values in _differences(first, second):
            where = f"{first['example']} against {second['example']}"
            messages.setdefault(name, f"the set mixes DFT settings: {name} ({values}) in {where}")
    temperatures = [te for run in runs if (te := electron_temperature(run)) is not None]
    if temperatures and max(temperatures) - min(temperatures) > MEANT_TE_SPREAD:
        messages.pop("smearing width", None)  # the fit warns if its model ignores them
    models = [run for run in runs if "model" in run]
    if models and (unknown := next((frame for frame in frames if "dft" not in frame.info), None)):
        where = f"{models[0]['example']} against {unknown.origin}"
        messages["model"] = (
            f"the set mixes labels by {models[0]['model']} with labels of unknown origin in {where}"
        )
    return list(messages.values())


def _without_spin_if_free_atom(frame: Frame) -> Frame:
    """A free atom needs spin, even if the solid does not."""
    settings = frame.info.get("dft")
    if len(frame) > 1 or not isinstance(settings, dict) or frame.volume < _FREE_ATOM_VOLUME:
        return frame
    return replace(frame, info={"dft": {key: value for key, value in settings.items() if key != "spin"}})


def teacher_of(frames: Iterable[Frame]) -> str | None:
    """Return the universal models that labelled any of the frames, or None if there are none."""
    records = (frame.info.get("dft") for frame in frames)
    models = {str(each["model"]) for each in records if isinstance(each, Mapping) and "model" in each}
    return " and ".join(sorted(models)) or None
