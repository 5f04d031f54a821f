"""Small potentials whose properties are known, and a short way to validate them."""

import pytest

from forcemill.api.configuration import complete
from forcemill.engine.functions.forms import define
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, indexed
from forcemill.validation.configured import read_crystals
from forcemill.validation.run import properties_of
from forcemill.validation.subject import Subject

# Exactly a Morse well up to 2.9 Å, and zero from 3.4 Å: in a close-packed crystal only neighbours interact.
_BOND = "morse(r,D,a,r0)*(1 if r < 2.9 else (1 + cos(pi*(r-2.9)/0.5))/2)"


@pytest.fixture(scope="session")
def springs():
    """Return a maker of pair potentials with D = 0.4 eV, a = 1.5/Å and r0 = 2.5 Å, plus an extra formula."""

    def make(extra="0", elements=("Cu",)):
        form = define("bond", "D a r0", f"{_BOND} + {extra}")
        pairs = indexed("pair", elements, "{ij}", lambda _: Analytic.of(form, [0.4, 1.5, 2.5], 3.4))
        return Potential(tuple(elements), [FunctionTerm("pair", {"pair": pairs})])

    return make


@pytest.fixture(scope="session")
def validated():
    """Return a function of a potential or calculator, crystals (entries or a dict of Atoms) and names.

    It gives the content of properties.json.
    """

    def run(model, crystals, names=(), **settings):
        named = isinstance(crystals, dict)
        config = complete({"crystals": [] if named else crystals, "validate": settings})
        build = Subject.of_potential if isinstance(model, Potential) else Subject
        structures = crystals if named else read_crystals(config.crystals)
        return properties_of(build(model, config.validate), structures, names, config.crystals).as_mapping()

    return run
