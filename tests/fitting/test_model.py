"""What the configuration can say about a model and its fit."""

import labelled
import needs
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from ase.calculators.morse import MorsePotential
from numpy.testing import assert_allclose

import forcemill
from forcemill.base.frames import Frame
from forcemill.fitting.labels import predict
from forcemill.fitting.scores import score
from forcemill.fitting.starts.scales import measure_scales
from forcemill.formats.native import write_native

MORSE = MorsePotential(epsilon=0.35, r0=2.7, rho0=4.0, rcut1=3.0, rcut2=3.2)


@pytest.fixture(scope="module")
def alloy():
    return labelled.cells(["Ni", "Al"], EMT(), 16, a=3.75, repeat=(2, 2, 2))


@pytest.fixture(scope="module")
def morse():
    return labelled.cells(["Cu"], MORSE, 5, repeat=(2, 2, 1))


def energy(potential, symbols, distance):
    atoms = Atoms(symbols, positions=[[0, 0, 0], [0, 0, distance]][: len(Atoms(symbols))])
    return forcemill.Calculator(potential).get_potential_energy(atoms)


@pytest.mark.parametrize("form", [{"form": "morse"}, {"expression": "D*((1 - exp(a*(r0 - r)))^2 - 1)"}])
def test_a_form_or_an_expression(morse, form):
    parameters = {"D": 0.2, "a": {"value": 1.2, "min": 0.5, "max": 3}, "r0": 3.0}
    model = dict(family="pair", cutoff=8.1, functions=[{"role": "pair", **form, "parameters": parameters}])
    found = labelled.fit(morse, model=model).record.parameters
    assert_allclose([found[f"pair Cu-Cu: {name}"] for name in parameters], [0.35, 4 / 2.7, 2.7], rtol=3e-3)


def test_bounds_fixing_sharing_and_mixing(alloy):
    parameters = {
        "D": {"value": 0.01, "max": 0.02},
        "a": {"value": 1.5, "fixed": True},
        "r0": 2.9,
        "h": "width",
    }
    functions = [
        {"role": "pair", "form": "morse_sc", "parameters": parameters},
        {
            "role": "pair",
            "elements": ["Ni", "Ni"],
            "knots": [1.6, 2.2, 2.5, 3.0, 4.0, 5.0],
            "slopes": [-9, "natural"],
        },
    ]
    fit = labelled.fit(
        alloy, model=dict(functions=functions, shared={"width": {"value": 1, "min": 0.5, "max": 2}})
    )
    pairs = fit.potential.terms[0].functions["pair"]
    like, unlike = pairs["Al", "Al"].named(), pairs["Ni", "Al"].named()
    assert like["h"] is unlike["h"] and like["h"].value != 1 and like["r0"] is not unlike["r0"]
    assert like["a"].value == 1.5 and max(like["D"].value, unlike["D"].value) <= 0.02
    assert pairs["Ni", "Ni"].evaluate(1.6)[1] == pytest.approx(-9) and pairs["Ni", "Ni"].right_slope is None


def test_energy_zero(alloy):
    lone = {name: EMT().get_potential_energy(Atoms(name)) for name in ("Al", "Ni")}
    known = labelled.fit(alloy, isolated_atom_energies=lone).potential
    assert known.cohesive_energy_determined and abs(energy(known, "Ni", 0)) < 1e-12
    nickel = alloy[0].to_atoms()
    cohesion = lone["Ni"] - alloy[0].energy / len(nickel)
    assert -forcemill.Calculator(known).get_potential_energy(nickel) / len(nickel) == pytest.approx(
        cohesion, abs=0.01
    )

    assert not labelled.fit(alloy).potential.cohesive_energy_determined
    own = labelled.fit(alloy, model=dict(chemical_potentials=True)).potential
    assert forcemill.Calculator(own).get_potential_energy(nickel) == pytest.approx(alloy[0].energy, abs=0.05)


def test_the_core_repels_and_leaves_the_data_alone(alloy):
    cored, bare = (labelled.fit(alloy, model=dict(core=core)).potential for core in (True, False))
    for one, other in zip(predict(cored, alloy), predict(bare, alloy), strict=True):
        assert_allclose(one.forces, other.forces, atol=1e-10)
    for pair in ("Ni2", "NiAl", "Al2"):
        scan = [energy(cored, pair, r) for r in np.linspace(0.2, 1.8, 30)]
        assert scan[0] > 1000 and (np.diff(scan) < 0).all()


