"""Potentials that LAMMPS ships give their known values, and those of LAMMPS's own relaxations."""

import needs
import numpy as np
import pytest
from pytest import approx
from validating import judged, numbers

import forcemill
from forcemill.api.configuration import complete

# File: crystal, and values as a, c in Å, energies in eV, constants in GPa, THz and J/m².
CASES = {
    "Cu_mishin1.eam.alloy": (
        {"formula": "Cu", "structure": "fcc"},
        {
            "a": 3.615,
            "cohesive_energy": 3.540,
            "C11": 169.9,
            "C12": 122.6,
            "C44": 76.2,
            "phonon_max_thz": 7.82,
        }
        | {"vacancy_formation_energy": 1.27, "surface_energies.111": 1.240, "surface_energies.100": 1.345}
        | {"stacking_fault_energy": 0.0444, "structure_energies.bcc": 0.046},
    ),
    "Si.sw": (
        {"formula": "Si", "structure": "diamond"},
        {
            "a": 5.431,
            "cohesive_energy": 4.337,
            "C11": 151.4,
            "C12": 76.4,
            "C44": 56.4,
            "phonon_max_thz": 17.83,
        },
    ),
    "Fe_mm.eam.fs": (
        {"formula": "Fe", "structure": "bcc"},
        {"a": 2.8553, "cohesive_energy": 4.122, "C11": 243.4, "C12": 145.0, "C44": 116.0}
        | {
            "vacancy_formation_energy": 1.71,
            "interstitial_formation_energy": 3.53,
            "structure_energies.fcc": 0.120,
        },
    ),
    "Mg_mm.eam.fs": (
        {"formula": "Mg", "structure": "hcp"},
        {"a": 3.184, "c": 5.184, "cohesive_energy": 1.529, "C13": 16.0, "C33": 69.5, "C44": 12.8}
        | {"vacancy_formation_energy": 0.88},
    ),
    "SiC_Erhart-Albe.tersoff": (
        {"formula": "SiC", "structure": "zincblende"},
        {"a": 4.359, "cohesive_energy": 6.340, "C11": 382, "C12": 145, "C44": 240},
    ),
}
JOB_OF = {
    "C": "elastic",
    "phonon": "phonons",
    "vacancy": "vacancies",
    "interstitial": "interstitials",
    "surface": "surfaces",
    "stacking": "stacking_fault",
    "structure": "ranking",
}


def tolerance(name):
    if name in ("a", "c", "cohesive_energy") or name.startswith("structure"):
        return {"abs": 0.002}
    return {"abs": 0.02} if name.startswith("vacancy") else {"rel": 0.01}


@pytest.mark.parametrize("file", CASES)
def test_published_values(validated, file):
    crystal, expected = CASES[file]
    names = [job for start, job in JOB_OF.items() if any(name.startswith(start) for name in expected)]
    properties = validated(
        forcemill.read_potential(needs.lammps_potential(file)), [crystal], [*names, "holes"]
    )
    values = numbers(properties)
    assert {name: values[name] for name in expected} == {
        name: approx(value, **tolerance(name)) for name, value in expected.items()
    }
    verdict = judged(complete({}).accept, properties=properties)
    assert verdict["accepted"], verdict["reasons"]


@pytest.mark.parametrize(
    ("file", "entry"),
    [
        ("GaN.tersoff", {"formula": "GaN", "structure": "wurtzite", "a": 3.2, "c": 5.1}),
        ("Mg_mm.eam.fs", {"formula": "Mg", "structure": "hcp"}),
        ("SiC_Erhart-Albe.tersoff", {"formula": "SiC", "structure": "zincblende"}),
    ],
)
def test_lattice_and_elastic_tensor_against_lammps_own_relaxations(validated, file, entry):
    """LAMMPS relaxes the cell, and the ions in each strained cell; we only difference its stresses."""
    from forcemill.base.frames import Frame
    from forcemill.formats.lammps.session import session_for
    from forcemill.validation.configured import read_crystals
    from forcemill.validation.crystals.cells import strained

    potential, crystal = forcemill.read_potential(needs.lammps_potential(file)), [entry]
    properties = validated(potential, crystal, ["elastic"])
    minimise = "minimize 0 1e-10 2000 20000"
    with session_for(potential) as session:
        session.load(
            Frame.from_atoms(next(iter(read_crystals(complete({"crystals": crystal}).crystals).values())))
        )
        session.run(f"fix box all box/relax x 0 y 0 z 0 couple xy\n{minimise}\n{minimise}")
        relaxed = session.frame().to_atoms()

        def stress(strain):
            session.load(Frame.from_atoms(strained(relaxed, strain)))
            session.run(minimise)
            return -1e-4 * np.array([session.thermo(f"p{ij}") for ij in ("xx", "yy", "zz", "yz", "xz", "xy")])

        tensor = np.array([(stress(strain) - stress(-strain)) / 2e-3 for strain in 1e-3 * np.eye(6)])
    assert properties["lattice_constants"] == approx(relaxed.cell.lengths(), abs=2e-4)
    assert np.array(properties["elastic_constants"]) == approx(tensor, abs=0.3)


@pytest.mark.slow
def test_melting_point_of_copper(validated):
    """Mishin's copper melts at 1327 K. The start is far too cold, so that the search is tested too."""
    potential = forcemill.read_potential(needs.lammps_potential("Cu_mishin1.eam.alloy"))
    settings = {"supercell_atoms": 40, "md_steps": 400, "hot_temperature": 950}
    properties = validated(potential, [{"formula": "Cu"}], ["melting"], **settings)
    assert properties["melting_point"] == approx(1327, rel=0.06), properties["failures"]
