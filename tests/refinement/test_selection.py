from dataclasses import replace

import needs
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.families.fit import fit_potential
from forcemill.refinement.leverage import pick_by_leverage
from forcemill.refinement.rounds import allowance
from forcemill.refinement.selection import select


def copper(a, seed):
    atoms = bulk("Cu", a=a, cubic=True) * (2, 1, 1)
    atoms.rattle(0.08, seed=seed)
    return atoms


def labelled(atoms):
    atoms.calc = EMT()
    atoms.get_stress()
    return Frame.from_atoms(atoms)


TRAIN = [labelled(copper(3.6, seed)) for seed in range(8)]
# More of the same, and two cells unlike anything fitted.
CANDIDATES = [
    replace(Frame.from_atoms(copper(a, 100 + index)), origin=str(index), info={"trajectory": str(a)})
    for index, a in enumerate([3.6, 3.6, 3.25, 3.6, 3.6, 3.6, 4.0, 3.6])
]


@pytest.fixture(scope="module")
def potential():
    config = complete({"model": {"family": "eam", "knots": 8}, "uncertainty": {"members": 6}})
    return fit_potential(TRAIN, config).potential


def chosen(method, potential, count=2, candidates=CANDIDATES, round_number=1):
    config = complete({"select": {"method": method}})
    return [frame.origin for frame in select(config, candidates, count, potential, TRAIN, round_number)]


def test_picks_match_inverting_the_normal_matrix_afresh():
    random = np.random.default_rng(0)
    units = 10.0 ** random.uniform(-6, 6, 12)
    blocks = [random.normal(size=(random.integers(1, 20), 12)) * random.random(12) ** 3 for _ in range(30)]
    matrix = 0.01 * np.cov(random.normal(size=(12, 40)))
    found = pick_by_leverage([block * units for block in blocks], matrix * np.outer(units, units), 10)
    expected = []
    for _ in range(10):
        leverages = np.array([np.trace(block @ np.linalg.solve(matrix, block.T)) for block in blocks])
        leverages[expected] = -1
        expected.append(int(leverages.argmax()))
        matrix += blocks[expected[-1]].T @ blocks[expected[-1]]
    assert found == expected


def test_a_batch_is_diverse_and_ignores_what_nothing_can_see():
    strong, weak = np.array([[10.0, 0, 0]]), np.array([[0, 2.0, 0]])
    assert pick_by_leverage([strong, 0.9 * strong, weak], np.diag([1.0, 1, 0]), 5) == [0, 2, 1]


@pytest.mark.parametrize("method", ["leverage", "uncertainty"])
def test_unfamiliar_cells_are_chosen(method, potential):
    assert chosen(method, potential) == ["2", "6"]


def test_the_baselines():
    assert chosen("even", None, 4) == ["1", "3", "5", "7"]
    assert chosen("random", None, 4) == chosen("random", None, 4) != chosen("random", None, 4, round_number=2)


def test_nothing_is_chosen_twice():
    assert chosen("even", None, 5, [TRAIN[0], *CANDIDATES[:2], CANDIDATES[0]]) == ["0", "1"]
    assert chosen("leverage", None, 0) == []


def test_uncertainty_needs_a_model_that_has_one(potential):
    with pytest.raises(InputError, match="gives no uncertainty"):
        chosen("uncertainty", replace(potential, ensemble=None))


@pytest.mark.slow
def test_a_network_is_asked_for_its_own_uncertainty(tmp_path, monkeypatch):
    needs.package("torch")
    monkeypatch.chdir(tmp_path)
    settings = {"nn": {"layers": [8], "epochs": 20}, "descriptors": {"bispectrum": {"twojmax": 2}}}
    network = fit_potential(TRAIN, complete({"model": {"family": "nn"}, **settings})).potential
    assert chosen("leverage", network) == chosen("uncertainty", network)
    assert "2" in chosen("leverage", network)


@pytest.mark.parametrize(
    ("total", "spent", "left"), [(None, 999, 20), (50, 10, 20), (50, 45, 5), (50, 60, 0)]
)
def test_the_budget(total, spent, left):
    assert allowance(complete({"select": {"total": total}}).select, spent) == left
