"""From any sum of terms to LAMMPS's files, and pair.in: the commands that load them."""

import logging
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from forcemill import __version__
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.output import write_text
from forcemill.engine.external.lammps.session import SCRIPT
from forcemill.engine.functions.kinds import Function
from forcemill.engine.potential import Potential
from forcemill.engine.terms import Term
from forcemill.formats import sampling as sampled
from forcemill.formats.lammps import covalent
from forcemill.formats.lammps.meam_spline import MOST_ELEMENTS, require_meam_spline, write_meam_spline
from forcemill.formats.lammps.styles import CUSTOM_WRITERS, ExportJob, NoExactFormError, PairStyle, Sampling
from forcemill.formats.lammps.table import write_table
from forcemill.formats.lammps.write_setfl import Setfl, style_of, write_setfl
from forcemill.formats.parts import Band, ExportParts, Functions, has_forms, held_by, summands, take_apart
from forcemill.formats.probes import argument_ranges, require_real_elements
from forcemill.formats.records import CHECK_FILE, EXTRAPOLATION_SCRIPT

logger = logging.getLogger(__name__)

_USAGE = "Include this from inside its folder, with units metal and atom types in the order above."
_FIXED_ORDER = (
    "Do not reorder the elements below: meam/spline would give wrong forces without any message.",
    "For another order of types, write the files anew with: forcemill export --types ...",
)
_LONGEST_COMMENT = 900  # LAMMPS reads 1024 characters at a time
_NO_CONSTANT = 1e-12  # eV


@dataclass
class _Plan:
    """Which style takes which part. All that can stand in an export's way is settled in making it."""

    parts: ExportParts  # what is left: pair terms, constants, plain bands and multipoles
    rows: list[tuple[str, covalent.Rows]] = field(default_factory=list)
    angular_bands: list[Band] = field(default_factory=list)
    custom: list[tuple[Any, Term]] = field(default_factory=list)  # (its module, the term)


def why_no_lammps_form(potential: Potential) -> str | None:
    """Return why LAMMPS cannot compute exactly this potential, or None. It need not have been fitted."""
    try:
        _plan(potential)
    except NoExactFormError as error:
        return str(error)
    return None


def write_lammps(potential: Potential, folder: PathName, frames: Sequence[Frame] = ()) -> None:
    """Write the files and pair.in. Tables reach well past the densities of the fit and of ``frames``."""
    require_real_elements(potential)
    files = lammps_files(potential, frames=frames)
    if Path(folder).is_dir():  # an earlier script or verdict must not stand beside new files
        for name in (SCRIPT, EXTRAPOLATION_SCRIPT, CHECK_FILE):
            if Path(folder, name).is_file():
                Path(folder, name).unlink()
    for name, text in files.items():
        write_text(Path(folder, name), text)


def write_for_users(potential: Potential, folder: PathName, frames: Sequence[Frame] = ()) -> None:
    """Write also what production runs may want, but our own do not."""
    write_lammps(potential, folder, frames)
    if any(term.family == "ace" for term in potential.terms):
        from forcemill.formats.lammps.extrapolation import write_extrapolation

        write_extrapolation(potential, folder, frames)


def lammps_files(
    potential: Potential,
    sampling: Sampling = Sampling(),  # noqa: B008
    name: Callable[[str], str] | None = None,
    frames: Sequence[Frame] = (),
) -> dict[str, str]:
    """Return each file's name and text, pair.in last. ``name`` gives the file's name for a style."""
    potential = potential.at(None)
    try:
        plan = _plan(potential)
    except NoExactFormError as error:
        raise InputError(
            f"this potential has no exact LAMMPS form: {error}",
            remedy="use it through forcemill.Calculator, or export it in another format",
        ) from error
    stem = re.sub(r"[^A-Za-z0-9]", "_", "".join(potential.elements))
    used: Counter[str] = Counter()

    def numbered(kind: str) -> str:
        used[kind] += 1
        return "" if used[kind] == 1 else f".{used[kind]}"

    def file_name(style: str) -> str:
        if name:
            return name(style) + numbered(name(style))
        return f"{stem}{numbered(style)}.{style.replace('/', '.')}"

    ranges = {} if sampling.points else argument_ranges(potential, frames)
    header = header_of(potential)
    job = ExportJob(potential.elements, header, file_name, sampling, ranges)
    styles = [covalent.write_rows(style, rows, job) for style, rows in plan.rows]
    for module, term in plan.custom:
        styles += module.pair_styles(term, potential.elements, stem + numbered(""), header)
    styles += _tabulated_styles(plan, job)
    files = {file: text for style in styles for file, text in style.files.items()}
    return files | {SCRIPT: _script(styles, potential, header)}


