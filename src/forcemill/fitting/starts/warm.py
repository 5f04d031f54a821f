"""Starting from another potential: an earlier fit, or a published one."""

from collections.abc import Collection, Sequence

import numpy as np

from forcemill.engine.functions.kinds import Analytic, Function, Spline, Table
from forcemill.engine.potential import Potential
from forcemill.engine.recipes import ROLES
from forcemill.engine.terms import FunctionTerm, Term, function_terms

_FINE_KNOTS = 200


def main_term(terms: Sequence[Term]) -> FunctionTerm | None:
    """Return the short-range term with the most roles."""
    candidates = [term for term in function_terms(terms) if not term.charged]
    return max(candidates, key=lambda term: len(term.functions), default=None)


def continued(
    blank: list[Term], start: Potential, elements: Sequence[str], chosen: Collection[Function]
) -> list[Term]:
    """Return the blank terms, filled with whatever the start has to offer. The start is used up.

    ``chosen`` are the functions whose form the user set: they only take values from the start.
    """
    main, old_terms = main_term(blank), start.own_terms
    if main and (old := main_term(old_terms)):
        _take_functions(main, old, chosen)
    others = {term.family: term for term in old_terms} if tuple(elements) == start.elements else {}
    return [
        term.continued(others[term.family]) if term is not main and term.family in others else term
        for term in blank
    ]


def _take_functions(term: FunctionTerm, old_term: FunctionTerm, chosen: Collection[Function]) -> None:
    for role, keys, new in list(term.distinct()):
        olds = {key: old for key in keys if (old := old_term.functions.get(role, {}).get(key))}
        if not olds:
            continue
        old = next(iter(olds.values()))
        same_form = isinstance(old, Analytic) and isinstance(new, Analytic) and old.form == new.form
        any_form = isinstance(new, Spline) or term.is_pairwise
        if new not in chosen and isinstance(old, Analytic) and (same_form or any_form):
            # Forms keep their bounds, their sharing, and any finer indexing that they came with.
            term.functions[role].update({key: olds.get(key, old) for key in keys})
        elif same_form:
            for parameter, known in zip(new.parameters, old.parameters, strict=True):
                parameter.value = parameter.value if parameter.fixed else known.value
        elif isinstance(new, Spline) and role.startswith("embedding") and new not in chosen:
            # The start's densities have their own scale: keep its whole range until the fit has seen them.
            term.functions[role].update(
                dict.fromkeys(keys, _as_spline(old) if isinstance(old, Table) else old)
            )
        elif isinstance(new, Spline):
            _resample(new, old, role)


def _as_spline(table: Table) -> Spline:
    knots = np.linspace(table.start, table.start + table.step * len(table.cubics), _FINE_KNOTS)
    return Spline.through(knots, table(knots))


def _resample(spline: Spline, old: Function, role: str) -> None:
    values, slopes = (old.radial if ROLES[role].argument == "distance" else old.evaluate)(spline.knots)
    ends = (spline.left_slope, slopes[0]), (spline.right_slope, slopes[-1])
    for parameter, value in (*zip(spline.values, values, strict=True), *ends):
        if parameter and not parameter.fixed:
            parameter.value = float(value)
