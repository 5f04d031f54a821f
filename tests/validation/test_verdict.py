"""Errors, reference values and the LAMMPS check in the verdict."""

import pytest
from ase.calculators.emt import EMT
from pytest import approx
from validating import judged

from forcemill import InputError
from forcemill.api.configuration import complete, read_config
from forcemill.validation.configured import read_crystals
from forcemill.validation.run import labeller_values, properties_of
from forcemill.validation.subject import Subject

GOOD = {"force_rmse": 0.28, "force_rms": 1.2, "energy_rmse": 0.04, "stress_rmse": 0.01}
FCC = {"formula": "Cu", "structure": "fcc", "a": 3.55}


def accept(**settings):
    return complete({"accept": settings}).accept


def test_a_good_classical_fit_passes_and_unrun_checks_are_listed():
    verdict = judged(accept(), GOOD, None, {"passed": None, "detail": "LAMMPS is not installed"})
    assert verdict["accepted"]
    assert verdict["not_run"] == ["properties: not computed", "LAMMPS: LAMMPS is not installed"]


@pytest.mark.parametrize(
    ("errors", "lammps", "reason"),
    [
        ({"force_rmse": 0.9}, True, "held-out forces: the error of 0.9 eV/Å is 75% of the data's RMS force"),
        ({"force_rmse": float("nan")}, True, "held-out forces"),
        ({"force_rms": 0.0}, True, "held-out forces: the error of 0.28 eV/Å is more than"),
        ({"energy_rmse": 0.3}, True, "held-out energies: the error is 0.3 eV/atom (limit 0.1)"),
        ({"stress_rmse": 0.1}, True, "held-out stresses: the error is 16 GPa (limit 10)"),
        ({}, False, "LAMMPS: forces differ"),
    ],
)
def test_each_failure_has_its_reason(errors, lammps, reason):
    verdict = judged(accept(), GOOD | errors, None, {"passed": lammps, "detail": "forces differ"})
    assert not verdict["accepted"]
    assert [text[: len(reason)] for text in verdict["reasons"]] == [reason]


def test_missing_labels_and_forces_near_zero_reject_nothing():
    verdict = judged(accept(), {"force_rmse": 0.004, "force_rms": 0.001, "energy_rmse": None})
    assert verdict["accepted"]
    assert sum(text.startswith("held-out") for text in verdict["not_run"]) == 3


def test_tolerances_can_be_tightened_or_turned_off():
    assert not judged(accept(force_rmse=0.2), GOOD)["accepted"]
    assert judged(accept(energy_rmse=False), GOOD | {"energy_rmse": 5})["accepted"]
    with pytest.raises(InputError, match="energy_rmse"):
        accept(energy_rmse=True)


def test_reference_values_are_judged(springs, validated):
    reference = {
        "lattice_constants": [3.7],
        "elastic_constants": {"C22": 165, "C44": 60},
        "vacancy_formation_energy": {"Cu": 1.2},
        "surface_energies": {"111": 1.2},
    }
    properties = validated(springs(), [{**FCC, "reference": reference}], ["elastic", "vacancies"])
    assert any(reason.startswith("C44 of") for reason in judged(accept(), GOOD, properties)["reasons"])
    verdict = judged(accept(elastic_constants=0.25), GOOD, properties)
    outcomes = {check["name"].removesuffix(" of Cu-fcc"): check["passed"] for check in verdict["checks"]}
    names = ("a", "C22", "C44", "vacancy", "surface (111)")
    assert [outcomes[name] for name in names] == [False, True, True, False, None]
    assert [hint["kind"] for hint in verdict["explore"]] == ["strain", "vacancy"]


def test_a_lower_structure_rejects_unless_the_references_expect_it(springs, validated):
    cubic = {"formula": "Cu", "structure": "sc", "a": 2.5}
    settings = accept(stable_crystals=False)
    properties = validated(springs(), [cubic], ["ranking"])
    verdict = judged(settings, GOOD, properties)
    assert "eV/atom lower" in verdict["reasons"][0]
    assert verdict["explore"][0]["structure"]["symbols"][0] == "Cu"
    known = {"structure_energies": properties["structure_energies"]}
    assert judged(settings, GOOD, validated(springs(), [{**cubic, "reference": known}], ["ranking"]))[
        "accepted"
    ]


