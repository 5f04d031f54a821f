import signal
from dataclasses import replace

import numpy as np
import pytest
from learned_models import ELEMENTS, fitted, labelled, network, salt, salt_frame, settings, snap

from forcemill import Calculator, InputError
from forcemill.api.configuration import complete
from forcemill.engine.functions.forms import form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.learned import linear
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, indexed
from forcemill.families.fit import fit_potential
from forcemill.families.learned.cache import Cache
from forcemill.fitting.penalties import LinearRows
from forcemill.fitting.scores import score
from forcemill.fitting.solvers.monitor import Interrupted
from forcemill.formats.native import read_native, write_native

FRAMES = labelled(snap(), 16)


def coefficients(potential):
    rows = (potential.terms[0].coefficients[element][1:] for element in ELEMENTS)
    return np.array([[parameter.value for parameter in row] for row in rows])


def noisy(frames, size=0.02):
    rng = np.random.default_rng(0)
    return [replace(frame, forces=frame.forces + rng.normal(0, size, frame.forces.shape)) for frame in frames]


def test_the_fit_finds_the_teachers_coefficients_and_its_cutoff():
    fit = fitted(FRAMES, "snap", model={"cutoff": None})
    assert fit.record.cutoff == 4.5
    assert coefficients(fit.potential) == pytest.approx(coefficients(snap()), abs=1e-5)
    assert fit.record.train.energy_rmse < 1e-5
    assert [term.family for term in fit.potential.terms] == ["snap", "core"]


@pytest.mark.parametrize("weights", [(0.5, 1.0), (0.15, 0.3)])
def test_the_size_of_the_neighbours_weights_is_found_and_kept(weights):
    frames = labelled(snap(weights=weights, radii=(0.5, 0.5)), 9)
    unweighted = {"bispectrum": {"twojmax": 4}}
    first = fitted(frames, "snap", descriptors=unweighted).potential
    assert first.elements == ELEMENTS[::-1] and first.terms[0].descriptor.weights == weights[::-1]
    later = fitted(frames[:4], "snap", first, descriptors=unweighted).potential
    assert later.terms[0].descriptor == first.terms[0].descriptor


def test_quadratic_snap_on_a_frozen_potential(tmp_path):
    morse = indexed(
        "pair", ELEMENTS, "{ij}", lambda _: Analytic.of(form_named("morse"), [0.3, 1.4, 2.6], 5.0)
    )
    write_native(tmp_path / "frozen.json", Potential(ELEMENTS, [FunctionTerm("pair", {"pair": morse})]))
    terms = [*snap(True, twojmax=2, radii=(0.5, 0.5)).terms, FunctionTerm("pair", {"pair": morse})]
    frames = labelled(Potential(ELEMENTS, terms), 12)
    changes = {
        "descriptors": {"bispectrum": {"twojmax": 2, "weights": {"Na": 1, "Cl": 0.7}}},
        "model": {"core": False, "frozen": [str(tmp_path / "frozen.json")]},
    }
    assert score(fitted(frames[:10], "snap", **changes).potential, frames[10:]).force_rmse > 1e-3
    quadratic = fitted(frames[:10], "snap", snap={"quadratic": True}, **changes)
    assert score(quadratic.potential, frames[10:]).force_rmse < 1e-4


def test_cross_validation_holds_back_a_model_that_is_too_free():
    frames = noisy(FRAMES)
    chosen, none = (
        fitted(frames[:8], "snap", snap={"quadratic": True, "ridge": ridge}) for ridge in (None, 0)
    )
    errors = [score(fit.potential, FRAMES[8:]).force_rmse for fit in (chosen, none)]
    assert chosen.record.ridge > 1e-9 and errors[0] < errors[1] / 2


def test_the_ensembles_spread_is_about_the_error_that_noise_causes():
    atoms, truth = salt(50), salt(50)
    atoms.calc, truth.calc = Calculator(fitted(noisy(FRAMES), "snap").potential), Calculator(snap())
    error = np.std(atoms.get_forces() - truth.get_forces())
    assert error / 3 < atoms.calc.get_property("uncertainty", atoms).mean() < 3 * error


