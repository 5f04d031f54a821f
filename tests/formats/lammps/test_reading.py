"""Scripts that load several files, and files that are malformed."""

import gzip
import re
import shutil
from functools import cache

import needs
import numpy as np
import pytest
from export_cases import (
    ANGULAR,
    MULTIPOLE,
    PAIR,
    RADIAL,
    covalent,
    crystal,
    eam,
    lammps_differences,
    predict,
    term,
)
from hypothesis import given
from hypothesis import strategies as st

from forcemill import InputError, read_potential
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.export import lammps_files
from forcemill.formats.lammps.styles import Sampling

TWO = ("Ni", "Al")


@cache
def samples():
    """Small files of each layout, by name."""
    terms = [
        eam(TWO),
        eam(TWO, "adp", dipole=MULTIPOLE, quadrupole=MULTIPOLE),
        term("ang", TWO, pair=PAIR, radial=RADIAL, angular=ANGULAR),
        term("pair", TWO, pair=PAIR),
        *(covalent(family, TWO) for family in ("sw", "tersoff", "tersoff-mod")),
    ]
    files = {"Cu.eam": "comment\n29 63.55 3.6 fcc\n6 0.1 6 1.0 4.0\n" + "0.5 0.4 0.3\n0.2 0.1 0.0\n" * 3}
    for each in terms:
        files |= lammps_files(Potential(TWO, [each]), Sampling(10))
    return files


def replaced(number, text):
    return lambda lines: [*lines[: number - 1], text, *lines[number:]]


def with_word(number, index, word):
    def change(lines):
        words = lines[number - 1].split()
        words[index] = word
        return replaced(number, " ".join(words))(lines)

    return change


FAULTS = [
    ("NiAl.eam.alloy", replaced(9, "0.1x"), 9, "expected a number, found '0.1x'"),
    ("NiAl.eam.alloy", replaced(9, "nan"), 9, "not a finite number"),
    ("NiAl.eam.alloy", replaced(9, "0,5"), 9, "decimal comma"),
    ("NiAl.eam.alloy", replaced(4, "3 Ni Al"), 4, "announces 3 elements but names 2"),
    ("NiAl.eam.alloy", replaced(4, "2 Ni Ni"), 4, "names an element twice"),
    ("NiAl.eam.alloy", replaced(5, "10 0.1 10 0.5"), 5, "expected Nrho, drho, Nr, dr and the cutoff"),
    ("NiAl.eam.alloy", with_word(5, 3, "-0.5"), 5, "dr must be positive"),
    ("NiAl.eam.alloy", with_word(5, 0, "99999999999"), 27, "expected a number, found 'none'"),
    ("NiAl.eam.alloy", with_word(5, 2, "9"), 26, "expected the atomic number and mass of Al"),
    ("NiAl.eam.alloy", lambda lines: lines[:-3], 74, "pair function of Al-Al, after 7 of its 10 values"),
    ("NiAl.eam.alloy", lambda lines: [*lines, "1.0"], 78, "numbers go on after the last table"),
    ("NiAl.eam.alloy", replaced(1, "UNITS: real"), 1, "is in real units"),
    ("NiAl.adp", lambda lines: lines[:77], 77, "ends before the end of the dipole function of Ni-Ni"),
    ("Cu.eam", lambda lines: lines[:-1], 8, "the density, after 3 of its 6 values"),
    ("Cu.eam", with_word(3, 4, "0"), 3, "the cutoff must be positive"),
    (
        "NiAl.meam.spline",
        with_word(8, 0, "2.6"),
        8,
        "knots of the pair function of Ni-Ni do not rise in even",
    ),
    ("NiAl.meam.spline", replaced(2, "meam/spline 3 Ni Al"), 2, "announces 3 elements but names 2"),
    ("NiAl.meam.spline", lambda lines: lines[:20], 20, "ends before a knot of the pair function of Ni-Al"),
    ("NiAl.table", with_word(10, 1, "1.0"), 10, "distances must be positive and rise"),
    ("NiAl.table", replaced(6, "N 11"), 19, "expected row 11 of 11"),
    ("NiAl.table", replaced(6, "N 10 BITMAP 1 5"), 6, "BITMAP tables are not read"),
    ("NiAl.table", replaced(5, "first"), 5, "names no pair of elements"),
    ("NiAl.sw", with_word(6, -1, ""), 6, "the entry Ni Ni Al has 10 numbers"),
    ("NiAl.sw", with_word(5, 4, "-2"), 5, "sigma is negative"),
    ("NiAl.sw", with_word(6, 2, "Ni"), 6, "a second entry for Ni Ni Ni"),
    ("NiAl.sw", replaced(6, ""), 12, "without an entry for Ni Ni Al"),
    ("NiAl.tersoff", with_word(5, 3, "2"), 5, "m is 2, not 1 or 3"),
    ("NiAl.tersoff", lambda lines: [*lines[:4], " ".join(lines[4].split()[:14])], 5, "has 11 numbers"),
    ("NiAl.tersoff.mod", with_word(7, 8, "1.2.3"), 7, "expected a number"),
    ("NiAl.tersoff.mod", lambda lines: lines[:4], 1, "holds no entry"),
]


