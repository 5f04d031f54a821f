from collections import Counter

import msgspec
import needs
import numpy as np
import pytest
from ase.build import bulk, molecule
from ase.calculators.emt import EMT
from ase.calculators.morse import MorsePotential

import forcemill
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.base.output import to_json
from forcemill.refinement.cells import starting_cells
from forcemill.refinement.explore import explore, run_trajectory
from forcemill.refinement.fitted_range import FittedRange
from forcemill.refinement.plan import plan_trajectories
from forcemill.refinement.trajectory import TrajectoryPlan
from forcemill.validation.crystals.structure import Structure
from forcemill.validation.records import Hint

COPPER = {"Cu": bulk("Cu", cubic=True)}
METALS = {**COPPER, "Ni": bulk("Ni", cubic=True)}


def plan(crystals=COPPER, round_number=3, hints=(), **settings):
    config = complete({"explore": {"atoms": 8, "steps": 60, "snapshots": 3, **settings}})
    return plan_trajectories(config, crystals, starting_cells(config, crystals), round_number, hints)


def test_a_plan_is_seeded_json_and_differs_by_round():
    records = plan(METALS)
    assert msgspec.json.decode(to_json(records), type=list[TrajectoryPlan]) == records == plan(METALS)
    assert len({record.kind for record in records}) == len({record.name for record in records}) == 8
    assert not {record.seed for record in records} & {record.seed for record in plan(METALS, 4)}


def test_few_trajectories_cover_all_conditions_over_the_rounds():
    settings = {"kinds": ["npt"], "trajectories": 1, "temperatures": [100, 200, 300], "pressures": [0, 5, 9]}
    stages = [plan(round_number=number, **settings)[0].stages[0] for number in (2, 3, 4)]
    assert sorted(stage.temperature for stage in stages) == [100, 200, 300]
    assert sorted(stage.pressure for stage in stages) == [0, 5, 9]


def test_compositions_are_explored_beside_the_crystals():
    records = plan(kinds=["nvt"], trajectories=2, compositions=[{"Cu": 1, "Au": 3}])
    assert sorted(Counter(record.structure.symbols)["Au"] for record in records) == [0, 6]


def test_an_element_that_was_not_fitted_is_refused():
    config = complete({})
    with pytest.raises(forcemill.InputError, match="the training set has no Ni"):
        plan_trajectories(config, METALS, starting_cells(config, COPPER), 3)


def test_a_collapsed_structure_is_widened_before_it_is_explored():
    collapsed = Structure.of(bulk("Cu", "bcc", a=1.7))
    hint = Hint(kind="structure", crystal="Cu", structure=collapsed, reason="")
    start = plan(hints=[hint], trajectories=1)[0].structure
    assert 0.7 < np.linalg.det(start.cell) / len(start.symbols) / (3.61**3 / 4) < 1


def test_failed_checks_steer_half_of_the_plan():
    hints = [
        Hint(kind="compress", crystal="Ni", scale=0.9, reason=""),
        Hint(kind="hot", crystal=None, temperature=1700, reason=""),
    ] * 2
    *usual, first, second = plan(METALS, hints=hints, kinds=["vacancy"], trajectories=4)
    compressed, hot = sorted([first, second], key=lambda record: record.kind == "npt")
    assert [record.kind for record in usual] == ["vacancy"] * 2
    assert np.linalg.det(compressed.structure.cell) == pytest.approx(2 * (0.9 * 3.52) ** 3)
    assert hot.stages[0].temperature == 1700


def test_without_crystals_training_frames_are_the_start():
    train = [Frame.from_atoms(molecule("H2O"))]
    records = plan_trajectories(complete({"explore": {"steps": 20, "snapshots": 2}}), {}, train, 3)
    assert {record.kind for record in records} == {"nvt"}
    assert records[0].timestep < 0.6
    assert explore(records[0], EMT())


def test_electron_temperatures_go_from_the_training_set_to_the_candidates():
    train = starting_cells(complete({"explore": {"electron_temperatures": [300, 9000]}}), COPPER)
    config = complete({"explore": {"kinds": ["nvt"], "trajectories": 2, "steps": 2, "atoms": 4}})
    found = [explore(record, EMT())[0].te for record in plan_trajectories(config, COPPER, train, 3)]
    assert sorted(found) == [300, 9000]


def test_every_kind_runs_on_a_published_potential():
    potential = forcemill.read_potential(needs.lammps_potential("CuNi.eam.alloy"))
    sizes = {}
    for record in plan(METALS, atoms=32, steps=300):
        candidates = run_trajectory(record, potential)
        assert [frame.origin.split()[-1] for frame in candidates] == ["100", "200", "300"]
        assert all(frame.forces is None and frame.group == record.kind for frame in candidates)
        sizes[record.kind] = len(candidates[0])
    assert (sizes["vacancy"], sizes["npt"], sizes["interstitial"]) == (31, 32, 33)
    assert np.array_equal(candidates[-1].positions, run_trajectory(record, potential)[-1].positions)


def test_a_collapse_stops_and_leaves_its_last_sane_frames():
    (record,) = plan(kinds=["nvt"], trajectories=1, steps=1000, timestep=0.5)
    candidates = explore(record, MorsePotential(epsilon=1, r0=1.2, rho0=1.5, rcut1=3, rcut2=3.5))
    assert len(candidates) == 3
    assert all("Cu-Cu distance" in frame.info["stopped"] for frame in candidates)
    assert not any(record.fitted_range.objection(frame) for frame in candidates)


def test_an_immediate_explosion_leaves_the_starting_cell():
    (record,) = plan(kinds=["interstitial"], trajectories=1)
    (candidate,) = explore(record, MorsePotential(epsilon=1e4, r0=3))
    assert candidate.origin == "round 3, trajectory 00-interstitial-Cu, step 0"
    assert "moves more than" in candidate.info["stopped"]


def test_the_fitted_range_has_a_margin():
    fitted = FittedRange.of([Frame.from_atoms(bulk("Cu", a=3.6))])
    assert fitted.objection(Frame.from_atoms(bulk("Cu", a=3.45))) is None
    assert "volume" in fitted.objection(Frame.from_atoms(bulk("Cu", a=3.3)))
    assert "Cu-Cu distance of 2.12" in fitted.objection(Frame.from_atoms(bulk("Cu", a=3.0)))
    assert "Cu-Ni distance" in fitted.objection(Frame.from_atoms(bulk("CuNi", "rocksalt", a=3.8)))
