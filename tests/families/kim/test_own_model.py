"""A user's class: it fits, and its code runs only when the user names it."""

import json
import shutil
import subprocess
import sys

import kim_cases
import models
import needs
import numpy as np
import odd_cells
import pytest
import yaml
from kim_cases import MORSE, fitted, labelled
from numpy.testing import assert_allclose

import forcemill
from forcemill import InputError
from forcemill.base.plugins import load_plugin
from forcemill.cli.main import main
from forcemill.data.sets import write_set
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.external.own import OwnTerm
from forcemill.engine.functions.forms import Form
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, indexed
from forcemill.formats.native import write_native
from forcemill.validation.verification.identities import computer

CODE = f"{MORSE}:Morse"
Morse = load_plugin(CODE)
TRUTH = {"depth": 0.34, "stiffness": 1.36, "distance": 2.87}
EXPRESSION = "d*(exp(-2*s*(r - r0)) - 2*exp(-s*(r - r0)))*(1 - (r/cutoff)^8)^2"


def built_in(values, elements=("Cu",)):
    """The same model through the engine's own kernels."""
    function = Analytic.of(Form("tapered", ("d", "s", "r0"), EXPRESSION), list(values), 5.0)
    return Potential(
        elements, [FunctionTerm("pair", {"pair": indexed("pair", elements, "", lambda _: function)})]
    )


def own(code, elements=models.ELEMENTS):
    return Potential(elements, [OwnTerm.of(code)])


@pytest.fixture(scope="module")
def frames():
    return labelled(built_in(TRUTH.values()), "Cu")


@pytest.mark.parametrize("frame", odd_cells.STRUCTURES)
def test_results_and_jacobian_equal_those_of_the_kernels(frame):
    predictions = [
        Engine(potential, potential.free_parameters()).predict(
            Batch([frame] * 2, models.ELEMENTS, 5), jacobian=True
        )
        for potential in (own(CODE), built_in((0.3, 1.4, 2.8), models.ELEMENTS))
    ]
    assert_allclose(predictions[0].rows, predictions[1].rows, atol=1e-10)
    assert_allclose(*(each.parameter_jacobian() for each in predictions), rtol=1e-5, atol=1e-5)


def test_offered_derivatives_replace_differences():
    calls = []

    class Derived(Morse):
        def energy_and_forces(self, cluster, parameters):
            calls.append(parameters)
            return super().energy_and_forces(cluster, parameters)

        def derivatives(self, cluster, parameters):
            return {"depth": super().energy_and_forces(cluster, parameters | {"depth": 1.0})}

    batch = Batch([odd_cells.CRYSTAL], models.ELEMENTS, 5.0)
    jacobians = [
        Engine(each, each.free_parameters()).predict(batch, jacobian=True).parameter_jacobian()
        for each in (own(Derived), own(Morse))
    ]
    assert_allclose(*jacobians, rtol=1e-5, atol=1e-5)
    assert len(calls) == 3 and {call["depth"] for call in calls} == {0.3}


def test_a_fit_recovers_the_truth_and_a_refit_starts_from_it(frames):
    first = fitted(frames, {"family": "python", "name": CODE})
    assert {name: first.record.parameters[name] for name in TRUTH} == pytest.approx(TRUTH, rel=1e-6)
    again = fitted(frames, {"family": "python", "name": CODE}, previous=first.potential)
    assert again.record.start_cost < 1e-7 < first.record.start_cost


def test_atoms_get_no_share_of_the_energy():
    atoms = odd_cells.CRYSTAL.to_atoms()
    atoms.calc = forcemill.Calculator(own(CODE))
    with pytest.raises(NotImplementedError, match="no energies"):
        atoms.get_potential_energies()


