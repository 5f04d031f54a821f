"""From a file's content to a potential that shares its parameters."""

from itertools import product
from math import inf

from forcemill.engine.covalent import covalent_term
from forcemill.engine.functions.forms import FORMS
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.ionic.charges import Charges, coulomb_term
from forcemill.engine.ionic.dipoles import DipoleTerm
from forcemill.engine.parameters import Parameter, constant
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Key, Term, indexed
from forcemill.formats.potfit.contents import INTERACTIONS, PotfitFile, Slot
from forcemill.formats.potfit.kinds import HOLDERS, form_of, triplets

POTFIT_COULOMB_CONSTANT = 14.40  # eV Å


def build_potential(file: PotfitFile) -> Potential:
    if file.kim:
        return Potential(file.elements, [file.kim.term()])
    interaction = INTERACTIONS[file.interaction]
    terms: list[Term] = [_covalent(file) if interaction.covalent else _functions(file)]
    if file.chemical_potentials:
        flat = (Analytic(FORMS["const"], [parameter]) for parameter in file.chemical_potentials)
        table: dict[Key, Function] = {(name,): each for name, each in zip(file.elements, flat, strict=True)}
        terms.append(FunctionTerm("constant", {"constant": table}))
    return Potential(file.elements, terms + _electrostatic_terms(file))


def main_term(potential: Potential) -> FunctionTerm:
    """Return the term of a built potential that holds the file's functions."""
    term = potential.terms[0]
    assert isinstance(term, FunctionTerm)
    return term


def function_in(potential: Potential, slot: Slot) -> Function:
    """Return the function of a built potential that fills a slot; for Stillinger-Weber too."""
    table = main_term(potential).functions[
        {"stiweb_2": "pair", "stiweb_3": "radial"}.get(slot.role, slot.role)
    ]
    return table[slot.key * (len(next(iter(table))) // len(slot.key))]


def _functions(file: PotfitFile) -> FunctionTerm:
    family, groups, charged, _ = INTERACTIONS[file.interaction]
    dp_cut = file.surroundings.dp_cut if charged and file.surroundings else None
    functions: dict[Slot, Function] = dict(zip(file.slots, file.tables, strict=False))
    for slot, block in zip(file.slots, file.blocks, strict=False):
        functions[slot] = Analytic(form_of(block.kind, slot.argument, dp_cut), block.parameters, block.cutoff)
        if charged and slot.argument == "density":
            # potfit clamps the density here, which gives the forces of a straight continuation.
            functions[slot].linear_outside = (-inf, block.cutoff)

    def table(role: str, by: str) -> dict[Key, Function]:
        return indexed(role, file.elements, by, lambda key: functions[Slot(role, key)])

    return FunctionTerm(family, {role: table(role, by) for role, by in groups})


def _covalent(file: PotfitFile) -> FunctionTerm:
    family = INTERACTIONS[file.interaction].family
    defaults = {"chi": 1.0, "gamma": 1.0, "lambda3": 0.0, "m": 1.0, "cos0": -1 / 3}
    constants = {name: constant(value, name) for name, value in defaults.items()}
    by_pair = {pair: dict(constants) for pair in product(file.elements, repeat=2)}
    strengths: dict[Key, Parameter] = {}
    for slot, block in zip(file.slots, file.blocks, strict=True):
        if slot.role == "lambda":
            for (i, j, k), parameter in zip(triplets(file.elements), block.parameters, strict=True):
                strengths[i, j, k] = strengths[i, k, j] = parameter
        else:
            for pair in (slot.key, slot.key[::-1]):
                by_pair[pair].update(zip(HOLDERS[slot.role], block.parameters, strict=True))
    entries: dict[Key, dict[str, Parameter]] = {}
    for i, j, k in product(file.elements, repeat=3):
        if family == "sw":
            of_third = {"lambda": strengths[i, j, k]}
        else:
            of_third = {name: by_pair[i, k][name] for name in ("inner", "outer", "gamma")}
        entries[i, j, k] = by_pair[i, j] | of_third
    return covalent_term(family, entries)


def _electrostatic_terms(file: PotfitFile) -> list[Term]:
    block, surroundings = file.electrostatics, file.surroundings
    if not block:
        return []
    assert surroundings is not None
    variant = "dipole" if block.dipoles else "dsf" if surroundings.dsf else "wolf"
    values = dict(zip(file.elements, block.charges, strict=True))
    charges = Charges(values, block.kappa, surroundings.dp_cut, variant, POTFIT_COULOMB_CONSTANT)
    terms: list[Term] = [coulomb_term(charges)]
    if block.dipoles:
        terms.append(DipoleTerm.of(charges, block.dipoles))
    return terms