def _plan(potential: Potential) -> _Plan:
    plan, elements = _Plan(take_apart(potential)), potential.elements
    parts = plan.parts
    for term in parts.others:
        if term.family == "dipole":
            raise NoExactFormError(
                "LAMMPS has no such induced dipoles; they go to IMD (--format imd) and ASE"
            )
        if term.family not in CUSTOM_WRITERS:
            raise NoExactFormError(f"LAMMPS has no style for its {term.family} term")
        module = import_module(CUSTOM_WRITERS[term.family])
        if obstacle := module.obstacle(term, elements):
            raise NoExactFormError(obstacle)
        plan.custom.append((module, term))
    for bond_order in parts.bond_orders:
        style, rows, pair = covalent.tersoff_entries(bond_order, elements)
        plan.rows.append((style, rows))
        parts.take_pair(pair)
    for band in [band for band in parts.bands if band.angular]:
        if band.embedding is None and has_forms(band.term, "sw", ("radial", "angular")):
            try:
                rows, pair = covalent.sw_entries(band.term, elements)
            except NoExactFormError as error:
                _fall_back(band, elements, error)
            else:
                plan.rows.append(("sw", rows))
                parts.take_pair(pair)
                continue
        require_meam_spline(band, elements)
        plan.angular_bands.append(band)
    parts.bands = [band for band in parts.bands if band.embedding and not band.angular]
    return plan


def _fall_back(band: Band, elements: Sequence[str], error: NoExactFormError) -> None:
    """Let meam/spline take what sw refuses, if it can; if not, sw's reason is the one that helps."""
    try:
        require_meam_spline(band, elements)
    except NoExactFormError:
        raise error from None


def _tabulated_styles(plan: _Plan, job: ExportJob) -> list[PairStyle]:
    parts, styles = plan.parts, []
    constants = parts.take_constants()
    for band in plan.angular_bands:
        own = held_by([band.density, band.radial])
        # meam/spline visits every triplet within its longest function, so longer pair terms stay out.
        reach = np.inf if job.sampling.points else sampled.cutoff_of(own)
        pairs = _take_pairs(parts, own, job, reach) if len(job.elements) <= MOST_ELEMENTS else []
        styles.append(write_meam_spline(band, pairs, job))
        for (element,), function in (band.embedding or {}).items():
            constants[element] += float(np.nan_to_num(function(0.0)))
    contents = _setfl_contents(parts, job)
    if any(abs(value) > _NO_CONSTANT for value in constants.values()):
        contents = contents or [Setfl()]
        contents[0].constants = constants
    for content in contents:
        if own := content.radial_functions():
            content.pairs = _take_pairs(parts, own, job)
        styles.append(write_setfl(content, job))
    styles += [write_table(group, job) for group in _table_groups(parts.pairs, job)]
    return styles if styles or plan.rows or plan.custom else [write_table([], job)]


def _setfl_contents(parts: ExportParts, job: ExportJob) -> list[Setfl]:
    """Give each band a file. Multipoles join one if adp can hold both, and otherwise get their own."""
    contents = [Setfl(band.embedding or {}, band.density) for band in parts.bands]
    for multipoles in parts.multipoles:
        for content in contents:
            together = [*content.radial_functions(), *held_by(multipoles)]
            if style_of(content, job) == "eam/alloy" and (
                job.sampling.points or not sampled.stepped(together)
            ):
                content.multipoles = multipoles
                break
        else:
            apart = [multipoles._replace(dipole={}), multipoles._replace(quadrupole={})]
            separate = sampled.stepped(held_by(multipoles)) and all(multipoles)
            contents += [Setfl(multipoles=each) for each in (apart if separate else [multipoles])]
    return contents