def test_a_robust_loss_and_bounds_reach_the_solver():
    frames = [replace(FRAMES[0], forces=30 * FRAMES[0].forces), *FRAMES[1:]]
    squared, robust = (
        fitted(frames, "snap", fit={"loss": loss}, snap={"ridge": 0}) for loss in ("squared", "cauchy")
    )
    assert score(robust.potential, FRAMES).force_rmse < score(squared.potential, FRAMES).force_rmse / 10
    bounded = fitted(FRAMES, "snap", model={"parameters": {"snap Na 2": {"max": -0.5}}})
    assert coefficients(bounded.potential)[0, 1] == -0.5


@pytest.mark.parametrize("missing", [{"energy": None, "stress": None}, {"forces": None}])
def test_missing_labels_are_left_out(missing):
    fit = fitted([replace(frame, **missing) for frame in FRAMES], "snap")
    assert score(fit.potential, FRAMES).force_rmse < 1e-3


def test_one_structure_is_enough_to_run():
    assert fitted(FRAMES[:1], "snap").record.train.force_rmse < 0.01


def test_a_refit_keeps_the_form_unless_another_is_asked_for():
    first = fitted(FRAMES[:8], "snap").potential
    again = fit_potential(FRAMES, complete({"descriptors": {"cache": None}}), previous=first).potential
    assert again.terms[0].descriptor == first.terms[0].descriptor
    changed = fitted(
        FRAMES, "snap", first, model={"cutoff": None}, descriptors={"bispectrum": {"twojmax": 2}}
    )
    assert (changed.potential.terms[0].descriptor.twojmax, changed.record.cutoff) == (2, 4.5)
    assert fitted(FRAMES, "snap", network()).record.train.force_rmse < 1e-4


def test_each_structure_is_described_once_even_without_memory(tmp_path, monkeypatch):
    calls, design_matrix = [], linear.design_matrix
    monkeypatch.setattr(linear, "design_matrix", lambda *given: calls.append(1) or design_matrix(*given))
    fitted(FRAMES[:10], "snap", cache=tmp_path, descriptors={"memory_mb": 0})
    assert len(calls) == 10
    fit = fitted(FRAMES, "snap", cache=tmp_path, descriptors={"memory_mb": 0})
    assert len(calls) == 16 and fit.record.train.force_rmse < 1e-4
    fitted(FRAMES, "snap", cache=tmp_path, model={"cutoff": 4.4})
    assert len(calls) == 32


def test_the_cache_survives_damage_and_a_folder_it_cannot_write(tmp_path, caplog):
    def fetch(folder):
        cache = Cache(folder, memory=0)
        assert cache.fetch(salt_frame(), "settings", lambda: [np.arange(99.0), np.eye(2)])[1].tolist() == [
            [1, 0],
            [0, 1],
        ]
        return cache.computed

    assert (fetch(tmp_path), fetch(tmp_path)) == (1, 0)
    (path,) = tmp_path.rglob("*.npy")
    for damaged in (path.read_bytes()[:-9], b"", b"\x80\x04K\x01."):
        path.write_bytes(damaged)
        assert (fetch(tmp_path), fetch(tmp_path)) == (1, 0)
    assert fetch(path) == 1 and "are not cached" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"descriptors": {"bispectrum": {"weights": {"Na": 1}}}}, "bispectrum.weights: Cl is missing"),
        ({"descriptors": {"bispectrum": {"chem": True}}, "snap": {"quadratic": True}}, "beyond the limit"),
        ({"model": {"cutoff": 1.0}}, "model.cutoff: 1 Å leaves almost no neighbours"),
        ({"fit": {"l2": 1}}, "fit.l2: .*use snap.ridge"),
        ({"model": {"te": {}}}, "model.te: does not apply"),
    ],
)
def test_unusable_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        fitted(FRAMES, "snap", **changes)


@pytest.mark.parametrize("rows", [[], [LinearRows("target", np.zeros((1, 30)), np.ones(1))]])
def test_a_terminated_fit_leaves_its_best_potential(rows, tmp_path):
    class Terminating:
        def __call__(self, cost):
            signal.raise_signal(signal.SIGTERM)
            return rows

        def tighten(self, potential):
            return False

    with pytest.raises(Interrupted):
        fit_potential(FRAMES, complete(settings("snap")), folder=tmp_path, targets=Terminating())
    assert score(read_native(tmp_path / "best.json"), FRAMES).force_rmse < 1e-4
