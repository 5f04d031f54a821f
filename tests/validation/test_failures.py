"""Broken potentials are rejected for the right reason, and a failed job is never a number."""

import json

import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT
from pytest import approx
from validating import QUICK, judged

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.output import to_json
from forcemill.validation.properties.holes import find_hole

ACCEPT = complete({}).accept
FCC = [{"formula": "Cu", "structure": "fcc", "a": 3.55}]
SMALL = {"supercell_atoms": 32, "md_steps": 200}


def failed_checks(properties):
    return [
        check["name"] for check in judged(ACCEPT, properties=properties)["checks"] if check["passed"] is False
    ]


def test_a_sound_potential_is_accepted(springs, validated):
    verdict = judged(ACCEPT, properties=validated(springs(), FCC, QUICK, **SMALL))
    assert verdict["accepted"], verdict["reasons"]
    assert sum(check["passed"] is True for check in verdict["checks"]) == 7


def test_an_unstable_crystal_is_rejected(validated):
    crystal = {"formula": "Cu", "structure": "bcc", "a": 2.85}
    properties = validated(EMT(), [crystal], ["elastic", "phonons", "holes"], **SMALL)
    assert properties["born_stable"] is False
    assert properties["phonon_min_thz"] < -0.5
    assert properties["phonons"]["thermal"] is None
    assert failed_checks(properties) == ["elastic stability of Cu-bcc", "phonons of Cu-bcc"]
    assert [hint["kind"] for hint in judged(ACCEPT, properties=properties)["explore"]] == ["strain", "rattle"]


@pytest.mark.parametrize(
    ("hole", "near"),
    [("(-60*(1.5 - r)^2/r^6 if r < 1.5 else 0)", 1.05), ("(-15*exp(-((r - 1.55)/0.1)^2))", 1.78)],
    ids=["bottomless", "dip"],
)
def test_a_hole_is_rejected(springs, validated, hole, near):
    properties = validated(springs(hole), FCC, ["elastic", "holes"])
    assert properties["born_stable"] is True
    assert failed_checks(properties) == ["short range of Cu-fcc", "dimers"]
    assert properties["dimers"][0]["hole"]["distance"] == approx(near, abs=0.1)
    verdict = judged(ACCEPT, properties=properties)
    assert all("a hole in the" in reason for reason in verdict["reasons"])
    assert {hint["kind"] for hint in verdict["explore"]} == {"compress"}


def test_md_falls_into_a_shallow_walled_hole(springs, validated):
    potential = springs("(-80*(2.2 - r)^2 if r < 2.2 else 0)")
    properties = validated(potential, FCC, ["stability"], hot_temperature=2000, **SMALL)
    assert "hot MD of Cu-fcc" in failed_checks(properties)
    assert not properties["stability"]["hot"]["kept_structure"]


@pytest.mark.parametrize(
    ("energy", "cause", "barrier"),
    [
        (lambda r: 9 / r**6 - 1 / r, None, None),
        (lambda r: 500 / r**6 + 0.3 * np.sin(20 * r), None, None),
        (lambda r: -np.exp(-((r - 2.5) ** 2)), "the atoms hardly repel", 1),
        (lambda r: -1 / r**3, "the energy falls", 0),
        (lambda r: 1000 * np.exp(-r / 0.3) - 1 / r**6, "the energy falls", 126),
        (lambda r: np.where(r > 1, 20 / r**6, np.nan), "the energy cannot be evaluated", 19),
    ],
    ids=["wall", "wiggles", "no wall", "pure attraction", "Buckingham", "undefined"],
)
def test_what_counts_as_a_hole(energy, cause, barrier):
    distances = np.linspace(5, 0.3, 480)
    hole = find_hole(distances, energy(distances), short=1.25)
    assert (hole and hole.cause) == cause
    assert hole is None or hole.barrier == approx(barrier, rel=0.2, abs=0.01)


def test_a_change_of_symmetry_gives_no_numbers_and_stops_nothing_else(springs, validated):
    squashed = bulk("Cu", cubic=True, a=3.6)
    squashed.set_cell([3.5, 3.5, 3.8], scale_atoms=True)
    properties = validated(springs(), {"bct": squashed}, [*QUICK, "vacancies"], **SMALL)
    assert (
        properties["failures"]["relaxation"] == "the symmetry changed from I4/mmm to Fm-3m in the relaxation"
    )
    assert properties["failures"]["vacancies"] == "needs the relaxed crystal"
    for key in ("lattice_constants", "cohesive_energy", "elastic_constants", "phonon_max_thz"):
        assert properties[key] is None
    assert properties["comparison"] == []
    assert properties["stability"]["hot"]["stable"]
    assert len(properties["holes"]) == 2
    assert failed_checks(properties) == ["relaxation of bct"]


def test_a_crystal_that_gains_from_defects_is_rejected(springs, validated):
    """Every bond is lifted by 0.5 eV. The crystal is as stiff as before, but broken bonds now pay."""
    potential = springs("(0.5 if r < 3.2 else 0)")
    properties = validated(potential, FCC, ["elastic", "vacancies"], **SMALL)
    assert properties["born_stable"] is True
    assert judged(ACCEPT, properties=properties)["reasons"] == [
        "defects of Cu-fcc: the vacancy has an energy of -0.6 eV"
    ]


def test_a_rattled_cell_is_still_its_crystal(springs, validated):
    rattled = bulk("Cu", cubic=True, a=3.6).repeat((2, 1, 1))
    rattled.rattle(0.05, seed=1)
    properties = validated(springs(), {"rattled": rattled})
    assert properties["crystal"]["space_group"] == "Fm-3m"
    assert properties["lattice_constants"] == approx(2.5 * 2**0.5 * np.array([2, 1, 1]), abs=1e-3)


@pytest.mark.parametrize(
    ("extra", "a", "reason"),
    [
        ("(-9*(3.4 - r)^2/r)", 3.55, "collapsed"),
        ("20*(3.4 - r)^2", 3.55, "not bound|flew"),
        ("0", 6, "not bound"),
    ],
)
def test_a_crystal_without_a_minimum_is_reported(springs, validated, extra, a, reason):
    properties = validated(springs(extra), [{**FCC[0], "a": a}], ["elastic"])
    assert any(word in properties["failures"]["relaxation"] for word in reason.split("|"))
    assert properties["lattice_constants"] is None
    assert not judged(ACCEPT, properties=properties)["accepted"]


def test_a_calculator_that_raises_fails_one_job_and_rejects_nothing(validated):
    class OnlySmallCells(EMT):
        def calculate(self, atoms, *arguments):
            if len(atoms) > 20:
                raise MemoryError("too many atoms")
            super().calculate(atoms, *arguments)

    properties = validated(OnlySmallCells(), FCC, ["phonons", "elastic"], **SMALL)
    assert properties["failures"] == {"phonons": "MemoryError: too many atoms"}
    assert json.loads(to_json(properties))["born_stable"] is True
    verdict = judged(ACCEPT, properties=properties)
    assert verdict["accepted"]
    assert "phonons of Cu-fcc: MemoryError: too many atoms" in verdict["not_run"]


def test_without_a_crystal_the_dimers_are_still_scanned(springs, validated):
    properties = validated(springs("(-60*(1.5 - r)^2/r^6 if r < 1.5 else 0)"), {}, QUICK)
    assert properties["lattice_constants"] is None
    assert failed_checks(properties) == ["dimers"]


def test_a_crystal_of_other_elements_is_refused(springs, validated):
    with pytest.raises(InputError, match="crystal Ni holds Ni, but the potential only Cu"):
        validated(springs(), [{"formula": "Ni"}])