def _take_pairs(
    parts: ExportParts, own: list[Function], job: ExportJob, reach: float = np.inf
) -> list[Functions]:
    """Take the pair terms that can share a grid with a many-body style's own functions."""
    blurred = set(sampled.stepped(own))
    if blurred and not job.sampling.points:
        cutoffs = ", ".join(f"{cutoff:g}" for cutoff in sorted({function.cutoff for function in blurred}))
        logger.warning(
            "Functions end in a step at %s Å, inside the range of others in their LAMMPS file. Forces are "
            "wrong within 0.001 Å of such a step; give these functions one cutoff, or a smooth one.",
            cutoffs,
        )
    taken: list[Functions] = []
    for functions in parts.pairs:
        if sampled.cutoff_of(held_by([functions])) > reach:
            continue
        if job.sampling.points or set(sampled.stepped([*own, *held_by([*taken, functions])])) <= blurred:
            taken.append(functions)
            parts.take_pair(functions)
    return taken


def _table_groups(pairs: list[Functions], job: ExportJob) -> list[list[Functions]]:
    """Sum pair terms into as few tables as keep each step at a table's own cutoff."""
    groups: list[list[Functions]] = []
    for functions in pairs:
        for group in groups:
            if not any(sampled.stepped(summands([*group, functions], key)) for key in functions):
                group.append(functions)
                break
        else:
            groups.append([functions])
    return groups


def _script(styles: list[PairStyle], potential: Potential, header: list[str]) -> str:
    lines = [f"# elements: {' '.join(potential.elements)}"]
    lines += [f"# {line}" for line in (_USAGE, *header[1:])]
    lines += [f"# Cite: {_comment(citation)}" for citation in potential.provenance.get("citations", ())]
    if len(potential.elements) > 1 and any(style.name == "meam/spline" for style in styles):
        lines += [f"# {line}" for line in _FIXED_ORDER]
    overlay = len(styles) > 1
    calls = [f"{style.name} {style.arguments}".strip() for style in styles]
    lines.append(" ".join(["pair_style", *["hybrid/overlay"] * overlay, *calls]))
    totals, counts = Counter(style.name for style in styles), Counter[str]()
    for style in styles:
        counts[style.name] += 1
        which = [style.name] * overlay + [str(counts[style.name])] * (totals[style.name] > 1)
        lines += [" ".join(["pair_coeff", types, *which, rest]) for types, rest in style.coefficients]
    return "\n".join(lines) + "\n"


def header_of(potential: Potential) -> list[str]:
    citations = "; ".join(map(str, potential.provenance.get("citations", ()))) or "Unknown"
    te = potential.provenance.get("te")
    offsets = ", ".join(f"{element} {offset.at():.6f}" for element, offset in potential.offsets.items())
    lines = (
        f"UNITS: metal CITATION: {citations}",
        f"Written by forcemill {__version__} for {' '.join(potential.elements)}"
        + (f" at an electron temperature of {te:g} K." if isinstance(te, int | float) else "."),
        f"To compare with the reference energies, add per atom (eV): {offsets}."
        if any(offset.at() for offset in potential.offsets.values())
        else "Energies are in eV and lengths in Angstrom.",
    )
    return [_comment(line) for line in lines]


def _comment(text: object) -> str:
    """Return one ASCII line in which LAMMPS finds no quotation, variable or continuation."""
    letters = unicodedata.normalize("NFKD", re.sub("[–—−]", "-", str(text)))
    plain = re.sub(r"[^ -~]|[\"'$]", "", " ".join(letters.split())).replace("&", "and")
    return plain[:_LONGEST_COMMENT]
