"""Any potential that potfit has a form for, as a potential file.

Format 0 is used where every function is one of potfit's own; otherwise the functions are tabulated.
"""

import logging
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np

from forcemill.base.arrays import Floats, PathName
from forcemill.engine.covalent import COVALENT_FORMS
from forcemill.engine.functions.kinds import Function, Spline
from forcemill.engine.ionic.dipoles import DipoleTerm
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Key, indexed
from forcemill.formats import sampling
from forcemill.formats.potfit.contents import INTERACTIONS, PotfitFile, Slot
from forcemill.formats.potfit.export_analytic import analytic_file, covalent_file, no_form
from forcemill.formats.potfit.tables import evenly_spaced
from forcemill.formats.potfit.write import write_file

logger = logging.getLogger(__name__)

FILE_NAME = "potential.potfit"
_KNOTS = 2000  # of a sampled function
_SHORTEST_DISTANCE = 0.5  # Å
_STEEPEST = 1e12  # an end that is steeper, as that of √ρ at 0, is made natural
_SECOND_BAND = {"density": "density2", "embedding": "embedding2"}
_ADDITIVE = ("pair", "core", "constant", "coulomb")

Summands = dict[str, dict[Key, list[Function]]]
"""For each role and full key, the functions whose sum plays that role."""


def export_potfit(potential: Potential, folder: PathName) -> list[Path]:
    path = Path(folder) / FILE_NAME
    write_file(path, potfit_file_of(potential))
    return [path]


def potfit_file_of(potential: Potential) -> PotfitFile:
    elements = potential.elements
    terms = [term for term in potential.at(None).terms if isinstance(term, FunctionTerm)]
    dipoles = next((term for term in potential.terms if isinstance(term, DipoleTerm)), None)
    if others := [term.family for term in potential.terms if term not in (*terms, dipoles)]:
        raise no_form(f"a term of the family {others[0]}")
    physical = [term for term in terms if term.family != "core"]
    if any(term.family in COVALENT_FORMS for term in terms):
        file: PotfitFile | None = covalent_file(physical, elements)
    else:
        short = [term for term in physical if term.family not in ("constant", "coulomb")]
        shell = PotfitFile(0, _interaction(short), elements)
        file = analytic_file(shell, _by_slot(shell, _summands(short)), physical, dipoles) if short else None
    if dipoles and not (file and file.electrostatics):
        raise no_form("dipoles beside anything but its own analytic pair or EAM functions")
    if file is None:
        return _tabulated(terms, elements)
    if len(physical) < len(terms):
        logger.warning("potfit's analytic format has no place for the short-range core, so it is left out")
    return file


def _interaction(terms: list[FunctionTerm]) -> str:
    families = [term.family for term in terms if term.family not in _ADDITIVE]
    if families == ["eam", "eam"]:
        return "TBEAM"
    if len(families) > 1:
        raise no_form(f"the sum of {' and '.join(families)}")
    names = {kind.family: name for name, kind in reversed(INTERACTIONS.items())}
    if (family := (families or ["pair"])[0]) not in names:
        raise no_form(f"the family {family}")
    return names[family]


def _summands(terms: list[FunctionTerm]) -> Summands:
    summands: Summands = defaultdict(lambda: defaultdict(list))
    for term in terms:
        renamed = _SECOND_BAND if summands["embedding"] else {}
        for role, table in term.functions.items():
            for key, function in table.items():
                summands[renamed.get(role, role)][key].append(function)
    return summands


def _by_slot(file: PotfitFile, summands: Summands) -> dict[Slot, list[Function]]:
    """Return each slot's functions, having checked that all keys that potfit merges hold the same."""
    found: dict[Slot, list[Function]] = {}
    for role, by in INTERACTIONS[file.interaction].groups:
        for key, slot in indexed(role, file.elements, by, partial(Slot, role)).items():
            functions = summands[role][key]
            if not _same(found.setdefault(slot, functions), functions, slot):
                atoms = {"j": "the neighbour", "i": "the central atom"}.get(by, "the unordered pair")
                raise no_form(f"a {role} function that depends on more than the element of {atoms}")
    return {slot: found[slot] for slot in file.slots}


