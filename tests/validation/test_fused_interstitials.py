from ase.build import bulk
from ase.calculators.emt import EMT

from forcemill.api.configuration import complete
from forcemill.validation.run import properties_of
from forcemill.validation.subject import Subject
from forcemill.validation.verdict import judge


def test_an_interstitial_that_collapses_rejects_a_potential():
    config = complete({})
    properties = properties_of(Subject(EMT(), config.validate), {"Cu": bulk("Cu")}, [])
    assert judge(config.accept, None, properties).accepted
    properties.crystals[0].failures["interstitials: Cu dumbbell [111]"] = "atoms fell together, to 0.39 Å"
    (reason,) = judge(config.accept, None, properties).reasons
    assert "interstitial" in reason and "0.39 Å" in reason
