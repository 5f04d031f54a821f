"""Potentials in potfit's analytic format, where they fit into it."""

import math
from collections import Counter
from collections.abc import Sequence

from forcemill.base.errors import InputError
from forcemill.engine.covalent import covalent_entries
from forcemill.engine.functions.forms import FORMS, SMOOTH_SUFFIX
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.ionic.charges import charges_of, neutralising_charge
from forcemill.engine.ionic.dipoles import DipoleTerm
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.terms import FunctionTerm
from forcemill.formats.potfit.build import POTFIT_COULOMB_CONSTANT, build_potential
from forcemill.formats.potfit.contents import (
    INTERACTIONS,
    Block,
    Electrostatics,
    PotfitFile,
    Slot,
    Surroundings,
)
from forcemill.formats.potfit.kinds import FUNCTION_KINDS, HOLDERS, form_of, parameter_names, triplets


def no_form(what: str) -> InputError:
    return InputError(
        f"potfit has no form for {what}", remedy="export to another format, or fit another model"
    )


def analytic_file(
    file: PotfitFile,
    functions: dict[Slot, list[Function]],
    terms: list[FunctionTerm],
    dipoles: DipoleTerm | None,
) -> PotfitFile | None:
    """Fill the file from the slots' functions and the terms' constants and charges, if format 0 can."""
    for term in terms:
        if term.family == "coulomb" and not _electrostatics(file, term, dipoles):
            return None
    for term in terms:
        if term.family == "constant" and not _chemical_potentials(file, term):
            return None
    for slot, summands in functions.items():
        block = _block(summands[0], slot, file.surroundings) if len(summands) == 1 else None
        if block is None:
            return None
        file.blocks.append(block)
    return _with_own_parameters(file)


def _block(function: Function, slot: Slot, surroundings: Surroundings | None) -> Block | None:
    straight_from = function.cutoff if surroundings and slot.argument == "density" else math.inf
    first, last = function.linear_outside
    # A straight line below all the data is part of the core, and is left out with it.
    exact_enough = first == -math.inf or (function.seen and first < function.seen[0])
    if not (isinstance(function, Analytic) and exact_enough and last in (math.inf, straight_from)):
        return None
    cutoff = function.cutoff
    if not math.isfinite(cutoff):  # for an embedding function, potfit's cutoff ends the sampled range
        cutoff = 1.0 if slot.argument == "cosine" else 2 * max(1.0, *function.seen or (0,))
    for kind in (name + suffix for name in FUNCTION_KINDS for suffix in ("", SMOOTH_SUFFIX)):
        if form_of(kind, slot.argument, surroundings.dp_cut if surroundings else None) == function.form:
            return Block(kind, cutoff, function.parameters)
    return None


def _chemical_potentials(file: PotfitFile, term: FunctionTerm) -> bool:
    if file.interaction != "PAIR" or file.chemical_potentials:
        return False
    for element in file.elements:
        function = term.functions["constant"].get((element,), Analytic(FORMS["const"], [constant(0)]))
        if not isinstance(function, Analytic) or function.form != FORMS["const"]:
            return False
        file.chemical_potentials.append(_bounded(function.parameters[0], f"cp_{element}"))
    return True


def _electrostatics(file: PotfitFile, term: FunctionTerm, dipoles: DipoleTerm | None) -> bool:
    charges, family = charges_of(term), INTERACTIONS[file.interaction].family
    names = [name for name, kind in INTERACTIONS.items() if kind.charged and kind.family == family]
    if (
        not (charges and names)
        or (charges.variant == "dipole") != bool(dipoles)
        or (dipoles and family == "ang")
        or file.electrostatics
        or len(file.elements) < 2
    ):
        return False
    # Slightly other charges make up for potfit's rounded constant.
    scale = math.sqrt(charges.constant / POTFIT_COULOMB_CONSTANT)
    *others, last = (charges.values[element] for element in file.elements)
    weights = {other: weight for weight, other in last.tie}
    if not weights or not weights.keys() <= set(others):
        largest = max(others, key=lambda other: abs(other.at()))
        weights = {largest: last.at() / largest.at()} if largest.at() else {}
    ratio = [-weights.get(other, 0.0) for other in others] + [1.0] if weights else None
    own = [
        _bounded(other, f"charge_{name}", scale) for other, name in zip(others, file.elements, strict=False)
    ]
    name = f"charge_{file.elements[-1]}"
    own.append(neutralising_charge(name, own, ratio) if ratio else constant(scale * last.at(), name))
    file.interaction = names[0]
    file.electrostatics = Electrostatics(own, ratio, _bounded(charges.kappa, "kappa"), [])
    if dipoles:
        file.electrostatics.dipoles = [
            *(_bounded(each, f"alpha_{key}", scale**2) for key, each in dipoles.polarisabilities.items()),
            *(_bounded(each, "b_" + "".join(key)) for key, each in dipoles.decays.items()),
            *(_bounded(each, "c_" + "".join(key), scale**-2) for key, each in dipoles.strengths.items()),
        ]
    file.surroundings = Surroundings(charges.cutoff, charges.variant == "dsf")
    return True


