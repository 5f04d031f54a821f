"""The settings that may be ``auto``, and the values that are tried for each."""

from collections.abc import Iterator, Mapping
from functools import reduce
from operator import attrgetter
from typing import Any

from forcemill.search.records import Taken, Values
from forcemill.settings.config import Config
from forcemill.settings.section import with_values

AUTO = "auto"
FAMILY, GUESS, KNOTS, SMOOTHING = "model.family", "model.guess", "model.knots", "fit.smoothing"
CUTOFF, ANGULAR_CUTOFF, ENERGY_WEIGHT = "model.cutoff", "model.angular_cutoff", "fit.weights.energy"
_DEFAULTS = {
    FAMILY: None,
    GUESS: 1,
    CUTOFF: None,
    ANGULAR_CUTOFF: None,
    KNOTS: None,
    SMOOTHING: 1,
    ENERGY_WEIGHT: None,
}
# Factors on the value that a fit took by itself: when all settings are open, and when this one was named.
_FACTORS = {
    CUTOFF: ((0.88, 1.1), (0.7, 0.8, 0.9, 1.1, 1.2, 1.35)),
    ANGULAR_CUTOFF: ((0.88, 0.94), (0.7, 0.8, 0.88, 0.94, 1.1, 1.2)),
    KNOTS: ((0.7, 1.4), (0.3, 0.45, 0.6, 0.8, 1.3, 1.7, 2.3, 3.2)),
    SMOOTHING: ((0.2, 5.0), (0.01, 0.1, 0.3, 3.0, 10.0, 100.0)),
    ENERGY_WEIGHT: ((), (0.1, 0.3, 3.0, 10.0)),
}
_KNOT_RANGE = (4, 200)


def value_of(config: Config, key: str) -> Any:
    return attrgetter(key)(config)


def automatic(config: Config) -> list[str]:
    """Return the keys that say ``auto``."""
    return [key for key in _DEFAULTS if value_of(config, key) == AUTO]


def is_open(config: Config, key: str) -> bool:
    """An automatic family opens every setting that is left at its default, but for the weights."""
    given, opens_all = value_of(config, key), value_of(config, FAMILY) == AUTO and key != ENERGY_WEIGHT
    return bool(given == AUTO or (opens_all and given == _DEFAULTS[key]))


def decided(config: Config, values: Mapping[str, object] | None = None) -> Config:
    """Return the configuration with these values, and with the default for any other ``auto``."""
    return with_values(config, {**{key: _DEFAULTS[key] for key in automatic(config)}, **(values or {})})


def variations(config: Config, taken: Taken) -> Iterator[tuple[str, float]]:
    """Yield other values for the open settings, around those ``taken`` by a fit."""
    for key, (few, many) in _FACTORS.items():
        if key in taken and is_open(config, key):
            factors = many if value_of(config, key) == AUTO else few
            values = dict.fromkeys(_rounded(key, factor * taken[key]) for factor in factors)
            yield from ((key, value) for value in values if value != taken[key])


def as_configuration(config: Config, values: Values, taken: Taken) -> dict[str, Any]:
    """Return a trial's values, and those that it took for the other open settings, nested as users write."""
    return nested({**{key: taken[key] for key in taken if is_open(config, key)}, **values})


def nested(values: Values) -> dict[str, Any]:
    outermost: dict[str, Any] = {}
    for key, value in values.items():
        *sections, name = key.split(".")
        reduce(lambda outer, section: outer.setdefault(section, {}), sections, outermost)[name] = value
    return outermost


def in_words(values: Values) -> str:
    words = (f"{key.removeprefix('model.').removeprefix('fit.')} {value}" for key, value in values.items())
    return ", ".join(words).removeprefix("family ")


def _rounded(key: str, value: float) -> float:
    if key == KNOTS:
        return min(max(round(value), _KNOT_RANGE[0]), _KNOT_RANGE[1])
    return round(value * 20) / 20 if key in (CUTOFF, ANGULAR_CUTOFF) else float(f"{value:.3g}")