def test_an_arbitrary_energy_zero_is_said_and_not_judged(springs, validated):
    potential = springs()
    potential.cohesive_energy_determined = False
    properties = validated(potential, [{**FCC, "reference": {"cohesive_energy": 3.5}}])
    assert "cohesive energy is not determined" in properties["notes"][0]
    assert judged(accept(), GOOD, properties)["accepted"]
    assert not judged(accept(), GOOD, validated(springs(), [{**FCC, "reference": {"cohesive_energy": 3.5}}]))[
        "accepted"
    ]


@pytest.mark.parametrize(("weight", "fitted"), [(0, False), (1, True)])
def test_only_the_potential_says_whether_its_cohesive_energy_is_determined(
    springs, validated, weight, fitted
):
    potential = springs()
    potential.cohesive_energy_determined = False
    entry = {**FCC, "reference": {"cohesive_energy": 3.5}, "fit": {"cohesive_energy": weight}}
    properties = validated(potential, [entry])
    assert properties["cohesive_energy_determined"] is False
    assert properties["comparison"][1]["fitted"] is fitted
    unjudged = "cohesive energy of Cu-fcc: not determined without isolated_atom_energies"
    assert unjudged in judged(accept(), GOOD, properties)["not_run"]


def test_reference_values_of_stacking_faults_are_judged(springs, validated):
    """These springs reach only the nearest neighbours, so the intrinsic fault costs nothing."""
    barrier = validated(springs(), [FCC], ["stacking_fault"])["unstable_stacking_fault_energy"]
    reference = {"stacking_fault_energy": 0.04, "unstable_stacking_fault_energy": 1.15 * barrier}
    properties = validated(springs(), [{**FCC, "reference": reference}], ["stacking_fault"])
    sign, fault = judged(accept(), GOOD, properties)["reasons"]
    assert fault == "stacking fault of Cu-fcc: 0 against 0.04 J/m² (limit ±0.015)"
    # On the way there, atoms gain neighbours.
    assert sign.startswith("sign of the stacking fault of Cu-fcc: a fault on (111) has a negative energy")
    assert judged(accept(defects=0.1), GOOD, properties)["reasons"][2].startswith("unstable stacking fault")
    assert judged(accept(defects=False, negative_fault=False), GOOD, properties)["accepted"]


def test_the_labeller_gives_references_and_excuses_what_it_also_finds_unstable():
    config = complete(
        {
            "crystals": [
                {"formula": "Cu", "structure": "bcc", "a": 2.85, "reference": {"bulk_modulus": 130}}
            ],
            "validate": {"labeller_properties": ["elastic"]},
        }
    )
    crystals = read_crystals(config.crystals)
    reference = labeller_values(EMT(), crystals, config)
    properties = properties_of(
        Subject(EMT(), config.validate), crystals, ["elastic"], config.crystals, reference
    ).as_mapping()
    table = {row["property"]: row for row in properties["comparison"]}
    assert table["a"]["reference"] == approx(table["a"]["value"], abs=1e-3)
    assert table["C44"]["reference"] == approx(table["C44"]["value"], rel=0.02)
    assert (table["C44"]["source"], table["bulk_modulus"]["source"]) == ("labeller", "configuration")
    assert table["cohesive_energy"]["reference"] is None
    assert properties["born_stable"] is False
    assert judged(config.accept, GOOD, properties)["accepted"]


@pytest.mark.parametrize(
    ("structure", "given", "meant"),
    [
        ("fcc", "{001: 1, (1 1 1): 2, '-101': 3}", [1, 3, 2]),
        ("hcp", "{0001: 1, 1-100: 2, '110': 3}", [1, 2, 3]),
    ],
)
def test_planes_may_be_named_by_any_equivalent_indices(springs, validated, tmp_path, structure, given, meant):
    path = tmp_path / "config.yaml"
    path.write_text(
        f"crystals: [{{formula: Cu, structure: {structure}, reference: {{surface_energies: {given}}}}}]"
    )
    rows = validated(springs(), read_config(path).crystals, ["surfaces"])["comparison"]
    assert [row["reference"] for row in rows if row["unit"] == "J/m²"] == meant
