"""Harmonic phonons by phonopy: dispersion along seekpath's path, density of states, thermal properties."""

import warnings
from typing import Any

import numpy as np
import seekpath
from ase import Atoms, units
from phonopy import Phonopy
from phonopy.structure.atoms import PhonopyAtoms

from forcemill.base.arrays import Floats
from forcemill.validation.crystals.cells import primitive_cell, repeats_for
from forcemill.validation.properties.lattice import Crystal
from forcemill.validation.subject import Subject

_PATH_POINTS = 200
_MESH_MODES = 10000  # wave vectors times branches, before symmetry
# Symmetry saves force calculations, which matters for DFT's small cells. Finding it in a large supercell
# takes far longer than a potential needs for the displacements saved.
_SYMMETRY_ATOMS = 100
_ZERO = 1e-3  # THz; the acoustic branches at Γ are zero only to rounding
_TEMPERATURES = np.arange(0.0, 1001.0, 20.0)  # K


def phonons(subject: Subject, crystal: Crystal) -> dict[str, Any]:
    """Return frequencies in THz; an imaginary one is given as negative."""
    model = _harmonic_model(subject, crystal.conventional)
    dispersion = _dispersion(model)
    primitive = model.primitive
    spacing = (3 * len(primitive) / (_MESH_MODES * primitive.volume)) ** (1 / 3)
    model.run_mesh(1 / spacing, is_gamma_center=True)
    on_path = np.vstack([segment["frequencies"] for segment in dispersion])
    frequencies = np.concatenate([on_path.ravel(), model.mesh.frequencies.ravel()])
    lowest, highest = float(frequencies.min()), float(frequencies.max())
    model.run_total_dos(freq_min=lowest - 0.02 * highest, freq_max=1.04 * highest, freq_pitch=highest / 150)
    result = {
        "supercell_atoms": len(model.supercell),
        "dispersion": dispersion,
        "dos": {
            "frequencies": model.total_dos.frequency_points.tolist(),
            "states": (model.total_dos.dos / len(primitive)).tolist(),  # per THz and atom
        },
        # Imaginary modes have no free energy. A few slight ones near Γ come from the supercell's size.
        "thermal": _thermal_properties(model) if lowest > -0.02 * highest else None,
    }
    return {
        "phonon_min_thz": lowest if lowest < -_ZERO else 0.0,
        "phonon_max_thz": highest,
        "phonons": result,
    }


def _harmonic_model(subject: Subject, conventional: Atoms) -> Phonopy:
    repeats = repeats_for(conventional, 2 * subject.settings["supercell_atoms"])
    to_primitive = (primitive_cell(conventional).cell.array @ np.linalg.inv(conventional.cell.array)).T
    unit = PhonopyAtoms(
        symbols=conventional.get_chemical_symbols(),
        cell=conventional.cell.array,
        scaled_positions=conventional.get_scaled_positions(),
        masses=conventional.get_masses(),
    )
    model = Phonopy(
        unit,
        np.diag(repeats),
        primitive_matrix=np.rint(6 * to_primitive) / 6,
        is_symmetry=len(unit) * repeats.prod() <= _SYMMETRY_ATOMS,
    )
    model.generate_displacements(distance=subject.precision.displacement)
    model.forces = [
        subject.forces(Atoms(cell.symbols, positions=cell.positions, cell=cell.cell, pbc=True))
        for cell in model.supercells_with_displacements
    ]
    model.produce_force_constants(calculate_full_force_constants=False, show_drift=False)
    model.symmetrize_force_constants(show_drift=False)
    return model


def _dispersion(model: Phonopy) -> list[dict[str, Any]]:
    """Return each leg of the path: its two labels, distances in 1/Å, and frequencies (points, branches)."""
    cell = model.primitive
    with warnings.catch_warnings():
        # A cell on the border between two kinds of Brillouin zone may take the path of either.
        warnings.simplefilter("ignore")
        path = seekpath.get_path_orig_cell((cell.cell, cell.scaled_positions, cell.numbers))
    ends = np.array([[path["point_coords"][label] for label in leg] for leg in path["path"]])
    lengths = 2 * np.pi * np.linalg.norm((ends[:, 1] - ends[:, 0]) @ np.linalg.inv(cell.cell).T, axis=1)
    legs = []
    for labels, (first, last), length, end in zip(path["path"], ends, lengths, lengths.cumsum(), strict=True):
        count = max(5, round(_PATH_POINTS * length / lengths.sum()))
        model.run_qpoints(np.linspace(first, last, count))
        legs.append(
            {
                "labels": [label.replace("GAMMA", "Γ") for label in labels],
                "distances": _rounded(np.linspace(end - length, end, count)),
                "frequencies": _rounded(model.qpoints.frequencies),
            }
        )
    return legs


def _thermal_properties(model: Phonopy) -> dict[str, Any]:
    """Return, per atom, the free energy in eV, and the entropy and heat capacity in units of k_B."""
    model.run_thermal_properties(temperatures=_TEMPERATURES, cutoff_frequency=_ZERO)
    temperatures, free_energy, entropy, heat_capacity = model.thermal_properties.thermal_properties
    joule_per_mole = units.J / units.mol / len(model.primitive)
    return {
        "temperatures": temperatures.tolist(),
        "free_energy": _rounded(1000 * joule_per_mole * free_energy),
        "entropy": _rounded(joule_per_mole / units.kB * entropy),
        "heat_capacity": _rounded(joule_per_mole / units.kB * heat_capacity),
    }


def _rounded(values: Floats) -> Any:
    return np.round(values, 6).tolist()
