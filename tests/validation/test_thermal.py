"""Properties from MD against lattice dynamics."""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from forcemill.base.arrays import BOLTZMANN
from forcemill.validation.properties.dynamics import vibrational_spectrum

FCC = [{"formula": "Cu", "structure": "fcc", "a": 3.55}]


@pytest.fixture(scope="module")
def cold(springs, validated):
    names = ["phonons", "dynamics", "thermal_expansion"]
    return validated(springs(), FCC, names, temperature=15, supercell_atoms=100)


def test_energy_is_conserved(cold):
    assert cold["dynamics"]["temperature"] == approx(15, rel=0.2)
    assert abs(cold["energy_drift"]) < 1e-6


def test_a_step_in_the_energy_shows_as_poor_conservation(cold, springs, validated):
    stepped = validated(
        springs("(0.01 if r < 2.5 else 0)"), FCC, ["dynamics"], supercell_atoms=64, md_steps=200
    )
    assert np.std(stepped["dynamics"]["total_energies"]) > 100 * np.std(cold["dynamics"]["total_energies"])


def test_both_densities_of_states_agree(cold):
    def moments(dos):
        frequencies, states = np.array(dos["frequencies"]), np.array(dos["states"])
        return [np.trapezoid(states * frequencies**power, frequencies) for power in (0, 1, 2)]

    assert moments(cold["dynamics"]["dos"]) == approx(moments(cold["phonons"]["dos"]), rel=0.08)


def test_the_spectrum_of_one_oscillator():
    times = 0.01 * np.arange(400)
    spectrum = vibrational_spectrum(
        np.cos(2 * np.pi * 7 * times)[:, None, None] * np.ones((1, 3)), [1.0], 0.01
    )
    assert spectrum.frequencies[np.argmax(spectrum.states)] == approx(7, abs=0.05)


def test_the_first_shell_holds_twelve_atoms(cold):
    curve = cold["dynamics"]["radial_distribution"]
    r, g = np.array(curve["distances"]), np.array(curve["pairs"]["Cu-Cu"])
    assert r[g.argmax()] == approx(2.5, abs=0.05)
    assert (4 * np.pi * r**2 * g)[r < 3].sum() * (r[1] - r[0]) / cold["volume_per_atom"] == approx(
        12, rel=1e-3
    )


def test_expansion_is_the_quasi_harmonic_one(cold):
    """Classically the free energy per atom is 6 φ(r) + ½ kT ⟨ln det D(q)⟩, whose minimum moves with T."""
    directions = np.array([v for v in product((-1, 0, 1), repeat=3) if np.abs(v).sum() == 2]) / 2**0.5
    waves = 2**0.5 * np.pi * np.array(list(product((np.arange(12) + 0.5) / 6, repeat=3)))
    along = directions[:, :, None] * directions[:, None]

    def mean_log_determinant(r):
        decay = np.exp(-1.5 * (r - 2.5))
        slope, curvature = 2 * 0.4 * 1.5 * (decay - decay**2), 2 * 0.4 * 1.5**2 * (2 * decay**2 - decay)
        constants = curvature * along + slope / r * (np.eye(3) - along)
        return np.linalg.slogdet(np.tensordot(1 - np.cos(waves @ directions.T), constants, 1))[1].mean()

    softening = (mean_log_determinant(2.5001) - mean_log_determinant(2.4999)) / 0.0002
    expected = -BOLTZMANN / 2 * softening / (6 * 2 * 0.4 * 1.5**2) / 2.5
    assert cold["thermal_expansion"] == approx(expected, rel=0.04)
