"""Fits of the expansion to model-labelled cells."""

import needs
import numpy as np
import pytest
from ase import Atoms
from ase.build import bulk
from ase.calculators.emt import EMT
from labelled import cells, fit

import forcemill
from forcemill import Calculator, InputError
from forcemill.data.sets import read_set
from forcemill.families.cost import typical_cell
from forcemill.families.linear.ace.labels import ladder
from forcemill.families.registry import family_named
from forcemill.fitting.scores import score

TRAIN, TEST = cells(("Cu", "Au"), EMT(), 40, a=3.8), cells(("Cu", "Au"), EMT(), 8, seed=1, a=3.8)
PLAIN = {"model": {"family": "ace"}, "fit": {"data_targets": False}}


@pytest.fixture(scope="module")
def fitted():
    return fit(TRAIN, **PLAIN, uncertainty={"members": 4})


def test_it_needs_no_setting_and_validates_itself(fitted):
    errors, own = score(fitted.potential, TEST), fitted.record.validation
    assert errors.force_rmse < 0.05 * errors.force_rms
    assert fitted.record.train.force_rmse < own.force_rmse < 3 * errors.force_rmse
    atoms = TEST[3].to_atoms()
    assert Calculator(fitted.potential).get_property("uncertainty", atoms).min() > 0


def test_the_core_keeps_atoms_apart(fitted):
    calculator = Calculator(fitted.potential)
    pairs = (Atoms("CuAu", [[0, 0, 0], [r, 0, 0]]) for r in np.arange(1.6, 0.3, -0.05))
    assert (np.diff([calculator.get_potential_energy(pair) for pair in pairs]) > 0).all()


@pytest.mark.slow
def test_neighbours_repel_all_the_way_where_only_squeezed_crystals_show_short_bonds():
    """Without the prior on close atoms, this path falls by 10 eV below 1.8 Å."""
    frames = read_set(needs.shared("data/dft/ta-train.extxyz.gz"))
    calculator = Calculator(fit(frames, **PLAIN, uncertainty={"ensemble": "none"}).potential)
    cell, energies = bulk("Ta", a=3.316, cubic=True).repeat(3), []
    for distance in np.arange(2.6, 1.0, -0.05):
        cell.set_distance(0, 1, distance)
        energies.append(calculator.get_potential_energy(cell))
    assert (np.diff(energies) > 0).all()


def test_lammps_agrees_with_a_fit_and_its_core(fitted, tmp_path):
    from forcemill.formats.lammps.check import check_export

    needs.lammps_with("pace")
    forcemill.export(fitted.potential, tmp_path)
    assert check_export(fitted.potential, tmp_path, TEST).passed


def test_a_refit_keeps_its_basis_until_the_data_outgrow_it(fitted):
    def basis(result):
        return result.potential.terms[0].basis

    again = fit(TRAIN + TEST, fitted.potential, **PLAIN)
    assert basis(again).labels == basis(fitted).labels
    assert basis(again).mixing == pytest.approx(basis(fitted).mixing)
    small = fit(TRAIN[:10], **PLAIN)
    assert fit(TRAIN, small.potential, **PLAIN).potential.terms[0].chosen_for == sum(map(len, TRAIN))


def test_the_limit_on_cost_bounds_the_basis(fitted):
    def cost(result):
        return family_named("ace").md_cost(result.potential, typical_cell(TRAIN))

    limit = 0.9 * cost(fitted)
    assert cost(fit(TRAIN, **PLAIN, search={"max_cost": limit})) <= limit
    with pytest.raises(InputError, match=r"search\.max_cost.*the smallest ACE costs"):
        fit(TRAIN, **PLAIN, search={"max_cost": 0.5})


def test_the_square_root_helps_a_pair_expansion_of_a_metal():
    errors = {
        embedding: score(fit(TRAIN, **PLAIN, ace={"body_order": 2, "embedding": embedding}).potential, TEST)
        for embedding in ("linear", "finnis-sinclair", "auto")
    }
    assert errors["finnis-sinclair"].force_rmse < 0.8 * errors["linear"].force_rmse
    assert errors["auto"].force_rmse == errors["finnis-sinclair"].force_rmse


def test_it_meets_a_target_beside_a_frozen_term(tmp_path):
    frames = cells(("Cu",), EMT(), 20, a=3.6)
    forcemill.write_potential(fit(frames, model={"family": "pair"}).potential, tmp_path / "pair.json")
    crystal = {
        "formula": "Cu",
        "reference": {"elastic_constants": {"C44": 80}},
        "fit": {"elastic_constants": 1e3},
    }
    result = forcemill.fit(
        [frame.to_atoms() for frame in frames],
        model={"family": "ace", "frozen": [str(tmp_path / "pair.json")]},
        ace={"functions": 40},
        crystals=[crystal],
    )
    assert len(result.potential.terms[0].coefficients) == 40
    found = forcemill.validate(result.potential, crystals=[crystal], validate={"properties": ["elastic"]})
    assert found.properties["elastic_constants"][3][3] == pytest.approx(80, abs=1.5)  # EMT's own is 90


def test_a_single_structure_is_fitted_without_validation():
    result = fit(TRAIN[5:6], **PLAIN)
    assert result.record.validation is None and result.record.train.force_rmse < 0.1


def test_each_basis_is_the_beginning_of_the_next():
    large = ladder(3, 4, 600)
    assert ladder(3, 4, 200) == large[:200] and len(set(large)) == 600
    assert {len(label.shells) for label in ladder(1, 4, 300)} == {1, 2, 3, 4}


def test_a_model_too_large_is_refused_before_any_data_are_read():
    with pytest.raises(InputError, match=r"ace\.functions: .*50,000 parameters.*260\.0 GB; lower it"):
        forcemill.fit("no-such-file.xyz", model={"family": "ace"}, ace={"functions": 50_000})
