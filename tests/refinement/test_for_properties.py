"""Which structures a round labels for the properties."""

from dataclasses import replace

import labelled
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from forcemill.api.configuration import complete
from forcemill.refinement.for_properties import property_frames
from forcemill.refinement.records import Allowance

VACANCY = "vacancy_formation_energy"


@pytest.fixture(scope="module")
def ordered():
    potential = labelled.fit(labelled.cells(["Cu"], EMT(), a=3.6), model={"family": "eam"}).potential

    def order(train=(), **rows):
        crystals = {"Cu": bulk("Cu", cubic=True)}
        return property_frames(complete({}), potential, crystals, train, Allowance(20, 15, **rows))

    return order


@pytest.mark.parametrize(
    ("force", "times", "is_missed", "again"),
    [(0.0, 1, False, False), (0.3, 1, False, True), (0.3, 3, False, False), (0.0, 2, True, True)],
)
def test_a_probe_is_labelled_again_if_it_was_unrelaxed_or_is_missed(ordered, force, times, is_missed, again):
    first = ordered(unverified=[VACANCY])
    assert list(map(len, first)) == [32, 31]
    random = np.random.default_rng(0)
    earlier = [
        replace(frame, positions=1.01 * frame.positions, forces=random.normal(0, force, (len(frame), 3)))
        for frame in first * times
    ]
    assert len(ordered(earlier, **{"missed" if is_missed else "unverified": [VACANCY]})) == 2 * again
