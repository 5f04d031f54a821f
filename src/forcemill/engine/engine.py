"""A potential, ready to compute: the fit, the calculator and everything else go through here."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from forcemill._kernels import ffi
from forcemill.base.arrays import Floats, Ints
from forcemill.engine.batch import Batch
from forcemill.engine.binding import pointer, round_up
from forcemill.engine.functions.compiled import Samples
from forcemill.engine.functions.forms import FORMS
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.parameters import Parameter, affine_map, values_of
from forcemill.engine.potential import Potential
from forcemill.engine.prediction import EvaluationError, Prediction
from forcemill.engine.recipes import ROLES
from forcemill.engine.sites import SiteEvaluator
from forcemill.engine.terms import Evaluator, FunctionTerm, Key


class Survey(NamedTuple):
    """The arguments that a function met."""

    low: float
    high: float
    n_arguments: int
    histogram: Ints  # even bins from low to high
    non_finite: float | None  # one at which its value or slope was not finite


class _Maps(NamedTuple):
    """At one electron temperature."""

    inputs: list[tuple[Floats, Floats]]  # each evaluator's parameters = matrix @ x + shift
    columns: Floats  # (padded columns, free)


class Engine:
    """Computes at any values x of the ``free`` parameters; all others keep the value they have now."""

    def __init__(self, potential: Potential, free: Sequence[Parameter] = (), offsets: bool = False) -> None:
        self.potential, self.free, self.start = potential, list(free), values_of(free)
        chosen = set(free)
        varied = {
            parameter
            for parameter in potential.parameters()
            if parameter.depends_on_te() or any(source in chosen for _, source in parameter.expansion())
        }
        terms = potential.function_terms
        if offsets and potential.offsets:
            zeros: dict[Key, Function] = {
                (name,): Analytic(FORMS["const"], [zero]) for name, zero in potential.offsets.items()
            }
            terms.append(FunctionTerm("constant", {"constant": zeros}))
        self._sites = SiteEvaluator(terms, potential.elements, varied)
        custom = (
            term.bind(potential.elements, varied)
            for term in potential.terms
            if not isinstance(term, FunctionTerm)
        )
        self._evaluators: list[Evaluator] = [self._sites, *custom]
        self._first_columns = np.cumsum(
            [0, *(each.column_map.shape[0] for each in self._evaluators)]
        ).tolist()
        self.n_columns: int = self._first_columns[-1]
        # One column more than is used, in which a fit can put the residuals.
        self.stride = max(round_up(self.n_columns + 1, 8), self._sites.columns_touched)
        self._maps: dict[float, _Maps] = {}
        self._state: tuple[float, bytes] | None = None

    @property
    def n_bands(self) -> int:
        return self._sites.n_bands

    def predict(
        self, batch: Batch, x: Floats | None = None, jacobian: bool = False, wanted: Collection[str] = ()
    ) -> Prediction:
        """``wanted`` names per-atom outputs, such as "density" and "energies"."""
        maps = self._move_to(x, self.potential.scaled_te(batch.te))
        prediction = Prediction(batch, maps.columns if jacobian else None, wanted)
        for evaluator, first_column in zip(self._evaluators, self._first_columns, strict=False):
            evaluator.add(batch, prediction, first_column)
        return prediction

    def sample(
        self, function: Function, arguments: ArrayLike, x: Floats | None = None, scaled_te: float = 0.0
    ) -> Samples:
        """Evaluate one of the potential's functions, with tangents by the free parameters."""
        self._move_to(x, scaled_te)
        compiled = next(each for each in self._sites.functions if each.function is function)
        samples = compiled.sample(arguments)
        matrix, _ = affine_map(compiled.parameters, self.free, scaled_te)
        return Samples(*samples[:3], samples.value_tangents @ matrix, samples.slope_tangents @ matrix)

    def survey(
        self, batches: Iterable[Batch], x: Floats | None = None, bins: int = 0
    ) -> dict[Function, Survey]:
        """Return, for each function that these structures use, the arguments that it meets.

        Histograms take a second pass, so ``batches`` must then be a sequence.
        """
        functions = {compiled.function: ffi.new("fm_survey *") for compiled in self._sites.functions}
        histograms = {function: np.zeros(bins, dtype=np.int64) for function in functions}
        for compiled in self._sites.functions:
            compiled.struct.survey = functions[compiled.function]
        try:
            for n_bins in sorted({0, bins}):
                for function, survey in functions.items():
                    survey.n_bins, survey.bins = n_bins, pointer(histograms[function])
                    survey.bins_low, survey.bins_high = (
                        survey.low,
                        survey.high + 1e-9 * (1 + abs(survey.high)),
                    )
                    survey.count, survey.low, survey.high = 0, np.inf, -np.inf
                for batch in batches:
                    self.predict(batch, x)
        finally:
            for compiled in self._sites.functions:
                compiled.struct.survey = ffi.NULL
        return {
            function: Survey(
                met.low,
                met.high,
                met.count,
                histograms[function],
                met.non_finite if met.any_non_finite else None,
            )
            for function, met in functions.items()
            if met.count
        }

    def explain_non_finite(self, batches: Iterable[Batch], x: Floats | None = None) -> None:
        """Raise an error that names the function and the argument, if any result is not finite."""
        for batch in batches:
            if np.isfinite(self.predict(batch, x).rows).all():
                continue
            surveys = self.survey([batch], x)
            remedy = "change its parameters or its range"
            for placed in self.potential.functions():
                if placed.function in surveys and (where := surveys[placed.function].non_finite) is not None:
                    form = f" ({placed.function.form.name})" if isinstance(placed.function, Analytic) else ""
                    argument = f"{ROLES[placed.role].argument} {where:.6g}"
                    raise EvaluationError(
                        f"the function {placed.label}{form} is not finite at {argument}", remedy=remedy
                    )
            raise EvaluationError(
                "the potential's energy or forces are not finite", remedy="check its parameters"
            )

    def _move_to(self, x: Floats | None, scaled_te: float) -> _Maps:
        if scaled_te not in self._maps:
            inputs = [affine_map(each.parameters, self.free, scaled_te) for each in self._evaluators]
            columns = np.zeros((self.stride, len(self.free)))
            for evaluator, (matrix, _), first in zip(
                self._evaluators, inputs, self._first_columns, strict=False
            ):
                columns[first : first + evaluator.column_map.shape[0]] = evaluator.column_map @ matrix
            self._maps[scaled_te] = _Maps(inputs, columns)
        maps, x = self._maps[scaled_te], self.start if x is None else x
        if self._state != (state := (scaled_te, x.tobytes())):
            for evaluator, (matrix, shift) in zip(self._evaluators, maps.inputs, strict=True):
                evaluator.update(matrix @ x + shift)
            self._state = state
        return maps
