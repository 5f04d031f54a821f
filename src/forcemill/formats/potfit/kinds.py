"""The types of function in format 0, and the forms that they stand for."""

from itertools import product

from forcemill.engine.functions.forms import FORMS, SMOOTH_SUFFIX, Form, smoothed
from forcemill.formats.potfit.contents import pairs

# Types that hold the parameters of a family, by the names of potentials/covalent.py.
HOLDERS = {
    "stiweb_2": FORMS["stiweb_2"].parameters,
    "stiweb_3": FORMS["stiweb_3"].parameters,
    "lambda": (),  # as many as there are triplets
    "tersoff_pot": ("A", "B", "lambda1", "lambda2", "beta", "n", "c", "d", "h", "outer", "inner"),
    "tersoff_mix": ("chi", "gamma"),
    "tersoff_mod_pot": (
        *("A", "B", "lambda1", "lambda2", "eta", "delta", "alpha", "m"),
        *("c1", "c2", "c3", "c4", "c5", "h", "inner", "outer"),
    ),
}
# The same in potfit's words.
LABELS = {
    "tersoff_pot": ("A", "B", "lambda", "mu", "gamma", "n", "c", "d", "h", "S", "R"),
    "tersoff_mix": ("chi", "omega"),
    "tersoff_mod_pot": (
        *("A", "B", "lambda", "mu", "eta", "delta", "alpha", "beta"),
        *("c1", "c2", "c3", "c4", "c5", "h", "R1", "R2"),
    ),
}
_ALIASES = {"pohlong": "bjs", "ms_non_es": "ms", "buck_non_es": "buck"}
FUNCTION_KINDS = [*(name for name in FORMS if name not in HOLDERS), *_ALIASES]
# Beside charges these two are shifted to zero at dp_cut: (name, what multiplies the slope there).
_SHIFTED = {"ms": "(r - {rc})/{rc}", "buck": "r*(r - {rc})"}
# potfit applies the smooth cutoff to an embedding function only from this density up to its cutoff.
_SMOOTHED_FROM = 0.1


def plain(kind: str) -> str:
    return kind.removesuffix(SMOOTH_SUFFIX)


def triplets(elements: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Return the order of `lambda`: the central element outside, the pair of neighbours inside."""
    return [(centre, *pair) for centre, pair in product(elements, pairs(elements))]


def parameter_names(kind: str, elements: tuple[str, ...]) -> tuple[str, ...]:
    if kind == "lambda":
        return tuple(f"lambda_{i}_{j}{k}" for i, j, k in triplets(elements))
    return LABELS.get(kind) or HOLDERS.get(kind) or form_of(kind).parameters


def form_of(kind: str, argument: str = "distance", dp_cut: float | None = None) -> Form:
    """Return what a type means for this kind of argument; ``dp_cut`` is given only beside charges."""
    name = plain(kind)
    form = FORMS[_ALIASES.get(name, name)]
    if dp_cut is not None and name in _SHIFTED:
        f, rc = f"({form.expression})", repr(float(dp_cut))
        shifted = f"{f} - at({f}, {rc}) - {_SHIFTED[name].format(rc=rc)}*at(diff({f}), {rc})"
        form = Form(f"{name}_shifted", form.parameters, shifted)
    if kind == name:
        return form
    smooth = smoothed(form)
    if argument == "distance":
        return smooth
    inside = f"({smooth.expression})"
    if argument == "cosine":
        return Form(f"{smooth.name}_angular", smooth.parameters, f"{inside} if r < cutoff else 0")
    bare = f"({form.expression})"
    expression = f"{bare} if r < {_SMOOTHED_FROM} else ({inside} if r <= cutoff else {bare})"
    return Form(f"{smooth.name}_embedding", smooth.parameters, expression)
