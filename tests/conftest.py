"""Settings for the whole suite."""

import importlib
import os
import pkgutil
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, is_hypothesis_test, settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Give the property tests the same examples, whichever other tests are chosen.

    Hypothesis also draws the literals of every loaded module that is neither installed nor a test. So the
    whole package is loaded first, and these tests run before any other can load an example or a plugin.
    """
    drawing = {item for item in items if is_hypothesis_test(getattr(item, "function", None))}
    if not drawing:
        return
    items.sort(key=lambda item: item not in drawing)
    package = importlib.import_module("forcemill")
    for module in pkgutil.walk_packages(package.__path__, "forcemill."):
        if module.name in ("forcemill.__main__", "forcemill.stages"):  # importing these ends the process
            continue
        with suppress(ImportError):  # of an extra that is not installed
            importlib.import_module(module.name)
