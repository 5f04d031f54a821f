"""Installed KIM models, through the real KIM API."""

import json

import needs
import numpy as np
import odd_cells
import pytest
from ase.build import bulk
from kim_cases import ALUMINIUM, EDIP, SW, TERSOFF, fitted, installed, labelled
from numpy.testing import assert_allclose

import forcemill
from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.cli.main import main
from forcemill.engine.external.kim.term import KimTerm
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.formats.native import write_native
from forcemill.refinement.labelling import Labeller
from forcemill.validation.verification.identities import computer


@pytest.fixture(autouse=True)
def leaves_no_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.rglob("kim.log"))


def published(name):
    return forcemill.read_potential(f"kim:{installed(name)}")


def changed(name, elements, **values):
    return Potential(elements, [KimTerm(installed(name), [Parameter(*each) for each in values.items()])])


@pytest.mark.parametrize(
    ("name", "element", "a", "energy"),
    [(SW, "Si", 5.43095, -4.3364), (EDIP, "Si", 5.4305, -4.64995), (ALUMINIUM, "Al", 4.032, -3.36)],
)
def test_published_cohesive_energies(name, element, a, energy):
    atoms = bulk(element, a=a)
    atoms.calc = forcemill.Calculator(published(name))
    assert atoms.get_potential_energy() / len(atoms) == pytest.approx(energy, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "file", "elements"),
    [
        ("SW_WangStroudMarkworth_1989_CdTe__MO_786496821446_000", "CdTe.sw", ("Cd", "Te")),
        ("MEAM_LAMMPS_ZhangTrinkle_2016_TiO__MO_612732924171_000", "TiO.meam.spline", ("Ti", "O")),
    ],
)
def test_agrees_with_the_same_model_in_our_kernels(name, file, elements):
    theirs, ours = computer(published(name)), computer(forcemill.read_potential(needs.lammps_potential(file)))
    for frame in odd_cells.STRUCTURES:
        species = tuple(elements[each == "Ge"] for each in frame.species)
        frame = Frame(species, frame.positions + 40, frame.cell, frame.pbc)
        for found, expected in zip(theirs(frame), ours(frame), strict=True):
            assert_allclose(found, expected, atol=1e-6 * max(1, np.abs(expected).max()))


def test_a_calculator_follows_moving_atoms():
    atoms, compute = bulk("Si").repeat(2), computer(published(EDIP))
    atoms.calc = forcemill.Calculator(published(EDIP))
    for seed in range(4):
        atoms.rattle(0.05, seed=seed)
        atoms.set_cell(atoms.cell * 0.99, scale_atoms=seed % 2)
        assert_allclose(atoms.get_forces(), compute(Frame.from_atoms(atoms)).forces, atol=1e-10)


def test_terms_of_one_model_keep_their_own_values():
    frame = Frame.from_atoms(bulk("Si"))
    plain, other = computer(published(SW)), computer(changed(SW, ("Si",), A=2 * 15.284847919791399))
    assert [each(frame).energy / plain(frame).energy for each in (other, plain, other)] == pytest.approx(
        [2, 1, 2]
    )


def test_a_fit_recovers_parameters_and_a_longer_cutoff(tmp_path):
    truth = {"A": 16.0, "lambda": 50.0, "cutoff": 3.95}
    frames = labelled(changed(SW, ("Si",), **truth), "Si")
    fit = fitted(frames, {"family": "kim", "name": SW, "parameters": {name: {} for name in truth}})
    assert {name: fit.record.parameters[name] for name in truth} == pytest.approx(truth, rel=1e-6)
    write_native("potential.json", fit.potential)
    again = forcemill.read_potential("potential.json")
    assert again.cutoff == pytest.approx(3.95)
    assert_allclose(computer(again)(frames[0]).forces, frames[0].forces, atol=1e-5)
    # A refit of fewer parameters keeps the others at their fitted values.
    fewer = {"family": "kim", "name": SW, "parameters": {"A": {}}}
    assert fitted(frames, fewer, previous=again).record.start_cost < 1e-6


def test_a_frozen_model_is_the_base_of_a_correction():
    frames = labelled(published(EDIP), "Si")
    fit = fitted(frames, {"family": "pair", "frozen": [f"kim:{installed(SW)}"]})
    errors = [
        np.std([computer(each)(frame).forces - frame.forces for frame in frames])
        for each in (fit.potential, published(SW), fitted(frames, {"family": "pair"}).potential)
    ]
    assert errors[0] < 0.8 * min(errors[1:])


def test_elements_of_arrays_are_chosen_by_pattern():
    frames = labelled(published(TERSOFF), "Si", 2)
    fit = fitted(frames, {"family": "kim", "name": TERSOFF, "parameters": {"A: 0": {"value": 1700}, "m": {}}})
    assert fit.record.parameters.keys() == {"A: 0", "offset Si"}
    assert fit.record.parameters["A: 0"] == pytest.approx(1830.8)


def test_the_stored_sample_opens():
    installed(SW)
    atoms = bulk("Si", a=5.43095)
    atoms.calc = forcemill.Calculator(
        forcemill.read_potential(needs.ROOT / "tests/samples/potential-kim-v1.json")
    )
    assert atoms.get_potential_energy() == pytest.approx(2 * -4.3364 * 16 / 15.2848479, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"name": "SW_StillingerWeber_1985_Si"}, f"model.name: .*did you mean {SW}"),
        ({"name": "../elsewhere"}, "no KIM model named"),
        ({"name": "Sim_LAMMPS_LJcut_AkersonElliott_Alchemy_PbAu"}, "is a simulator model"),
        ({"name": SW}, "model.parameters: .*name some of A, B"),
        ({"name": SW, "parameters": {"sigam": {}}}, "did you mean 'sigma'"),
        ({"name": TERSOFF, "parameters": {"m": {"fixed": False}}}, "is an integer"),
        ({"name": ALUMINIUM, "parameters": {"cutoff": {}}}, "is for Al, not for Si"),
    ],
)
def test_mistakes_in_the_configuration(model, message):
    with pytest.raises(InputError, match=message):
        fitted(labelled(published(SW), "Si", 2), {"family": "kim", **model})


def test_a_structure_that_the_model_refuses_gives_its_reason():
    with pytest.raises(InputError, match=r"cannot compute a structure \(Particle has density value outside"):
        computer(published(ALUMINIUM))(Frame.from_atoms(bulk("Al", a=3.0)))


def test_the_command_lists_models_and_parameters(capsys):
    assert main(["kim", "--json", installed(SW)]) == 0
    values = {each["name"]: each["values"] for each in json.loads(capsys.readouterr().out)["parameters"]}
    assert values["sigma"] == [2.0951] and values["p"] == [4]
    assert main(["kim", installed(TERSOFF)]) == 0
    assert "Elements: Si C" in capsys.readouterr().out
    assert main(["kim", "edip"]) == 0
    assert EDIP in capsys.readouterr().out.split()
    assert main(["kim", "no-such-thing"]) == 2


def test_as_the_labeller():
    labeller = Labeller(
        complete({"labeller": {"calculator": "kim", "parameters": {"model_name": installed(EDIP)}}})
    )
    labeller.check(["Si"])
    frames = [Frame.from_atoms(bulk("Si", a=5.4305))]
    labeller.label(frames)
    (frame,) = labeller.collect(frames).frames
    assert labeller.is_cheap and frame.energy / 2 == pytest.approx(-4.64995, abs=1e-5)
    assert np.abs(frame.stress).max() < 1e-4
    with pytest.raises(InputError, match="cannot label Cu"):
        labeller.check(["Cu"])
