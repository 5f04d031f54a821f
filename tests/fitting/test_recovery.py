"""Fits from a blank start find known potentials again, from forces that other codes computed."""

import labelled
import models
import needs
import numpy as np
import pytest
from ase.calculators.emt import EMT
from ase.calculators.lj import LennardJones
from numpy.testing import assert_allclose

import forcemill
from forcemill.data.sets import read_set
from forcemill.engine.covalent import covalent_entries
from forcemill.families.registry import FAMILIES
from forcemill.fitting.scores import score


def test_lennard_jones():
    truth = LennardJones(sigma=2.3, epsilon=0.4, rc=5.5, ro=4.0, smooth=True)
    frames = labelled.cells(["Cu"], truth, count=20)
    potential = labelled.fit(
        frames, model=dict(family="pair", cutoff=5.5, knots=40), fit=dict(smoothing=1e-3)
    ).potential
    r = np.linspace(2.2, 3.9, 40)
    found = potential.terms[0].functions["pair"]["Cu", "Cu"](r)
    assert_allclose(found, 4 * 0.4 * ((2.3 / r) ** 12 - (2.3 / r) ** 6), atol=2e-3)


def test_binary_eam():
    """The functions themselves have gauge freedoms, so the test is on structures that the fit never saw."""
    from ase.calculators.eam import EAM

    truth = EAM(potential=str(needs.lammps_potential("CuNi.eam.alloy")))
    frames = labelled.cells(["Cu", "Ni"], truth, count=50, a=3.55, repeat=(2, 2, 2))
    model = dict(family="eam", cutoff=truth.cutoff, knots=30)
    errors = score(labelled.fit(frames[:42], model=model, fit=dict(smoothing=1e-3)).potential, frames[42:])
    assert errors.force_rmse < 0.01 * errors.force_rms
    assert errors.energy_rmse < 5e-4


def test_stillinger_weber_from_thirty_percent_off():
    frames = read_set(needs.shared("data/dft/si-sw.extxyz.gz"))[::10]
    epsilon, sigma = 2.1683, 2.0951
    expected = {
        "A": epsilon * 7.049556277 * 0.6022245584 * sigma**4,
        "B": epsilon * 7.049556277,
        "p": 4.0,
        "delta": sigma,
        "gamma": 1.2 * sigma,
        "lambda": 21 * epsilon,
    }
    start = {
        name: {"value": value * (1.3 if k % 2 else 0.7)} for k, (name, value) in enumerate(expected.items())
    }
    model = dict(family="sw", cutoff=1.8 * sigma, parameters=start)
    potential = labelled.fit(frames, model=model, fit=dict(weights=dict(energy=0))).potential
    found = covalent_entries(potential.terms[0])["Si", "Si", "Si"]
    assert {name: found[name].value for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "family",
    ["pair", "eam", "eam/fs", "tbeam", "adp", "meam", "tbmeam", "ang", "sw", "tersoff", "tersoff-mod"],
)
def test_every_family_starts_by_itself(family):
    assert family in FAMILIES
    if family in models.SILICON:
        truth = forcemill.Calculator(models.model(family))
        frames = labelled.cells(models.ELEMENTS, truth, 24, structure="diamond", a=5.35, repeat=(2, 2, 1))
    else:
        frames = labelled.cells(["Ni", "Al"], EMT(), 24, a=3.75, repeat=(2, 2, 2))
    fit = labelled.fit(frames[:20], model=dict(family=family), solver=dict(method="lm", max_iterations=25))
    errors = score(fit.potential, frames[20:])
    assert (
        errors.force_rmse < (0.2 if family in ("pair", "ang", *models.SILICON) else 0.08) * errors.force_rms
    )

    again = labelled.fit(
        frames[:20], fit.potential, model=dict(family=family), solver=dict(method="lm", max_iterations=2)
    )
    assert again.record.train.force_rmse < 1.2 * fit.record.train.force_rmse + 1e-3


def test_a_ternary_eam_from_a_blank_start():
    frames = labelled.cells(["Ni", "Cu", "Pd"], EMT(), 80, a=3.68, repeat=(2, 3, 3))
    fit = labelled.fit(frames[:64], model=dict(family="eam"))
    errors = score(fit.potential, frames[64:])
    assert len(fit.record.parameters) > 130
    assert errors.force_rmse < 0.03 * errors.force_rms and errors.energy_rmse < 0.005


def test_molybdenum_from_real_dft():
    train, test = (read_set(needs.shared(f"data/dft/mo-{side}.extxyz.gz")) for side in ("train", "test"))
    errors = score(labelled.fit(train, model=dict(family="eam")).potential, test)
    assert errors.force_rmse <= 0.29 and errors.energy_rmse <= 0.050
