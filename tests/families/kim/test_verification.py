"""Each verification check passes for sound potentials, and fails for a model with that flaw."""

import json

import models
import needs
import numpy as np
import odd_cells
import pytest
from kim_cases import EDIP, MORSE, installed

import forcemill
from forcemill.base.plugins import load_plugin
from forcemill.cli.main import main
from forcemill.engine.external.own import OwnTerm
from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm
from forcemill.formats.native import write_native
from forcemill.validation.verification.verify import verify


def failed(potential):
    return {finding.check: finding for finding in verify(potential) if not finding.passed}


def smooth(cluster):
    """Return (1 − r/4)³ for each bond, and its gradient by the bond's vector."""
    r = cluster.distances
    return (1 - r / 4) ** 3, (-0.75 * (1 - r / 4) ** 2 / r)[:, None] * cluster.vectors


def wrong_forces(cluster):
    values, gradients = smooth(cluster)
    return values.sum(), cluster.forces_from(1.001 * gradients)


def anisotropic(cluster):
    (values, gradients), z = smooth(cluster), cluster.vectors[:, 2:]
    return values @ z[:, 0] ** 2, cluster.forces_from(gradients * z**2 + values[:, None] * 2 * z * [0, 0, 1])


def polar(cluster):
    (values, gradients), z = smooth(cluster), cluster.vectors[:, 2:]
    sign = (cluster.types[cluster.i] - cluster.types[cluster.j])[:, None]
    return values @ (sign * z)[:, 0], cluster.forces_from(
        sign * (gradients * z + values[:, None] * [0, 0, 1])
    )


def first_atom_only(cluster):
    values, gradients = smooth(cluster)
    return values[cluster.i == 0].sum(), cluster.forces_from(gradients * (cluster.i == 0)[:, None])


def knows_its_place(cluster):
    return 1e-3 * np.sin(cluster.positions[: cluster.n_atoms]).sum(), np.zeros_like(cluster.positions)


def not_extensive(cluster):
    return float(cluster.n_atoms**2), np.zeros_like(cluster.positions)


def not_finite(cluster):
    return np.nan, np.zeros_like(cluster.positions)


@pytest.mark.parametrize(
    ("flaw", "failing", "passing"),
    [
        (wrong_forces, {"forces", "stress"}, {"rotation", "periodicity", "forces at cutoffs"}),
        (anisotropic, {"rotation"}, {"forces", "inversion", "translation", "permutation"}),
        (polar, {"inversion"}, {"forces", "translation"}),
        (first_atom_only, {"permutation", "periodicity"}, {"forces", "stress", "rotation"}),
        (knows_its_place, {"translation"}, {"permutation"}),
        (not_extensive, {"periodicity", "locality"}, {"forces", "translation"}),
        (not_finite, {"forces", "rotation", "locality"}, set()),
    ],
)
def test_a_flaw_fails_its_check(flaw, failing, passing):
    flawed = type(
        "Flawed", (), dict(cutoff=4, parameters={}, energy_and_forces=lambda _, each, __: flaw(each))
    )
    found = failed(Potential(("Si", "Ge"), [OwnTerm.of(flawed)])).keys()
    assert failing <= found and not passing & found


def test_steps_at_an_inner_cutoff_are_measured():
    def lennard_jones(name, cutoff):
        function = Analytic.of(form_named(name), [0.1, 2.3, 1.0][: 2 + name.endswith("_sc")], cutoff)
        return FunctionTerm("pair", {"pair": {("Cu", "Cu"): function}})

    found = failed(Potential(("Cu",), [lennard_jones("lj", 4.0), lennard_jones("lj_sc", 5.0)]))
    x = (2.3 / 4.0) ** 6
    assert found.keys() == {"energy at cutoffs", "forces at cutoffs"}
    assert found["energy at cutoffs"].error == pytest.approx(0.4 * (x - x * x), rel=1e-5)
    assert found["forces at cutoffs"].error == pytest.approx(0.1 * (6 * x - 12 * x * x), rel=1e-5)
    assert "at 4.0000 Å" in found["energy at cutoffs"].where


def test_a_step_that_only_a_third_atom_feels():
    potential = models.model("ang")
    for function in potential.terms[0].functions["radial"].values():
        function.values[-1].value = 0.1
    assert "third atom" in failed(potential)["energy at cutoffs"].where


def test_a_sound_class_passes():
    assert not failed(Potential(("Cu",), [OwnTerm.of(load_plugin(f"{MORSE}:Morse"))]))


def test_kim_models():
    assert not failed(forcemill.read_potential(f"kim:{installed(EDIP)}"))
    # This driver's cutoff function is a staircase, which is why tersoff-mod is not exported for it.
    name = installed("ThreeBodyBondOrder_PPM_PurjaPunMishin_2017_Si__MO_566683736730_000")
    theirs = forcemill.read_potential(f"kim:{name}")
    assert failed(theirs)["energy at cutoffs"].error > 0.1


def test_the_command(tmp_path, capsys):
    write_native(tmp_path / "potential.json", models.model("meam"))
    assert main(["verify", str(tmp_path), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert record["passed"] and len(record["checks"]) == 10
    assert main(["verify", str(tmp_path), "--elements", "Cu"]) == 2

    odd_cells.CRYSTAL.to_atoms().write(structures := str(tmp_path / "cell.extxyz"))
    potential = models.model("pair")
    potential.terms[0].functions["pair"]["Si", "Ge"].values[-1].value = 0.01
    write_native(tmp_path / "potential.json", potential)
    assert main(["verify", str(tmp_path), "--structures", structures]) == 1
    assert "energy at cutoffs     FAILED  1.0e-02 eV" in capsys.readouterr().out


def test_a_published_table():
    assert not failed(forcemill.read_potential(needs.lammps_potential("Cu_mishin1.eam.alloy")))