@pytest.mark.parametrize(("name", "change", "line", "cause"), FAULTS)
def test_a_malformed_file_gets_its_name_line_and_cause(name, change, line, cause, tmp_path):
    (tmp_path / name).write_text("\n".join(change(samples()[name].splitlines())))
    with pytest.raises(InputError, match=rf"{name}, line {line}: .*{re.escape(cause)}"):
        read_potential(tmp_path / name)


@pytest.mark.parametrize(
    "name", ["NiAl.adp", "Cu.eam", "NiAl.meam.spline", "NiAl.table", "NiAl.tersoff", "NiAl.sw"]
)
@given(st.integers(0, 10**6), st.sampled_from(["", "0", "-1", "1e300", "x", "N", "\n", "1 1"]))
def test_one_wrong_word_never_crashes_a_reader(tmp_path_factory, name, place, word):
    pieces = re.split(r"(\s+)", samples()[name])
    pieces[2 * (place % min(len(pieces) // 2, 120))] = word
    path = tmp_path_factory.getbasetemp() / name
    path.write_text("".join(pieces))
    try:
        assert read_potential(path).terms
    except InputError as error:
        assert name in str(error)


@pytest.mark.parametrize("content", ["", "\n \n", "Dear reader,\nthis is a letter.\n", "#N 2 1\n#C Ni\n#F\n"])
def test_other_files_are_refused(content, tmp_path):
    (tmp_path / "file").write_text(content)
    with pytest.raises(InputError, match=r"is empty|does not start like|potfit configurations"):
        read_potential(tmp_path / "file")
    with pytest.raises(InputError, match="is a folder without"):
        read_potential(tmp_path)


def test_files_are_read_as_other_systems_save_them(tmp_path):
    text = samples()["NiAl.eam.alloy"]
    (tmp_path / "plain").write_text(text)
    fortran = re.sub(r"(?<=\d)e(?=[-+])", "D", text).replace("2 Ni Al", "2 NI AL").replace("\n", "\r\n")
    (tmp_path / "saved.gz").write_bytes(gzip.compress(fortran.encode("utf-16")))
    frame = crystal(TWO)
    energies = [predict(read_potential(tmp_path / name), frame)[0] for name in ("plain", "saved.gz")]
    assert energies[0] == energies[1] != 0


def test_a_file_without_an_element_takes_it_from_its_name(tmp_path):
    source = needs.lammps_potential("Si_1.meam.spline")
    assert read_potential(shutil.copy(source, tmp_path / "lenosky-Si.txt")).elements == ("Si",)
    with pytest.raises(InputError, match="names no element"):
        read_potential(shutil.copy(source, tmp_path / "lenosky.txt"))


SCRIPTS = {
    "a choice of elements": (
        ("H", "Ni"),
        "pair_style eam/fs\npair_coeff * * NiAlH_jea.eam.fs H Ni",
    ),
    "one of a library's variants": (
        ("Ge", "Si"),
        "pair_style tersoff\npair_coeff * * SiCGe.tersoff Ge Si(D)",
    ),
    "an overlay with variables": (
        ("W", "He"),
        "variable outer equal 2.9  # Å\nvariable z equal 74\n"
        "pair_style hybrid/overlay zbl 2.2 ${outer} &\n  eam/alloy table spline 50000 table spline 50000\n"
        "pair_coeff 1 2 zbl $z 2\npair_coeff * * eam/alloy W_zhou.eam.alloy W NULL\n"
        "pair_coeff 2 2 table 1 He_He_JW2013.table HeHe 3.2\npair_coeff 1 2 table 2 W_He_JW2013.table WHe",
    ),
    "a hybrid": (
        ("Cu", "Si"),
        "pair_style hybrid eam sw zbl 2 3\npair_coeff 1 1 eam Cu_u3.eam\n"
        "pair_coeff * * sw Si.sw NULL Si\npair_coeff 1 2 zbl 29 14",
    ),
    "mixed nuclei": (("Si", "C"), "pair_style zbl 2 3\npair_coeff 1 1 14 14\npair_coeff 2 2 6 6"),
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_a_script_is_read_as_lammps_reads_it(name, tmp_path):
    elements, script = SCRIPTS[name]
    for file in set(re.findall(r"\w+\.[a-z][a-z.]+", script)):
        shutil.copy(needs.lammps_potential(file), tmp_path)
    (tmp_path / "pair.in").write_text(script + "\n")
    potential = read_potential(tmp_path / "pair.in")
    assert potential.elements == elements
    assert lammps_differences(potential, tmp_path, [crystal(elements, 2.4, repeats=3)]).max() < 1e-5


def test_the_sw_tolerance_shortens_the_range_as_in_lammps(tmp_path):
    (tmp_path / "Si.sw").write_text("Si Si Si 2.17 2.095 1.8 21 0.9 -0.3333 7.05 0.602 4 0 0.01\n")
    (tmp_path / "pair.in").write_text("pair_style sw\npair_coeff * * Si.sw Si\n")
    potential, frames = read_potential(tmp_path), [crystal(["Si"], 2.4, repeats=3)]
    assert potential.cutoff == pytest.approx(2.095 * (1.8 + 0.9 / np.log(0.01)))
    assert lammps_differences(potential, tmp_path, frames).max() < 1e-9
    for name, text in lammps_files(potential).items():
        (tmp_path / name).write_text(text)
    assert lammps_differences(potential, tmp_path, frames).max() < 1e-5


@pytest.mark.parametrize(
    ("script", "line", "cause"),
    [
        ("units lj\npair_style sw", 1, "is in lj units"),
        ("include other.in\npair_style sw", 1, "include is not read"),
        ("pair_style sw\n", 1, "no pair_coeff for sw"),
        ("pair_coeff * * NiAl.sw Ni\npair_style sw", 1, "comes before pair_style"),
        ("pair_style sw\npair_coeff * * missing.sw Ni", 2, "there is no file 'missing.sw'"),
        ("pair_style sw\npair_coeff * * ${file} Ni", 2, "has no plain value"),
        ("pair_style sw\npair_coeff 1 1 NiAl.sw Ni", 2, "needs `pair_coeff * *`"),
        ("# elements: Al\npair_style sw\npair_coeff * * NiAl.sw Ni", 3, "type 1 is both Al and Ni"),
        (
            "# elements: Ni Ni\npair_style zbl 1 2\npair_coeff 1 2 28 28",
            3,
            "two atom types are of one element",
        ),
        ("pair_style table linear 9\npair_coeff 1 2 NiAl.table Ni-Al", 2, "atom type 1 is not known"),
        ("# elements: Ni\npair_style table linear 9\npair_coeff 1 1 NiAl.table Ni", 3, "has no table 'Ni'"),
    ],
)
def test_a_faulty_script_gets_its_line(script, line, cause, tmp_path):
    for name in ("NiAl.sw", "NiAl.table"):
        (tmp_path / name).write_text(samples()[name])
    (tmp_path / "pair.in").write_text(script)
    with pytest.raises(InputError, match=rf"pair.in, line {line}: .*{re.escape(cause)}"):
        read_potential(tmp_path)
