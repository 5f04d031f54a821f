"""For each family and format: the files that an export gives, or the reason why there can be none.

Whether the files hold the right numbers is tested beside each format, so LAMMPS and KIM are not run here.
"""

from functools import partial

import export_cases as cases
import learned_models
import models
import pytest

from forcemill import InputError
from forcemill.engine.potential import Potential
from forcemill.formats.export import WRITERS, export_potential

ONE = ("Si",)
ANGLES = {"radial": cases.RADIAL, "angular": cases.ANGULAR}
ZERO_AT_ZERO = ("i", cases.spline(lambda rho: -2 * rho + 0.5 * rho**2, 0.0, 1.6))
# The binary models use every freedom of their family. These keep to the forms that other programs have.
PLAIN = {
    "plain meam": lambda: cases.eam(ONE, "meam", embedding=ZERO_AT_ZERO, **ANGLES),
    "plain ang": lambda: cases.term("ang", ONE, pair=cases.PAIR, **ANGLES),
    "plain sw": lambda: cases.covalent("sw", ONE),
    "plain tersoff": lambda: cases.covalent("tersoff", ONE, lambda3=0),
}
POTENTIALS = {
    **{name: partial(models.model, name) for name in models.MODELS},
    **{name: lambda term=term: Potential(ONE, [term()]) for name, term in PLAIN.items()},
    "snap": learned_models.snap,
    "nn": learned_models.network,
    "nn on symmetry functions": partial(learned_models.network, learned_models.FUNCTIONS, members=1),
}

# A list gives the endings of the files that must be written. A text is part of the refusal.
EAM_TABLES = ["_phi.imd.pt", "_rho.imd.pt", "_F.imd.pt"]
POTFIT = ["potential.potfit"]
EXPECTED = {
    "lammps": {
        "pair": [".table", ".eam.alloy"],
        "coulomb": [".table", ".eam.alloy"],
        "dipole": "LAMMPS has no such induced dipoles",
        "eam": [".eam.alloy"],
        "eam-charged": [".eam.alloy"],
        "eam-fs": [".eam.fs"],
        "eam-mixed": [".eam.alloy"],
        "tbeam": ["Ge.eam.alloy", ".2.eam.alloy"],
        "adp": [".adp"],
        "meam": [".meam.spline"],
        "plain meam": [".meam.spline"],
        "tbmeam": [".meam.spline", ".eam.alloy"],
        "ang": [".meam.spline", ".table"],
        "plain ang": [".meam.spline"],
        "sw": [".sw"],
        "plain sw": [".sw"],
        "tersoff": [".tersoff"],
        "plain tersoff": [".tersoff"],
        "tersoff-mod": [".tersoff.mod"],
        "snap": [".snapcoeff", ".snapparam"],
        "nn": [".mliap.model", ".mliap.descriptor"],
        "nn on symmetry functions": "symmetry functions",
    },
    "imd": {
        "pair": ["_phi.imd.pt"],
        "coulomb": ["_phi.imd.pt"],
        "dipole": ["_phi.imd.pt", "_charges.imd"],
        "eam": EAM_TABLES,
        "eam-charged": EAM_TABLES,
        "eam-fs": EAM_TABLES,
        "eam-mixed": EAM_TABLES,
        "tbeam": "nothing for its second band",
        "adp": [*EAM_TABLES, "_upot.imd.pt", "_wpot.imd.pt"],
        "meam": "angular functions depend on the neighbours' elements",
        "plain meam": [*EAM_TABLES, "_f_meam.imd.pt", "_g_meam.imd.pt"],
        "tbmeam": "angular functions depend on the neighbours' elements",
        "ang": "nothing for its angular term",
        "plain ang": "nothing for its angular term",
        "sw": "the tetrahedral angle only",
        "plain sw": [".sw.pot"],
        "tersoff": "has no λ₃",
        "plain tersoff": [".tersoff.pot"],
        "tersoff-mod": [".tersoffmod.pot"],
        "snap": "nothing for its snap term",
        "nn": "nothing for its nn term",
        "nn on symmetry functions": "nothing for its nn term",
    },
    "potfit": {
        "pair": POTFIT,
        "coulomb": "charges beside anything but its own analytic",
        "dipole": "dipoles beside anything but its own analytic",
        "eam": POTFIT,
        "eam-charged": "charges beside anything but its own analytic",
        "eam-fs": "a density function that depends on more than the element of the neighbour",
        "eam-mixed": POTFIT,
        "tbeam": POTFIT,
        "adp": POTFIT,
        "meam": "a radial function that depends on more than",
        "plain meam": POTFIT,
        "tbmeam": "no form for the family tbmeam",
        "ang": "a radial function that depends on more than",
        "plain ang": POTFIT,
        "sw": "no form for cos0",
        "plain sw": POTFIT,
        "tersoff": "no form for chi",
        "plain tersoff": POTFIT,
        "tersoff-mod": POTFIT,
        "snap": "no form for .*snap",
        "nn": "no form for .*nn",
        "nn on symmetry functions": "no form for .*nn",
    },
    "kim": {
        "pair": [".eam.alloy"],
        "coulomb": [".eam.alloy"],
        "dipole": "no driver for its dipole term",
        "eam": [".eam.alloy"],
        "eam-charged": [".eam.alloy"],
        "eam-fs": [".eam.fs"],
        "eam-mixed": [".eam.alloy"],
        "tbeam": "several many-body terms or bands",
        "adp": "no portable driver for ADP",
        "meam": [".meam.spline"],
        "plain meam": [".meam.spline"],
        "tbmeam": "several many-body terms or bands",
        "ang": [".meam.spline"],
        "plain ang": [".meam.spline"],
        "sw": "the SW driver derives the numbers of the triplet",
        "plain sw": [".sw"],
        "tersoff": [".tersoff"],
        "plain tersoff": [".tersoff"],
        "tersoff-mod": "has another cutoff",
        "snap": [".snapcoeff", ".snapparam"],
        "nn": "not on the bispectrum",
        "nn on symmetry functions": "cannot tell elements apart",
    },
}
ALWAYS = {"lammps": ["pair.in", "check.json"], "kim": ["CMakeLists.txt", "check.json"]}


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize("name", POTENTIALS)
def test_an_export_gives_the_expected_files_or_the_expected_reason(name, format, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "forcemill.formats.lammps.check.why_no_lammps", lambda styles: "left out of this test"
    )
    monkeypatch.setattr("forcemill.formats.kim.check.why_not_buildable", lambda _: "left out of this test")
    potential, expected = POTENTIALS[name](), EXPECTED[format][name]
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            export_potential(potential, format, tmp_path)
        assert not list(tmp_path.iterdir())
        return
    export_potential(potential, format, tmp_path)
    written = [path.name for path in tmp_path.iterdir() if path.stat().st_size]
    for ending in expected + ALWAYS.get(format, []):
        assert any(file.endswith(ending) for file in written), f"no {ending} among {written}"
