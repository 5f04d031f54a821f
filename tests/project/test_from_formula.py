"""What a project takes from its formula."""

import needs
import pytest

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.cli.main import main
from forcemill.project.campaign import read_ledger
from forcemill.project.files import copy_file
from forcemill.project.from_formula import completed
from forcemill.validation.crystals.named import build_crystals, solution_in


def project(*crystals, labeller="emt", **typed):
    typed |= {"crystals": list(crystals), "labeller": {"calculator": labeller}}
    return completed(complete(typed), typed)


def test_a_compound_gets_the_prototype_that_the_labeller_puts_lowest(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (crystal,) = project({"formula": "Cu3Au"}).crystals
    # EMT's three close-packed orderings lie within 5 meV/atom, and the bcc one far above.
    assert crystal.structure in ("l12", "d022", "d019")
    atoms = build_crystals([crystal])["Cu3Au"]
    assert atoms.get_volume() / len(atoms) == pytest.approx(3.71**3 / 4, rel=0.02)
    assert project({"formula": "Cu3Au", "structure": "d03"}).crystals[0].structure == "d03"


def test_fractions_name_a_solid_solution():
    config = project({"formula": "Ni0.3Cu0.7"})
    assert [each.formula for each in config.crystals] == ["Cu", "Ni"]
    assert config.explore.compositions == [{"Ni": 0.3, "Cu": 0.7}]
    assert completed(config, {}) == config  # as a cluster job does it again
    with pytest.raises(InputError, match="takes nothing but a structure"):
        project({"formula": "Ni0.3Cu0.7", "a": 3.6})


@pytest.mark.parametrize(
    "formula", ["Cu", "Ni3Al", "Cu0.5", "Cu0.5Cu0.5", "Cu0.0Ni1.0", "Cu0.5Ni0.5.", "cu0.5ni0.5"]
)
def test_other_formulas_are_no_solid_solution(formula):
    assert solution_in(formula) is None


def test_init_refuses_a_solution_of_no_elements(tmp_path, capsys):
    assert main(["init", str(tmp_path / "good"), "--formula", "Ag0.5Au0.5"]) == 0
    assert main(["init", str(tmp_path / "bad"), "--formula", "Xx0.5Au0.5"]) == 2
    assert "is not a chemical formula" in capsys.readouterr().err


def test_a_universal_model_labels_more_unless_the_user_says_how_many():
    copper = {"formula": "Cu", "structure": "fcc"}
    assert project(copper, labeller="sevennet").select.per_round > project(copper).select.per_round == 20
    large_atoms = project({"formula": "K", "structure": "bcc"}, labeller="sevennet")
    assert large_atoms.starting_cells.rattle == pytest.approx(0.29, abs=0.01)
    assert project(copper, labeller="sevennet", select={"per_round": 20}).select.per_round == 20


@pytest.mark.slow
def test_an_element_leaves_its_natural_structure_only_if_the_model_makes_it_unstable(
    tmp_path, monkeypatch, caplog
):
    needs.package("sevenn")
    monkeypatch.chdir(tmp_path)
    copper, sodium = project({"formula": "Cu"}, {"formula": "Na"}, labeller="sevennet").crystals
    assert (copper.structure, sodium.structure) == (None, "fcc")
    assert "Na is bcc in nature, but that structure is unstable in this model" in caplog.text


def test_the_first_version_of_a_campaign_opens(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy_file(needs.ROOT / "tests/samples/campaign-v1.json", ".forcemill/campaign.json")
    ledger = read_ledger()
    assert ledger.setup.typed["crystals"] == [{"formula": "MgO"}] and ledger.ending.accepted is False
