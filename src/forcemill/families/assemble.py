"""From the configuration and the data to the potential that a fit starts from."""

from collections.abc import Sequence

import numpy as np

from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.engine.covalent import follow_ranges
from forcemill.engine.functions.forms import FORMS
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Term, function_terms, indexed
from forcemill.families.family import Family
from forcemill.families.ionic.charges import electrostatic_terms
from forcemill.families.registry import DEFAULT_FAMILY, family_named, family_of
from forcemill.fitting.decided import decided
from forcemill.fitting.electron_temperature import TeDependence
from forcemill.fitting.model import Model
from forcemill.fitting.starts.choices import adjust_parameters, choose_functions
from forcemill.fitting.starts.scales import Scales, measure_scales
from forcemill.fitting.starts.warm import continued, main_term
from forcemill.formats.detect import read_potential
from forcemill.settings.config import Config


def prototype(config: Config, elements: Sequence[str]) -> Potential:
    """Return an unfitted potential of the configured form, on made-up lengths."""
    settings, start = config.model, _given_start(config)
    cutoff = decided(settings.cutoff) or (start.cutoff if start else 5.0)
    scales = Scales(
        dict.fromkeys(elements, 2.3), 0.5, 3.0, cutoff, decided(settings.angular_cutoff) or 0.8 * cutoff, 0.5
    )
    return _assemble(config, elements, scales, [], start, refit=False).potential


def build_model(
    config: Config, frames: Sequence[Frame], elements: Sequence[str], previous: Potential | None = None
) -> Model:
    """``previous`` is an earlier fit of the same model, and takes the place of ``model.start``."""
    start, settings = previous or _given_start(config), config.model
    cutoff, angular_cutoff = decided(settings.cutoff), decided(settings.angular_cutoff)
    if start and (old := main_term(start.own_terms)):
        arms = [function.cutoff for role, _, function in old.distinct() if role in ("radial", "dipole")]
        cutoff = cutoff or old.cutoff
        angular_cutoff = angular_cutoff or (min(max(arms), cutoff) if arms else None)
    te = TeDependence.of(settings.te, frames)
    scales = measure_scales(frames, elements, cutoff, angular_cutoff, decided(settings.knots))
    model = _assemble(config, elements, scales, frames, start, refit=bool(previous))
    if te:
        model.te, model.start = te, start
        te.free_zeros(model.potential)
        te.chosen(model.potential)  # refuses a pattern that names nothing
    return model


def configured_family(config: Config) -> str:
    """Return the name of the family that a fit with these settings would take."""
    return _family(config, _given_start(config)).name


def _family(config: Config, start: Potential | None) -> Family:
    if start and not config.model.family:
        return family_of(start)
    return family_named(config.model.family or DEFAULT_FAMILY)


def _assemble(
    config: Config,
    elements: Sequence[str],
    scales: Scales,
    frames: Sequence[Frame],
    start: Potential | None,
    refit: bool,
) -> Model:
    settings = config.model
    family = _family(config, start)
    terms = family.start(scales, elements, config)
    chosen: set[Function] = set()
    if main := main_term(terms):
        chosen = choose_functions(main, settings, scales)
    elif settings.functions:
        raise InputError(
            f"the family {family.name} has no functions to replace",
            place="model.functions",
            remedy="remove them",
        )
    earlier: list[Term] = []
    if start:
        ordinary = start.at(float(np.mean(start.te_range))) if start.te_range else start.copy()
        terms, earlier = continued(terms, ordinary, elements, chosen), ordinary.own_terms
    if family.takes_charges:
        terms += electrostatic_terms(family, scales, elements, settings.charges, frames, earlier)
    potential = Potential(tuple(elements), list(terms), family=family.name, fitted_terms=len(terms))
    if settings.chemical_potentials:
        constants = indexed("constant", elements, "i", lambda _: Analytic.of(FORMS["const"], [0.0]))
        potential.terms.append(FunctionTerm("constant", {"constant": {**constants}}))
    adjust_parameters(potential, settings.parameters, keep_values=refit)
    for term in function_terms(terms) if settings.parameters else ():
        follow_ranges(term)
    _add_frozen(potential, settings.frozen)
    potential.provenance |= {"fitted_terms": len(terms), "citations": _citations(start, potential)}
    known = config.isolated_atom_energies
    for element in elements:
        fixed = element in known or settings.chemical_potentials
        potential.offsets[element] = Parameter(
            f"offset {element}", float(known.get(element, 0.0)), fixed=fixed
        )
    placed = {entry.role for entry in settings.functions if isinstance(entry.knots, Sequence)}
    given_knots = {
        each.function for each in potential.functions() if each.function in chosen and each.role in placed
    }
    return Model(potential, family.name, scales, terms, start is None, given_knots)


def _add_frozen(potential: Potential, paths: Sequence[str]) -> None:
    for path in paths:
        frozen = read_potential(path)
        if frozen.te_range:
            raise InputError(
                "a frozen potential cannot depend on Te", path=path, remedy="export it at one Te first"
            )
        if not set(frozen.elements) & set(potential.elements):
            cause = (
                f"it is for {', '.join(frozen.elements)}, but the data hold {', '.join(potential.elements)}"
            )
            raise InputError(cause, path=path, remedy="remove it from model.frozen")
        for parameter in frozen.parameters():
            parameter.fixed = True
        potential.terms += [term.restricted(potential.elements) for term in frozen.terms]
        potential.provenance.setdefault("citations", []).extend(frozen.provenance.get("citations", []))


def _citations(start: Potential | None, potential: Potential) -> list[str]:
    inherited = start.provenance.get("citations", []) if start else []
    return list(dict.fromkeys([*inherited, *potential.provenance.get("citations", [])]))


def _given_start(config: Config) -> Potential | None:
    return read_potential(config.model.start) if config.model.start else None
