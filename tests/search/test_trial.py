import labelled
import models
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.emt import EMT

from forcemill import InputError
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.engine.potential import Potential
from forcemill.families.registry import family_named
from forcemill.families.suitability import suitable_families
from forcemill.search import axes
from forcemill.search.records import TrialPlan
from forcemill.search.trial import Evidence, run_trial, search_folds, typical_cell
from forcemill.validation.derived.records import DataReferences


def tried(config, kind, values, frames, parent=None):
    return run_trial(
        config, TrialPlan("1-1", kind, values, None), Evidence(frames, {}, DataReferences()), parent
    )


@pytest.mark.parametrize(
    ("atoms", "present", "absent"),
    [
        (bulk("Mo"), "tbeam", "tersoff"),
        (bulk("Si"), "tersoff", "coulomb"),
        (bulk("MgO", "rocksalt", a=4.2), "coulomb", "snap"),
        (bulk("NiAl", "cesiumchloride", a=2.9), "eam/fs", "coulomb"),
    ],
)
def test_families_suit_the_bonding(atoms, present, absent):
    atoms = atoms.repeat(3)
    atoms.rattle(0.05, seed=1)
    families = suitable_families([Frame.from_atoms(atoms)], sorted(set(atoms.symbols)))
    assert present in families and absent not in families


def test_a_trial_continues_from_its_parent_with_one_change():
    frames, config = labelled.cells(["Cu"], EMT(), 12), complete({"model": {"family": "auto"}})
    values = {axes.FAMILY: "eam"}
    screened, parent = tried(config, "screen", values, frames)
    tuned, _ = tried(config, "tune", values | {axes.KNOTS: 4}, frames, parent)
    assert tuned.taken == screened.taken | {axes.KNOTS: 4}
    assert screened.errors[0] < tuned.errors[0]
    assert screened.test.force_rmse < 0.05 * screened.test.force_rms


@pytest.mark.parametrize("family", ["eam/fs", "tbmeam", "coulomb", "snap"])
def test_the_cutoff_that_is_scanned_is_the_one_that_is_set(family):
    frames = labelled.cells(["Ni", "Al"], EMT(), 10, repeat=(2, 2, 2))
    charges = {"charges": {"formal": {"Ni": -0.1, "Al": 0.1}}} if family == "coulomb" else {}
    config, values = complete({"model": {"cutoff": "auto", **charges}}), {axes.FAMILY: family}
    _, parent = tried(config, "screen", values | {axes.CUTOFF: 4.8}, frames)
    tuned, _ = tried(config, "tune", values | {axes.CUTOFF: 3.3}, frames, parent)
    chosen = axes.as_configuration(config, values, tuned.taken)
    assert chosen == {"model": {"family": family, "cutoff": pytest.approx(3.3)}}


def test_labels_without_weight_do_not_count():
    frames = labelled.cells(["Cu"], EMT(), 8)
    for frame in frames:
        frame.stress += 0.1
    config = complete({"model": {"knots": "auto"}, "fit": {"weights": {"stress": 0}}})
    record, _ = tried(config, "screen", {axes.FAMILY: "eam"}, frames)
    assert record.test.stress_rmse is None and record.errors[0] < 0.1


def test_the_cost_follows_from_counts_alone():
    cell = typical_cell([Frame.from_atoms(bulk("SiGe", "zincblende", a=5.5))])

    def cost(family, cell=cell):
        term = models.spline_term(family, np.random.default_rng(0))
        return family_named(family).md_cost(Potential(models.ELEMENTS, [term]), cell)

    assert 0 < cost("pair") < cost("eam") < cost("adp") < cost("meam") == cost("meam")
    assert cost("meam", Frame.from_atoms(cell.to_atoms().repeat(2))) == pytest.approx(cost("meam"))
    assert cost("meam", Frame.from_atoms(bulk("SiGe", "zincblende", a=4.0))) > 1.5 * cost("meam")


def test_a_far_off_frame_does_not_swamp_the_comparison():
    frames = labelled.cells(["Cu"], EMT(), 12)
    crushed = labelled.cells(["Cu"], EMT(), 12)
    for frame in crushed:
        frame.positions, frame.cell, frame.forces, frame.stress = (
            0.6 * frame.positions,
            0.6 * frame.cell,
            None,
            None,
        )
        frame.energy += len(frame) * np.random.default_rng(round(1e6 * frame.volume)).uniform(300, 400)
    mixed = [frame for pair in zip(frames, crushed, strict=True) for frame in pair]
    errors = [
        tried(complete({"fit": {"discount_far_frames": on}}), "screen", {axes.FAMILY: "eam"}, mixed)[0].error
        for on in (None, False)
    ]
    assert errors[0] < errors[1] / 30


def test_a_fold_without_wanted_labels_is_left_out():
    frames = labelled.cells(["Cu"], EMT(), 8)
    config = complete({"fit": {"weights": {"energy": 0, "stress": 0}}})
    for frame in frames[1:]:
        frame.forces = None
    assert len(search_folds(frames, config)) == 1
    with pytest.raises(InputError, match="no label is left"):
        search_folds(frames[1:], config)
