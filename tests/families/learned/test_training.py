import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import needs
import numpy as np
import pytest
import yaml
from ase import Atoms
from learned_models import ELEMENTS, FUNCTIONS, fitted, labelled, salt, settings, snap

from forcemill import Calculator, InputError, read_potential
from forcemill.api.configuration import complete
from forcemill.data.sets import write_set
from forcemill.engine.learned.network import NetworkTerm
from forcemill.engine.potential import Potential
from forcemill.families import network as network_family
from forcemill.families.fit import check_model
from forcemill.families.learned.cache import Cache
from forcemill.fitting.scores import score
from forcemill.fitting.solvers.monitor import Interrupted
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Weighting

FRAMES = labelled(snap(quadratic=True), 24)
SMALL = {"layers": [8], "committee": 2, "epochs": 6, "batch_size": 6, "learning_rate": 0.03, "patience": 99}


@pytest.fixture(autouse=True)
def _torch():
    needs.package("torch")


def trained(frames=FRAMES, nn=(), **changes):
    return fitted(frames, "nn", nn=SMALL | dict(nn), **changes)


def forces_of(potential):
    return Calculator(potential).get_forces(salt(99))


def shard_of(activation, members, weighting):
    from forcemill.families.network.committee import Committee, inputs_from
    from forcemill.families.network.shard import NetworkShard

    frames = {index: (frame, weighting) for index, frame in enumerate(FRAMES[:3])}
    shard = NetworkShard(frames, Potential(ELEMENTS, []), FUNCTIONS, Cache(None, 1e9))
    shard.adopt(
        Committee(
            inputs_from(shard.moments(range(3))), [5, 4], members, activation, 0.7, np.array([-3, -2.5])
        )
    )
    return shard, shard.committee.random_weights(np.random.default_rng(0))


@pytest.mark.parametrize("activation", ["tanh", "sigmoid", "relu", "elu"])
def test_training_minimises_the_fits_own_target(activation):
    weighting = Weighting(energy=30, stress=500, relative_forces=0.1, loss="huber")
    shard, weights = shard_of(activation, 3, weighting)
    networks = shard.committee.networks(weights)
    term = NetworkTerm(FUNCTIONS, activation, dict(zip(ELEMENTS, networks, strict=True)))
    target = Target(Potential(ELEMENTS, [term]), FRAMES[:3], weighting)
    assert shard.cost(weights, range(3)) == pytest.approx(target.cost(target.start), rel=1e-5)
    again = shard.committee.networks(shard.committee.weights_of(networks))
    assert again[1].layers[0][0] == pytest.approx(networks[1].layers[0][0], abs=1e-8)


@pytest.mark.parametrize("dropout", [0, 0.3])
def test_the_gradient_matches_finite_differences(dropout):
    shard, weights = shard_of("tanh", 2, Weighting(energy=30, stress=5000))
    gradient = shard.gradient(weights, range(3), dropout, [1])[1:]
    for step in np.random.default_rng(1).normal(0, 1e-3, (3, len(weights))):
        above, below = (shard.gradient(weights + each, range(3), dropout, [1])[0] for each in (step, -step))
        assert (above - below) / 2 == pytest.approx(gradient @ step, abs=2e-6 * np.linalg.norm(gradient))


@pytest.mark.parametrize(
    "nn",
    [
        {"epochs": 40},
        {"epochs": 80, "optimiser": "lbfgs"},
        {"epochs": 40, "descriptor": "symmetry-functions"},
        {"epochs": 40, "dropout": 0.05, "committee": 1, "layers": [24]},
    ],
)
def test_a_network_learns_and_knows_what_it_has_not_seen(nn):
    few = {"g2": [[2, centre] for centre in (2, 2.5, 3, 3.5)], "g5": [[1, 1, 0.05], [2, -1, 0.05]]}
    potential = trained(FRAMES[:20], nn, descriptors={"symmetry_functions": few}).potential
    errors = score(potential, FRAMES[20:])
    assert errors.force_rmse < 0.45 * errors.force_rms
    squeezed = salt(99)
    squeezed.rattle(0.4)
    usual, strange = (
        Calculator(potential).get_property("uncertainty", atoms).max() for atoms in (salt(99), squeezed)
    )
    assert 0 < usual < strange
    assert Calculator(potential).get_potential_energy(Atoms("Na")) == pytest.approx(0, abs=1e-12)


def test_isolated_atoms_get_their_given_energy():
    fit = trained(nn={"epochs": 60}, isolated_atom_energies={"Na": -1.0, "Cl": -2.0})
    assert fit.potential.cohesive_energy_determined and fit.record.train.energy_rmse < 0.1
    assert max(abs(Calculator(fit.potential).get_potential_energy(Atoms(name))) for name in ELEMENTS) < 0.02


def test_the_seed_decides_the_result_and_the_cache_does_not(tmp_path):
    first = trained(FRAMES[:20], cache=tmp_path)
    second = trained(cache=tmp_path, descriptors={"memory_mb": 0})
    assert (first.record.described, second.record.described) == (20, 4)
    assert np.array_equal(forces_of(second.potential), forces_of(trained().potential))
    assert not np.allclose(forces_of(second.potential), forces_of(trained(seed=5).potential))


