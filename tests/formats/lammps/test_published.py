"""Every file that the LAMMPS wheel ships is either read and agrees with LAMMPS, or is refused."""

import shutil
from importlib.util import find_spec
from pathlib import Path

import needs
import numpy as np
import pytest
from export_cases import crystal, differences, lammps_differences, predict

from forcemill import InputError, read_potential
from forcemill.engine.external.lammps.term import LammpsTerm
from forcemill.formats.lammps.export import write_lammps

ENDINGS = {
    ".eam": "eam",
    ".eam.alloy": "eam/alloy",
    ".eam.fs": "eam/fs",
    ".eam.he": "eam/he",
    ".adp": "adp",
    ".meam.spline": "meam/spline",
    ".sw": "sw",
    ".tersoff": "tersoff",
    ".tersoff.mod": "tersoff/mod",
    ".tersoff.modc": "tersoff/mod/c",
}
# One of each style runs with the quick tests.
QUICK = [
    "Cu_u3.eam",
    "NiAlH_jea.eam.alloy",
    "NiAlH_jea.eam.fs",
    "Ni.adp",
    "Si_1.meam.spline",
    "TiO.meam.spline",
]
QUICK += ["GaN.sw", "SiC_Erhart-Albe.tersoff", "Si.tersoff.mod", "Si.tersoff.modc", "SiCGe.tersoff"]
WHEEL = find_spec("lammps")
SHIPPED = (
    sorted(path.name for path in Path(WHEEL.origin).parent.glob("share/*/potentials/*")) if WHEEL else []
)
READ = [name for name in SHIPPED if name.endswith(tuple(ENDINGS))] or QUICK


def cells(elements):
    return [crystal(elements, repeats=3), *(crystal([element], repeats=1) for element in elements)]


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in READ]
)
def test_a_shipped_potential_agrees_with_lammps_as_it_is_and_exported_again(name, tmp_path):
    shutil.copy(needs.lammps_potential(name), tmp_path)
    potential = read_potential(tmp_path / name)
    style = next(style for ending, style in ENDINGS.items() if name.endswith(ending))
    types = "" if style == "eam" else " ".join(potential.provenance.get("lammps_types", potential.elements))
    (tmp_path / "pair.in").write_text(f"pair_style {style}\npair_coeff * * {name} {types}\n")
    frames = cells(potential.elements)
    assert np.abs(predict(potential, frames[0])[1]).max() > 0.01
    # That file gives the Si-C bond two slightly different cutoffs; LAMMPS picks one by the atoms' numbers.
    allowed = 1e-3 if name == "SiC_1994.tersoff" else 1e-5
    assert lammps_differences(potential, tmp_path, frames).max() < allowed

    write_lammps(potential, tmp_path / "again")
    assert lammps_differences(potential, tmp_path / "again", frames).max() < 1e-4


@pytest.mark.parametrize("name", [name for name in QUICK if name != "Si_1.meam.spline"])
def test_the_style_is_found_without_the_name(name, tmp_path):
    named = read_potential(needs.lammps_potential(name))
    nameless = read_potential(shutil.copy(needs.lammps_potential(name), tmp_path / "potential.txt"))
    frame = crystal(named.elements)
    assert nameless.elements == named.elements
    assert differences(predict(nameless, frame), predict(named, frame)).max() == 0


@pytest.mark.parametrize(("name", "elements"), [("He_He", ("He",)), ("W_He", ("W", "He"))])
def test_a_shipped_pair_table_agrees_with_lammps(name, elements, tmp_path):
    path = shutil.copy(needs.lammps_potential(f"{name}_JW2013.table"), tmp_path / "pairs.table")
    potential, n = read_potential(path), len(elements)
    assert potential.elements == elements
    (tmp_path / "pair.in").write_text(
        "pair_style hybrid/overlay zero 3 table spline 50000\npair_coeff * * zero\n"
        f"pair_coeff 1 {n} table pairs.table {name.replace('_', '')}\n"
    )
    assert lammps_differences(potential, tmp_path, [crystal(elements, 2.0, repeats=3)]).max() < 1e-5


@pytest.mark.slow
def test_files_of_other_styles_are_refused_or_handed_to_lammps():
    needs.package("lammps")
    served = (*ENDINGS, "JW2013.table", ".snap", ".snapcoeff", ".snapparam", ".mliap")
    read = []
    for name in (name for name in SHIPPED if not name.endswith(served)):
        try:
            read.append(read_potential(needs.lammps_potential(name)))
        except InputError as error:
            assert name in str(error)
    assert {type(term) for potential in read for term in potential.terms} == {LammpsTerm}


def test_published_values_and_citation():
    copper = read_potential(needs.lammps_potential("Cu_mishin1.eam.alloy"))
    frame = crystal(["Cu"], repeats=1)
    frame.cell = 3.615 / 2 * (1 - np.eye(3))
    assert predict(copper, frame)[0] == pytest.approx(-3.54, abs=1e-3)
    assert copper.provenance["citations"] == ["Mishin, Phys Rev B, 63, 224106 (2001)"]