def covalent_file(terms: list[FunctionTerm], elements: tuple[str, ...]) -> PotfitFile:
    term = terms[0]
    if len(terms) > 1:
        raise no_form(f"the sum of {' and '.join(each.family for each in terms)}")
    if (entries := covalent_entries(term)) is None:
        raise no_form(f"{term.family} with other functions than its own")
    if term.family == "tersoff" and len(elements) == 1 and (only := entries[elements * 3])["gamma"].at() != 1:
        only.update(beta=constant(only["beta"].at() * only["gamma"].at()), gamma=constant(1))
    file = PotfitFile(
        0, next(name for name, kind in INTERACTIONS.items() if kind.family == term.family), elements
    )
    for role, key in file.slots:
        if role == "lambda":
            parameters = [entries[triplet]["lambda"] for triplet in triplets(elements)]
        else:
            parameters = [entries[(*key, key[1])][name] for name in HOLDERS[role]]
        file.blocks.append(Block(role, term.cutoff, parameters))
    _with_own_parameters(file)
    rebuilt = build_potential(file).terms[0]
    assert isinstance(rebuilt, FunctionTerm)
    for key, entry in (covalent_entries(rebuilt) or {}).items():
        for name, parameter in entry.items():
            value, unused = entries[key][name].at(), name == "m" and term.family == "tersoff"
            if not unused and not math.isclose(value, parameter.value, rel_tol=1e-9, abs_tol=1e-14):
                triplet = "-".join(key)
                raise no_form(f"{name} = {value:.10g} in {triplet}, where its own has {parameter.value:.10g}")
    for block in file.blocks:
        for name, parameter in zip(HOLDERS[block.kind], block.parameters, strict=False):
            if name in ("a1", "a2", "outer"):
                parameter.upper = min(parameter.upper, block.cutoff)
    return file


def _with_own_parameters(file: PotfitFile) -> PotfitFile:
    """Replace the blocks' parameters by bounded copies. Those that are shared become globals."""
    uses = Counter(parameter for block in file.blocks for parameter in block.parameters)
    shared: dict[Parameter, Parameter] = {}

    def copied(parameters: Sequence[Parameter], names: Sequence[str]) -> list[Parameter]:
        for parameter, name in zip(parameters, names, strict=True):
            if uses[parameter] > 1 and not parameter.fixed and parameter not in shared:
                # potfit matches globals by prefix, so no name may begin with another.
                shared[parameter] = _bounded(parameter, f"g{len(shared)}_{name}")
        return [
            shared.get(each) or _bounded(each, name) for each, name in zip(parameters, names, strict=True)
        ]

    for block in file.blocks:
        block.parameters = copied(block.parameters, parameter_names(block.kind, file.elements))
    file.globals, file.frozen = list(shared.values()), [False] * len(file.blocks)
    return file


def _bounded(parameter: Parameter, name: str, scale: float = 1.0) -> Parameter:
    """Return an independent copy with the finite bounds that potfit needs."""
    value = parameter.at()
    reach = max(abs(value), 1.0)
    lower = parameter.lower if math.isfinite(parameter.lower) else value - reach
    upper = parameter.upper if math.isfinite(parameter.upper) else value + reach
    fixed = parameter.fixed or bool(parameter.tie)
    return Parameter(name, scale * value, scale * lower, scale * upper, fixed)
