"""One definition of a property serves the configuration, the table and the verdict."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.arrays import GPA_PER_EV_PER_A3
from forcemill.settings.validation import AcceptSettings
from forcemill.validation import registry
from forcemill.validation.configured import read_crystals
from forcemill.validation.run import Scope, compute_properties
from forcemill.validation.stored import properties_from
from forcemill.validation.text import summary_text
from forcemill.validation.verdict import judge


def test_a_new_property_is_one_file_and_one_line(springs, monkeypatch):
    given = {"crystals": [{"formula": "Cu", "reference": {"squeeze_pressure": 40}}]}
    with pytest.raises(InputError, match="squeeze_pressure"):
        complete(given)

    monkeypatch.setitem(registry.PROPERTIES, "squeeze", "small_property:SQUEEZE")
    assert "squeeze" in complete(given).validate.properties
    config = complete({**given, "validate": {"properties": ["squeeze"]}})
    properties = compute_properties(springs(), read_crystals(config.crystals), config)

    # Each atom has six Morse bonds, and a volume of r³/√2.
    r = 2.5 * 0.9 ** (1 / 3)
    decay = np.exp(-1.5 * (r - 2.5))
    pressure = GPA_PER_EV_PER_A3 * 6 * 2 * 0.4 * 1.5 * (decay**2 - decay) / (3 * r**2 / 2**0.5)
    row = properties.crystals[0].comparison[-1]
    assert (row.value, row.reference, row.unit) == (approx(pressure, rel=1e-4), 40, "GPa")
    assert properties.as_mapping()["squeeze_pressure"] == row.value
    assert properties_from(properties.as_mapping()) == properties
    verdict = judge(config.accept, properties=properties)
    assert verdict.reasons == [f"pressure at 90% volume of Cu: {pressure:.4g} against 40 GPa (limit ±6)"]
    assert "pressure at 90% volume" in summary_text(properties, verdict).partition("Rejected")[0]


def test_each_scope_holds_its_properties():
    settings = complete({"validate": {"melting_point": True}}).validate
    assert Scope.QUICK.names(settings) == ["elastic", "phonons", "holes", "stability"]
    assert Scope.ERROR_BARS.names(settings) == ["elastic"]
    unjudged = set(Scope.ALL.names(settings)) - set(Scope.SEARCH.names(settings))
    assert unjudged == {"equation_of_state", "alloys", "migration", "thermal_expansion", "melting"}


def test_every_reference_value_has_a_tolerance_and_no_key_has_two_owners():
    keys = [
        key
        for definition in registry.all_properties().values()
        for key in definition.result.__struct_fields__
        if key != "failures"
    ]
    assert len(keys) == len(set(keys))
    for name, quantity in registry.quantities():
        assert quantity.key in registry.property_named(name).result.__struct_fields__
        if quantity.reference:
            assert quantity.tolerance.key in AcceptSettings.__struct_fields__


@pytest.mark.parametrize(
    ("crystal", "unwanted"),
    [
        ({"formula": "Cu"}, {"ase", "scipy", "matplotlib", "phonopy"}),
        ({"formula": "Cu", "reference": {"bulk_modulus": 140}}, {"matplotlib", "phonopy"}),
    ],
)
def test_reading_a_configuration_imports_little(crystal, unwanted):
    code = (
        "import sys; from forcemill.api.configuration import complete;"
        f"complete({{'crystals': [{crystal}]}}); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not unwanted & set(loaded.split())