def test_the_core_closes_buckinghams_hole(morse):
    function = {"role": "pair", "form": "buck", "parameters": {"A": 3000, "rho": 0.3, "C": 1e5}}
    potential = labelled.fit(morse, model=dict(family="pair", functions=[function])).potential
    assert (np.diff([energy(potential, "Cu2", r) for r in np.linspace(0.1, 2.0, 40)]) < 0).all()


def test_stages_freeze_and_release(alloy):
    nickel_first = {"elements": ["Ni"], "freeze": True}
    alone, frozen, released = (
        labelled.fit(alloy, fit=dict(stages=stages))
        for stages in ([nickel_first], [nickel_first, {}], [nickel_first, {}, {"release": True}])
    )
    forces = [predict(fit.potential, alloy[:1])[0].forces for fit in (alone, frozen)]
    assert_allclose(*forces, atol=1e-9)
    assert not any(name.startswith("pair Ni-Ni") for name in frozen.record.parameters)
    assert released.record.parts["forces"] < frozen.record.parts["forces"]


def test_l2_holds_parameters_near_their_start(morse):
    function = {"role": "pair", "form": "morse", "parameters": {"D": 0.2, "a": 1.2, "r0": 3.0}}
    found = labelled.fit(
        morse, model=dict(family="pair", functions=[function]), fit=dict(l2=1e9)
    ).record.parameters
    assert found["pair Cu-Cu: D"] == pytest.approx(0.2, rel=1e-4)


def test_a_frozen_part_is_kept_and_the_fit_supplies_the_rest(alloy, tmp_path):
    pair = labelled.fit(alloy, model=dict(family="pair", core=False)).potential
    write_native(tmp_path / "pair.json", pair)
    model = dict(family="eam", frozen=[str(tmp_path / "pair.json")])
    both = labelled.fit(alloy, model=model).potential
    both = labelled.fit(alloy, both, model=model).potential
    assert [term.family for term in both.terms] == ["eam", "pair", "core"]
    assert both.terms[1].functions["pair"]["Al", "Ni"](2.5) == pair.terms[0].functions["pair"]["Al", "Ni"](
        2.5
    )
    assert score(both, alloy).force_rmse < 0.3 * score(pair, alloy).force_rmse


@pytest.mark.parametrize(
    ("name", "family"),
    [("Cu_mishin1.eam.alloy", "eam"), ("Si.tersoff", "tersoff"), ("Si_1.meam.spline", "meam")],
)
def test_a_published_start_on_its_own_labels(name, family):
    path = needs.lammps_potential(name)
    published = forcemill.read_potential(path)
    lattice = dict(a=3.6) if family == "eam" else dict(a=5.4, structure="diamond", repeat=(2, 2, 1))
    frames = labelled.cells(published.elements, forcemill.Calculator(published), 8, **lattice)
    fit = labelled.fit(frames, model=dict(start=str(path)))
    assert fit.record.family == family and fit.potential.cutoff == pytest.approx(published.cutoff)
    assert fit.record.start_cost < 0.1 * sum((frame.forces**2).sum() for frame in frames)
    assert fit.record.train.force_rmse < 0.02 * fit.record.train.force_rms


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (dict(cutoff=1.0), "leaves no neighbours"),
        (dict(functions=[dict(role="angular", knots=5)]), "functions.0: the family eam has no angular"),
        (dict(functions=[dict(role="pair", elements=["Cu", "Cu"], knots=5)]), r"use one of \[Al, Al\]"),
        (dict(functions=[dict(role="pair", form="mors")]), "did you mean 'morse'"),
        (dict(functions=[dict(role="pair", form="lj", parameters=dict(eps=1))]), "give sigma"),
        (dict(functions=[dict(role="pair", expression="a*b", parameters=dict(a=1))]), "unknown name 'b'"),
        (
            dict(functions=[dict(role="pair", expression="sqrt(a - r)", parameters=dict(a=3))]),
            "not finite at distance",
        ),
        (dict(functions=[dict(role="pair", knots=[3, 2, 5])]), "do not rise"),
        (dict(parameters={"pair Cu*": dict(fixed=True)}), "no parameter matches"),
    ],
)
def test_mistakes_are_named(alloy, model, message):
    with pytest.raises(forcemill.InputError, match=message):
        labelled.fit(alloy[:3], model=model)


def test_the_cutoff_of_large_atoms_takes_in_as_many_shells():
    def cutoff(element, a):
        return measure_scales([Frame.from_atoms(bulk(element, "bcc", a=a).repeat(2))], [element]).cutoff

    assert cutoff("Cs", 6.1) / 6.1 == pytest.approx(cutoff("Mo", 3.17) / 3.17, rel=0.01)