def test_a_file_never_runs_the_code(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_native("potential.json", own(CODE, ("Cu",)))
    (tmp_path / "Morse.py").write_text(
        MORSE.read_text(encoding="utf-8") + "open('ran', 'w').close()", "utf-8"
    )
    assert main(["verify", "potential.json"]) == 2
    assert "--model-class FILE.py:Morse" in capsys.readouterr().err

    content = json.loads((tmp_path / "potential.json").read_text(encoding="utf-8"))
    content["terms"][0] |= {"name": "Morse.py:Morse", "code": "Morse.py:Morse"}
    content["provenance"] = {"settings": {"model": {"name": "Morse.py:Morse"}}}
    (tmp_path / "edited.json").write_text(json.dumps(content), encoding="utf-8")
    with pytest.raises(InputError, match="not the name of a class"):
        forcemill.read_potential("edited.json", model_class=Morse)
    assert not (tmp_path / "ran").exists()

    assert main(["verify", "potential.json", "--model-class", "Morse.py:Morse"]) == 0
    assert (tmp_path / "ran").exists()
    with pytest.raises(InputError, match="may not run code"):  # the permission has ended with the command
        forcemill.read_potential("potential.json")


def test_the_stored_sample_opens():
    potential = forcemill.read_potential(
        needs.ROOT / "tests/samples/potential-python-v1.json", model_class=Morse
    )
    expected = computer(built_in((0.3, 1.4, 2.8), models.ELEMENTS))(odd_cells.CRYSTAL)
    assert computer(potential)(odd_cells.CRYSTAL).energy == pytest.approx(expected.energy)


def test_a_changed_class_is_refused(tmp_path):
    write_native(tmp_path / "potential.json", own(CODE))
    longer = type("Morse", (Morse,), {"cutoff": 6.0})
    with pytest.raises(InputError, match=r"cutoff of 5 Å .* now has 6 Å"):
        forcemill.Calculator(forcemill.read_potential(tmp_path, model_class=longer))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cutoff": None}, "its cutoff is"),
        ({"parameters": [1.0]}, "not a dict by name"),
        ({"parameters": {"depth": [1, 2]}}, "give one number"),
        ({"parameters": {"depth": {"value": 1, "mni": 0}}}, "the key 'mni'"),
        ({"parameters": {"depth": {"value": 1, "max": 0}}}, "depth = 1 is not from"),
        ({"parameters": {"depth": 1}}, r"line \d+: KeyError: 'stiffness'"),
        ({"elements": ["Si"]}, "its elements lack Ge"),
        ({"energy_and_forces": None}, "no method energy_and_forces"),
        ({"energy_and_forces": lambda *_: 1.0}, "returns .*1.0"),
        ({"energy_and_forces": lambda _, each, __: (0, np.zeros((each.n_atoms, 3)))}, "images included"),
        ({"energy_and_forces": lambda _, each, __: each.positions.fill(0)}, "read-only"),
    ],
)
def test_mistakes_in_the_class(changes, message):
    with pytest.raises(InputError, match=message):
        computer(own(type("Mine", (Morse,), changes)))(odd_cells.CRYSTAL)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"family": "python"}, "model.name: the family python needs a name"),
        ({"family": "python", "name": "Morse"}, "model.name: .*file.py:name"),
        ({"family": "python", "name": CODE, "cutoff": 4}, "model.cutoff: does not apply"),
        ({"name": CODE}, "the family eam takes no name"),
    ],
)
def test_mistakes_in_the_configuration(model, message):
    with pytest.raises(InputError, match=message):
        kim_cases.fitted([], model)


@pytest.mark.slow
def test_two_ranks_fit_it(frames, tmp_path):
    write_set(tmp_path / "set.extxyz", frames)
    config = {"references": ["set.extxyz"], "model": {"family": "python", "name": CODE}}
    (tmp_path / "fit.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
    launcher = shutil.which("mpiexec", path=f"{sys.prefix}/bin")
    needs.require(launcher, "needs the mpich extra")
    fit = [sys.executable, "-m", "forcemill", "fit", "fit.yaml", "--out", "out", "--ranks", "2"]
    subprocess.run([launcher, "-n", "2", *fit], cwd=tmp_path, check=True, timeout=300)
    found = json.loads((tmp_path / "out/fit.json").read_text(encoding="utf-8"))["parameters"]
    assert {name: found[name] for name in TRUTH} == pytest.approx(TRUTH, rel=1e-5)