def test_training_stops_early_and_keeps_the_best_epoch():
    rng = np.random.default_rng(0)
    noise = [replace(frame, forces=rng.normal(size=frame.forces.shape), energy=None) for frame in FRAMES]
    record = trained(noise, {"epochs": 200, "patience": 3, "validation": 0.5}).record
    costs = [validation for _, validation in record.history]
    assert record.epochs == record.best_epoch + 3 == np.argmin(costs) + 4 < 200
    assert "has not fallen" in record.stopped_because and record.validation.structures == 12


def test_a_time_budget_ends_training_with_a_usable_network():
    fit = trained(nn={"epochs": 10**6, "patience": 10**6}, time_budget=1e-6)
    assert fit.record.stopped_because == "the time budget is spent"
    assert np.isfinite(forces_of(fit.potential)).all()


def test_weight_decay_shrinks_the_weights():
    free, decayed = (trained(nn={"weight_decay": decay, "validation": 0}).potential for decay in (0, 10))
    sizes = [np.abs(each.terms[0].networks["Na"].layers[-1][0]).sum() for each in (free, decayed)]
    assert sizes[1] < sizes[0] / 2


def test_a_later_round_goes_on_from_the_earlier_network():
    first = trained(FRAMES[:20], {"epochs": 20}).potential
    later = trained(nn={"epochs": 1, "learning_rate": 1e-9}, previous=first)
    assert forces_of(later.potential) == pytest.approx(forces_of(first), abs=1e-5)
    assert later.record.train.energy_rmse < 1.01 * score(first, FRAMES).energy_rmse
    assert trained(nn={"layers": [3, 3]}, previous=first).potential.terms[0].shape[1] == (2, 3, 3)


def terminate_at_step(monkeypatch, step):
    from forcemill.families.network.shard import NetworkShard

    calls, gradient = [], NetworkShard.gradient

    def counted(*arguments):
        calls.append(1)
        if len(calls) == step:
            signal.raise_signal(signal.SIGTERM)
        return gradient(*arguments)

    monkeypatch.setattr(NetworkShard, "gradient", counted)
    return calls


def test_a_terminated_run_resumes_to_the_same_network(tmp_path, monkeypatch):
    whole = trained(nn={"dropout": 0.1}).potential
    calls = terminate_at_step(monkeypatch, 14)  # within the fourth epoch of four steps
    with pytest.raises(Interrupted):
        trained(nn={"dropout": 0.1}, folder=tmp_path)
    assert np.isfinite(forces_of(read_potential(tmp_path / "best.json"))).all()
    shutil.copy(tmp_path / "network-checkpoint.json", tmp_path / "copy")
    resumed = trained(nn={"dropout": 0.1}, folder=tmp_path).potential
    assert len(calls) == 14 + 12 and np.array_equal(forces_of(resumed), forces_of(whole))
    assert not (tmp_path / "network-checkpoint.json").exists()

    (tmp_path / "copy").rename(tmp_path / "network-checkpoint.json")
    trained([replace(FRAMES[0], energy=0.0), *FRAMES[1:]], {"dropout": 0.1}, folder=tmp_path)
    assert len(calls) == 14 + 12 + 24


def test_checkpoints_of_each_format(tmp_path):
    from forcemill.families.network.optimisers import resume

    sample, path = needs.ROOT / "tests/samples/network-checkpoint-v1.json", tmp_path / "checkpoint.json"
    assert resume(sample, "sample", np.zeros(3)).best.tolist() == [0.5, -1.0, 0.25]
    path.write_text(sample.read_text()[:-20])
    assert resume(path, "sample", np.zeros(3)).epoch == 0
    path.write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format version 99"):
        resume(path, "sample", np.zeros(3))


def test_settings_are_refused_before_any_work(monkeypatch):
    with pytest.raises(InputError, match=r"nn\.dropout: L-BFGS"):
        check_model(complete(settings("nn", nn={"dropout": 0.1, "optimiser": "lbfgs"})))
    monkeypatch.setattr(network_family, "find_spec", lambda name: None)  # as without the extra
    with pytest.raises(InputError, match=r"pip install torch"):
        check_model(complete(settings("nn")))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["snap", "nn"])
def test_two_ranks_give_the_serial_result(family, tmp_path):
    config = settings(family, tmp_path / "cache", nn=SMALL | {"dropout": 0.1}, model={"cutoff": None})
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    write_set(tmp_path / "set.extxyz", FRAMES)
    fit = [sys.executable, "-m", "forcemill", "fit", "config.yaml", "--train", "set.extxyz", "--out"]
    launcher = [needs.program("mpiexec"), "-n", "2"]
    subprocess.run([*launcher, *fit, "two", "--ranks", "2"], cwd=tmp_path, check=True, timeout=300)
    subprocess.run([*fit, "one"], cwd=tmp_path, check=True, timeout=300)
    one, two = (forces_of(read_potential(tmp_path / name)) for name in ("one", "two"))
    assert two == pytest.approx(one, abs=1e-4)
