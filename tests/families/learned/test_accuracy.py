"""Against Zuo et al., J. Phys. Chem. A 124, 731 (2020): the errors of their potentials on their test sets."""

import needs
import pytest

from forcemill import read_structures
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.families.fit import fit_potential
from forcemill.fitting.scores import score

pytestmark = pytest.mark.slow


def errors_on(element, **settings):
    paths = (needs.shared(f"data/dft/{element}-{part}.extxyz.gz") for part in ("train", "test"))
    train, test = ([Frame.from_atoms(atoms) for atoms in read_structures(path)] for path in paths)
    return score(fit_potential(train, complete({"descriptors": {"cache": None}, **settings})).potential, test)


@pytest.mark.parametrize(("element", "energy", "force"), [("mo", 0.0093, 0.376), ("si", 0.0081, 0.205)])
def test_default_snap_is_as_good_as_the_published_fit(element, energy, force):
    errors = errors_on(element, model={"family": "snap"})
    assert errors.energy_rmse <= energy and errors.force_rmse <= force


def test_a_briefly_trained_network_has_better_forces_than_published_snap():
    needs.package("torch")
    assert errors_on("si", model={"family": "nn", "cutoff": 5.2}, nn={"epochs": 15}).force_rmse < 0.205