def _same(these: list[Function], those: list[Function], slot: Slot) -> bool:
    if these == those:
        return True
    x = np.linspace(*_span(these + those, slot), 101)
    return bool(np.allclose(_sum(these, x, slot)[0], _sum(those, x, slot)[0], rtol=1e-12, atol=1e-14))


def _tabulated(terms: list[FunctionTerm], elements: tuple[str, ...]) -> PotfitFile:
    if any(term.family == "coulomb" for term in terms):
        raise no_form("charges beside anything but its own analytic pair, EAM or angular functions")
    file, summands = PotfitFile(4, _interaction(terms), elements), _summands(terms)
    # A constant per atom is part of the embedding energy.
    if summands["constant"] and file.interaction == "ANG":
        raise no_form("a constant per atom beside an angular pair potential")
    if summands["constant"] and file.interaction == "PAIR":
        file.interaction = "EAM"
    for key, constants in summands["constant"].items():
        summands["embedding"][key] += constants
    for slot, functions in _by_slot(file, summands).items():
        kept = _as_it_is(functions, slot)
        file.tables.append(kept or _sampled(functions, slot))
        file.frozen.append(not kept or all(each.fixed for each in kept.parameters))
        slopes = (kept.right_slope, kept.left_slope) if kept else ()
        file.fitted_slopes.append(sum(1 << bit for bit, end in enumerate(slopes) if end and not end.fixed))
    file.format = 3 if all(map(evenly_spaced, file.tables)) else 4
    return file


def _as_it_is(functions: list[Function], slot: Slot) -> Spline | None:
    """Return a copy of a lone spline that potfit would continue in the same way."""
    if len(functions) != 1 or not isinstance(spline := functions[0], Spline):
        return None
    first, last = spline.knots[[0, -1]]
    usable = {
        "distance": spline.linear_outside[0] <= 0,
        "density": spline.linear_outside == (first, last) and first <= 1 <= last,
        "cosine": first <= -1 and last >= 1,
    }
    if not usable[slot.argument]:
        return None
    slopes = (end.at() if end else None for end in (spline.left_slope, spline.right_slope))
    copy = Spline.through(spline.knots, [value.at() for value in spline.values], *slopes)
    for own, original in zip(copy.parameters, spline.parameters, strict=True):
        own.fixed = original.fixed
    return copy


def _span(functions: list[Function], slot: Slot) -> tuple[float, float]:
    if slot.argument == "cosine":
        return -1.0, 1.0
    if slot.argument == "distance":
        return _SHORTEST_DISTANCE, max(sampling.cutoff_of(functions), 2 * _SHORTEST_DISTANCE)
    return sampling.density_range(functions, {each: each.seen for each in functions if each.seen})


def _sum(functions: list[Function], x: Floats, slot: Slot) -> tuple[Floats, Floats]:
    return (sampling.sample_radial if slot.argument == "distance" else sampling.sample)(functions, x)


def _sampled(functions: list[Function], slot: Slot) -> Spline:
    x = np.linspace(*_span(functions, slot), _KNOTS if functions else 4)
    if slot.argument == "density" and x[-1] < 1:  # potfit's gauge needs the density 1 inside the table
        x = np.concatenate([x[:-1], np.geomspace(x[-1], 1.0, 2 + int((_KNOTS // 10) * (1 - x[-1])))])
    values, slopes = _sum(functions, x, slot)
    if slot.argument == "distance" and all(map(sampling.ends_smoothly, functions)):
        values[-1] = slopes[-1] = 0.0
    ends = (float(slope) if abs(slope) < _STEEPEST else None for slope in slopes[[0, -1]])
    return Spline.through(x, sampling.made_finite(x, values, slot.label), *ends)
