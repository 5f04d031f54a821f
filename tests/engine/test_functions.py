"""Splines against SciPy's, and formulas against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from forcemill import InputError
from forcemill.engine.core import core_term
from forcemill.engine.functions.compiled import CompiledFunction
from forcemill.engine.functions.forms import FORMS, define, form_named
from forcemill.engine.functions.kinds import Analytic, Spline

SLOPES = st.none() | st.floats(-3, 3)


@given(st.lists(st.floats(0.05, 2), min_size=1, max_size=40), SLOPES, SLOPES, st.booleans())
def test_spline_is_scipys_and_straight_beyond_its_ends(steps, left, right, even):
    knots = np.cumsum([-1, *([steps[0]] * len(steps) if even else steps)])
    values = np.sin(3 * knots)
    theirs = CubicSpline(
        knots, values, bc_type=[(2, 0) if end is None else (1, end) for end in (left, right)]
    )
    x = np.concatenate([knots, np.linspace(knots[0] - 1, knots[-1] + 1, 77)])
    inside = np.clip(x, knots[0], knots[-1])
    found = Spline.through(knots, values, left, right).evaluate(x)
    assert_allclose(found, [theirs(inside) + theirs(inside, 1) * (x - inside), theirs(inside, 1)], atol=1e-9)


@pytest.mark.parametrize("name", [*FORMS, "morse_sc"])
def test_every_derivative_of_a_form(name):
    form = form_named(name)
    values = 0.3 + 0.09 * np.arange(len(form.parameters))
    x = np.array([1.6, 2.3]) if name != "acosharmonic" else np.array([-0.5, 0.7])
    if name.startswith("stiweb"):
        values[-1] = 3.0
    function = Analytic.of(form, values, cutoff=3.0)
    compiled = CompiledFunction(function, function.parameters)
    exact, step = compiled.sample(x), 1e-6

    def assert_slopes(up, down, of_value, of_slope):
        assert_allclose((up.values - down.values) / (2 * step), of_value, rtol=1e-6, atol=1e-7)
        assert_allclose((up.slopes - down.slopes) / (2 * step), of_slope, rtol=1e-6, atol=1e-7)

    def moved(change):
        compiled.update(values + change)
        return compiled.sample(x)

    assert np.isfinite(exact.values).all() and exact.values.all()
    assert_slopes(compiled.sample(x + step), compiled.sample(x - step), exact.slopes, exact.curvatures)
    for k, change in enumerate(step * np.eye(len(values))):
        assert_slopes(moved(change), moved(-change), exact.value_tangents[:, k], exact.slope_tangents[:, k])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-r^2 + 2^-1", -3.5),
        ("lambda*(1 - r)^3 + 1.e-1", -2.9),
        ("abs(1 - r) + tanh(0) + erfc(0) + ln(1)", 2),
        ("1 if r >= 2 else 5", 1),
        ("at(diff(r^3), lambda)", 27),
        ("morse(r, lambda, 1, 2)", -3),
        ("cutoff*cos(pi)", -4),
    ],
)
def test_expression_language(expression, expected):
    assert Analytic.of(define("own", "lambda", expression), [3], cutoff=4)(2.0) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("print('text')", "not arithmetic"),
        ("r.real", "not arithmetic"),
        ("[r for r in a]", "not a formula"),
        ("2 r", "write every product"),
        ("sigma*r", "unknown name 'sigma'"),
        ("expp(r)", "did you mean 'exp'"),
        ("morse(r, a)", "give it 4"),
        ("", "not a formula"),
        ("(" * 5000 + "r" + ")" * 5000, "not a formula|too large"),
        ("+".join(["sin(r)"] * 9000), "too large"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_formula_is_refused(expression, message):
    with pytest.raises(InputError, match=message):
        Analytic.of(define("own", "a", expression), [1])(1.0)


@pytest.mark.parametrize(("pair", "shortest"), [(("Mo", "Mo"), 1.9), (("H", "O"), 0.8), (("Cs", "Cs"), 4.5)])
def test_core_sets_in_smoothly_and_repels(pair, shortest):
    core = core_term(sorted(set(pair)), {pair: shortest, pair[:1] * 2: 1.0, pair[1:] * 2: shortest})
    function = core.functions["pair"][pair]
    assert_allclose(CompiledFunction(function).sample([shortest])[:3], 0, atol=1e-10)
    assert (function.evaluate(np.linspace(0.01, 0.999, 500) * shortest)[1] < 0).all()


def test_core_is_zbl_at_short_range():
    # The screened Coulomb energy of two silicon nuclei, from the universal screening function.
    x = 0.5 / (0.8854 * 0.529177 / (2 * 14**0.23))
    screening = np.dot(
        [0.1818, 0.5099, 0.2802, 0.02817], np.exp(-x * np.array([3.2, 0.9423, 0.4029, 0.2016]))
    )
    core = core_term(["Si"], {("Si", "Si"): 2.0}).functions["pair"]["Si", "Si"]
    assert core(0.5) == pytest.approx(14.3996 * 14**2 / 0.5 * screening, rel=1e-3)
