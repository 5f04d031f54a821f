"""From the configuration and the data to the potential that a fit starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from forcemill.base.arrays import Settings
from forcemill.base.errors import InputError
from forcemill.base.frames import Frame
from forcemill.base.plugins import load_plugin
from forcemill.engine.functions.forms import FORMS
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Term, indexed
from forcemill.fitting.choices import adjust_parameters, choose_functions
from forcemill.fitting.electron_temperature import TeDependence
from forcemill.fitting.solvers.chain import read_chain
from forcemill.fitting.starts.ionic import IONIC, electrostatic_terms
from forcemill.fitting.starts.named import check_named
from forcemill.fitting.starts.registry import STARTS, start_of
from forcemill.fitting.starts.scales import Scales, measure_scales
from forcemill.fitting.starts.warm import continued, main_term, own_terms
from forcemill.formats.detect import read_potential

LEARNED = ("snap", "nn")


@dataclass
class Model:
    """A potential to fit, and what the fit may rearrange in it."""

    potential: Potential
    family: str
    scales: Scales
    terms: list[Term]  # those of the family, without frozen ones
    blank: bool  # it does not continue from another potential
    given_knots: set[Function] = field(default_factory=set)  # splines whose knots the user placed
    te: TeDependence | None = None
    start: Potential | None = None


def check_model(config: Settings) -> None:
    """Refuse what is wrong with the model's settings, before any data are read."""
    read_chain(config["solver"])
    if config["fit"]["residual"]:
        load_plugin(config["fit"]["residual"])
    for path in config["model"]["frozen"]:
        read_potential(path)
    if (family := configured_family(config)) in LEARNED:
        from forcemill.fitting.learned.checks import check_learned

        check_learned(config, family)
        for key in ("charges", "te"):
            if config["model"][key] is not None:
                cause = f"does not apply to the family {family}"
                raise InputError(cause, place=f"model.{key}", remedy="remove it, or fit a classical family")
    check_named(config, family)


def prototype(config: Settings, elements: Sequence[str]) -> Potential:
    """Return an unfitted potential of the configured form, on made-up lengths."""
    settings, start = config["model"], _given_start(config)
    cutoff = settings["cutoff"] or (start.cutoff if start else 5.0)
    scales = Scales(
        dict.fromkeys(elements, 2.3), 0.5, 3.0, cutoff, settings["angular_cutoff"] or 0.8 * cutoff, 0.5
    )
    return _assemble(config, elements, scales, [], start, refit=False).potential


def build_model(
    config: Settings, frames: Sequence[Frame], elements: Sequence[str], previous: Potential | None = None
) -> Model:
    """``previous`` is an earlier fit of the same model, and takes the place of ``model.start``."""
    start, settings = previous or _given_start(config), dict(config["model"])
    if start and (old := main_term(own_terms(start))):
        arms = [function.cutoff for role, _, function in old.distinct() if role in ("radial", "dipole")]
        settings["cutoff"] = settings["cutoff"] or old.cutoff
        settings["angular_cutoff"] = settings["angular_cutoff"] or (
            min(max(arms), settings["cutoff"]) if arms else None
        )
    te = TeDependence.of(settings["te"], frames)
    scales = measure_scales(frames, elements, settings)
    model = _assemble(config, elements, scales, frames, start, refit=bool(previous))
    if te:
        model.te, model.start = te, start
        te.free_zeros(model.potential)
        te.chosen(model.potential)  # refuses a pattern that names nothing
    return model


def configured_family(config: Settings) -> str:
    return family_of(config["model"], _given_start(config))


def family_of(settings: Settings, start: Potential | None) -> str:
    if settings["family"] or not start:
        return str(settings["family"] or "eam")
    terms = own_terms(start)
    families = [term.family for term in terms]
    family = next((each for each in families if each not in ("pair", *IONIC)), "pair")
    if family == "pair" and "coulomb" in families:
        main = main_term(terms)
        if not main or all(isinstance(function, Analytic) for *_, function in main.distinct()):
            return "dipole" if "dipole" in families else "coulomb"
    if family == "eam" and (term := main_term(terms)):
        densities = term.functions["density"]
        if any(function is not densities.get((j, j)) for (_, j), function in densities.items()):
            return "eam/fs"
    if family not in STARTS:
        raise InputError(
            f"a {family} potential cannot be refitted", place="model.start", remedy="name a family"
        )
    return family


def _assemble(
    config: Settings,
    elements: Sequence[str],
    scales: Scales,
    frames: Sequence[Frame],
    start: Potential | None,
    refit: bool,
) -> Model:
    settings = config["model"]
    family = family_of(settings, start)
    terms = start_of(family)(family, scales, elements, config)
    chosen: set[Function] = set()
    if main := main_term(terms):
        chosen = choose_functions(main, settings, scales)
    elif settings["functions"]:
        raise InputError(
            f"the family {family} has no functions to replace", place="model.functions", remedy="remove them"
        )
    earlier: list[Term] = []
    if start:
        ordinary = start.at(float(np.mean(start.te_range))) if start.te_range else start.copy()
        terms, earlier = continued(terms, ordinary, elements, chosen), own_terms(ordinary)
    if family not in LEARNED:
        terms += electrostatic_terms(family, scales, elements, settings["charges"], frames, earlier)
    potential = Potential(tuple(elements), list(terms))
    if settings["chemical_potentials"]:
        constants = indexed("constant", elements, "i", lambda _: Analytic.of(FORMS["const"], [0.0]))
        potential.terms.append(FunctionTerm("constant", {"constant": {**constants}}))
    adjust_parameters(potential, settings["parameters"], keep_values=refit)
    _add_frozen(potential, settings["frozen"])
    potential.provenance |= {"fitted_terms": len(terms), "citations": _citations(start, potential)}
    known = config["isolated_atom_energies"]
    for element in elements:
        fixed = element in known or settings["chemical_potentials"]
        potential.offsets[element] = Parameter(
            f"offset {element}", float(known.get(element, 0.0)), fixed=fixed
        )
    placed = {entry["role"] for entry in settings["functions"] if isinstance(entry.get("knots"), list)}
    given_knots = {
        each.function for each in potential.functions() if each.function in chosen and each.role in placed
    }
    return Model(potential, family, scales, terms, start is None, given_knots)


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
        potential.terms += [_restricted(term, potential.elements) for term in frozen.terms]
        potential.provenance.setdefault("citations", []).extend(frozen.provenance.get("citations", []))


def _restricted(term: Term, elements: Sequence[str]) -> Term:
    if not isinstance(term, FunctionTerm):
        return term
    tables = {
        role: {key: function for key, function in table.items() if set(key) <= set(elements)}
        for role, table in term.functions.items()
    }
    return FunctionTerm(term.family, tables)


def _citations(start: Potential | None, potential: Potential) -> list[str]:
    inherited = start.provenance.get("citations", []) if start else []
    return list(dict.fromkeys([*inherited, *potential.provenance.get("citations", [])]))


def _given_start(config: Settings) -> Potential | None:
    return read_potential(config["model"]["start"]) if config["model"]["start"] else None
