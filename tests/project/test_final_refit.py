import json

import needs
import pytest

import forcemill
from forcemill.api.configuration import complete
from forcemill.formats.native import write_native
from forcemill.project.data import find_crystals
from forcemill.project.validate import check_all_data


@pytest.mark.parametrize(
    ("refitted", "judged", "falls_back"),
    [("stable", "stable", False), ("unstable", "stable", True), ("unstable", "unstable", False)],
)
def test_a_refit_that_spoils_a_stable_fit_is_set_aside(tmp_path, refitted, judged, falls_back):
    # Silicon's potential holds the diamond lattice, and copper's does not.
    silicon = forcemill.read_potential(needs.lammps_potential("Si.sw"))
    write_native(tmp_path / "stable", silicon)
    write_native(
        tmp_path / "unstable", forcemill.read_potential(needs.lammps_potential("Cu_mishin1.eam.alloy"))
    )
    (tmp_path / "unstable").write_text((tmp_path / "unstable").read_text().replace('"Cu"', '"Si"'))
    crystal = {"formula": "Si", "structure": "diamond", "a": 5.43}
    config = complete({"crystals": [crystal], "validate": {"properties": ["elastic"]}})
    find_crystals(config, "", tmp_path / "crystals")

    check_all_data(config, *(tmp_path / name for name in (refitted, judged, "crystals", "failed")))

    assert bool(json.loads((tmp_path / "failed").read_text())) == falls_back
