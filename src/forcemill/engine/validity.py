"""The range that a potential was fitted on."""

from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.recipes import ROLES

# A loop learns by going a little beyond its data, so these are the limits of "a little".
_CLOSEST = 0.85  # times the shortest distance seen
_DENSER = 0.5  # times the highest density seen, or the width of their range if that is more


def beyond_the_data(engine: Engine, batch: Batch) -> str | None:
    """Say which distance or density lies well outside those of the training data, if any does."""
    surveys = engine.survey([batch])
    for placed in engine.potential.functions():
        if placed.function.seen is None or placed.function not in surveys:
            continue
        (low, high), met, argument = (
            placed.function.seen,
            surveys[placed.function],
            ROLES[placed.role].argument,
        )
        if placed.role == "pair" and met.low < _CLOSEST * low:
            return f"{placed.label} meets a distance of {met.low:.2f} Å, but was fitted down to {low:.2f} Å"
        margin = _DENSER * max(high - low, abs(high))
        if argument == "density" and placed.role != "bond_order" and met.high > high + margin:
            return f"{placed.label} meets a density of {met.high:.3g}, but was fitted up to {high:.3g}"
    return None
