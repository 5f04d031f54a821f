"""Fits of charges and dipoles, from the configuration."""

import labelled
import needs
import numpy as np
import pytest
from ionic_cases import CHARGE, DIPOLES, ELEMENTS, MORSE, SETTINGS, magnesia, magnesia_cells

from forcemill import InputError, read_potential
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.engine.ionic.charges import charges_in
from forcemill.families.assemble import build_model
from forcemill.families.fit import check_model
from forcemill.families.ionic.charges import neutral_charges
from forcemill.fitting.scores import score
from forcemill.formats.export import export_potential
from forcemill.formats.native import write_native

BRIEF = dict(method="lm", max_iterations=30)


@pytest.fixture(scope="module")
def frames():
    return magnesia_cells(magnesia())


def compositions(*formulas):
    return [Frame(tuple(each.split()), np.zeros((len(each.split()), 3)), np.eye(3)) for each in formulas]


def test_a_blank_start_recovers_charges_and_dipoles(frames):
    fit = labelled.fit(frames, model=dict(family="dipole", **SETTINGS))
    expected = {name: value for name, value in DIPOLES.items() if value}
    expected["coulomb Mg-Mg: charge_Mg"] = CHARGE
    for pair, values in MORSE.items():
        names = (f"pair {'-'.join(pair)}: {name}" for name in ("D", "a", "r0"))
        expected |= zip(names, values, strict=True)
    assert {name: fit.record.parameters[name] for name in expected} == pytest.approx(expected, rel=1e-4)

    again = labelled.fit(frames, fit.potential, solver=dict(method="lm", max_iterations=1))
    assert again.record.family == "dipole" and again.record.train.force_rmse < 1e-5


@pytest.mark.parametrize(
    ("family", "charges"),
    [
        ("coulomb", {}),
        ("coulomb", {"short_range": "buck"}),
        ("pair", {"sum": "dsf"}),
        ("eam", {}),
        ("ang", {}),
    ],
)
def test_charges_join_a_short_range_family_and_lammps_agrees(family, charges, tmp_path):
    needs.package("lammps")
    frames = magnesia_cells(magnesia("wolf"), 16)
    model = dict(family=family, cutoff=SETTINGS["cutoff"], charges=SETTINGS["charges"] | charges)
    potential = labelled.fit(frames[:5] + frames[8:], model=model, solver=BRIEF).potential
    errors, found = score(potential, frames[5:8]), charges_in(potential.terms)
    assert errors.force_rmse < 0.05 * errors.force_rms
    assert found.values["Mg"].at() == -found.values["O"].at() == pytest.approx(CHARGE, rel=0.2)
    assert found.variant == charges.get("sum", "wolf")
    assert export_potential(potential, "lammps", tmp_path, frames=frames[:3]).passed
    if family == "coulomb":
        export_potential(potential, "potfit", tmp_path)
        again = score(read_potential(tmp_path / "potential.potfit"), frames[5:8])
        assert again.force_rmse == pytest.approx(errors.force_rmse, abs=1e-9)


def test_dipoles_are_added_to_a_start_without_them_and_dropped_again(frames, tmp_path):
    for variant, family, terms in (("wolf", "dipole", 3), ("dipole", "coulomb", 2)):
        write_native(tmp_path / "start.json", magnesia(variant))
        config = complete({"model": {"family": family, "start": str(tmp_path / "start.json")}})
        potential = build_model(config, frames, ELEMENTS).potential
        charges = charges_in(potential.terms)
        assert len(potential.terms) == terms and (charges.variant == "dipole") == (family == "dipole")
        assert (charges.values["O"].at(), charges.cutoff, charges.kappa.value) == (-CHARGE, 6.0, 0.3)


def test_a_start_keeps_its_family_and_its_charges(frames):
    settings = {"family": "eam", "charges": {"polarisable": ["O"]}}
    first = build_model(complete({"model": settings}), frames, ELEMENTS).potential
    second = build_model(complete({}), frames, ELEMENTS, first)
    assert [term.family for term in second.terms] == ["eam", "coulomb", "dipole"]


@pytest.mark.parametrize(
    ("formulas", "known", "expected", "free"),
    [
        (["Mg O", "Mg O", "Mg Mg O"], {}, {"Mg": 2, "O": -2}, 1),
        (["O O O Fe Fe"], {}, {"O": -2, "Fe": 3}, 1),
        (["Fe Fe Fe O O O O"], {}, {"O": -2, "Fe": 8 / 3}, 1),
        (["Mg Al Al O O O O"], {}, {"Mg": 2, "Al": 3, "O": -2}, 2),
        (["Mg O", "Al Al O O O", "Mg Al Al O O O O", "O O"], {}, {"Mg": 2, "Al": 3, "O": -2}, 1),
        (["Si O O"], {"O": -1.2}, {"Si": 2.4, "O": -1.2}, 1),
        (["Si C"], {}, {"Si": 4, "C": -4}, 1),
    ],
)
def test_formal_charges_start_neutral_and_stay_so(formulas, known, expected, free):
    cells = compositions(*formulas)
    charges = neutral_charges(list(expected), known, cells)
    assert {name: charge.at() for name, charge in charges.items()} == pytest.approx(expected)
    neutral = [cell for cell in cells if abs(sum(map(expected.get, cell.species))) < 1e-9]
    independent = [charge for charge in charges.values() if not charge.tie]
    for place, charge in enumerate(independent):
        charge.value *= 0.6 + 0.1 * place
    assert len(independent) == free and neutral
    assert all(abs(sum(charges[name].at() for name in cell.species)) < 1e-9 for cell in neutral)


@pytest.mark.parametrize("formula", ["Ni Al", "Si"])
def test_matter_without_ions_has_no_formal_charges(formula):
    with pytest.raises(InputError, match="no formal charges"):
        neutral_charges(formula.split(), {}, compositions(formula))


@pytest.mark.parametrize(
    ("family", "charges", "message"),
    [
        ("dipole", {"sum": "dsf"}, "smoother cutoff"),
        ("dipole", {"polarisable": []}, "needs polarisable"),
        ("coulomb", {"polarisable": ["O"]}, "has no polarisable"),
        ("coulomb", {"formal": {"Ca": 2}}, "names Ca"),
        ("coulomb", {"cutoff": 1}, "leaves no neighbours"),
        ("eam", {"short_range": "buck"}, "its own short-range term"),
        ("snap", {}, "does not apply"),
    ],
)
def test_contradictions_are_refused(frames, family, charges, message):
    config = complete({"model": {"family": family, "charges": charges}})
    with pytest.raises(InputError, match=message) as raised:
        check_model(config)
        build_model(config, frames, ELEMENTS)
    assert raised.value.place.startswith("model.charges")
