"""Sums of terms, exported: LAMMPS must give the same numbers, and so must the files when read back."""

import numpy as np
import pytest
from export_cases import (
    ANGULAR,
    DENSITY,
    EMBEDDING,
    MULTIPOLE,
    PAIR,
    RADIAL,
    analytic,
    core,
    covalent,
    crystal,
    differences,
    eam,
    lammps_differences,
    predict,
    radial_spline,
    spline,
    term,
)

from forcemill import InputError, read_potential
from forcemill.base.frames import Frame
from forcemill.engine.parameters import Parameter
from forcemill.engine.potential import Potential
from forcemill.formats.lammps.export import lammps_files, why_no_lammps_form, write_lammps
from forcemill.formats.lammps.styles import Sampling

ONE, TWO, THREE = ("Ni",), ("Ni", "Al"), ("Ni", "Al", "Cu")
SIGE = ("Si", "Ge")
BY_PAIR = ("ij", DENSITY[1])
NEGATIVE = ("j", radial_spline(lambda r: -0.05 * np.exp(-(r - 2.6))))
BOTH_SIGNS = ("i", spline(lambda rho: np.cos(2 * rho), -1.5, 1.0))
UNEVEN = ("{ij}", radial_spline(lambda r: np.cos(2 * r) / r, [1.7, 2.0, 2.2, 2.9, 3.5, 4.8]))


def lennard_jones(cutoff):
    return "{ij}", lambda s: analytic("lj", 0.1 * s, 2.3, cutoff=cutoff)


def constants(elements):
    return term("constant", elements, constant=("i", lambda s: analytic("const", -3 * s)))


def adp(elements, **changes):
    return eam(elements, "adp", dipole=MULTIPOLE, quadrupole=MULTIPOLE, **changes)


def meam(elements, **changes):
    return eam(elements, "meam", **{"radial": RADIAL, "angular": ANGULAR, **changes})


# Name: (elements, terms, the styles that they need).
CASES = {
    "pair": (THREE, [term("pair", THREE, pair=PAIR), core(THREE)], "table"),
    "pairs that end in steps": (
        TWO,
        [term("pair", TWO, pair=lennard_jones(4.0)), term("pair", TWO, pair=lennard_jones(6.0))],
        "table table",
    ),
    "pair of one element among two": (TWO, [term("pair", ONE, pair=PAIR)], "table"),
    "chemical potentials": (TWO, [term("pair", TWO, pair=PAIR), constants(TWO)], "eam/alloy table"),
    "eam": (THREE, [eam(THREE), core(THREE), constants(THREE)], "eam/alloy"),
    "eam with densities by pair": (TWO, [eam(TWO, density=BY_PAIR)], "eam/fs"),
    "analytic eam that ends in a step": (
        ONE,
        [
            eam(
                ONE,
                pair=lennard_jones(5.0),
                density=("j", lambda s: analytic("exp_decay", 3.0, 1.4)),
                embedding=("i", lambda s: analytic("sqrt", -2.0, 1.0, cutoff=np.inf)),
            )
        ],
        "eam/alloy",
    ),
    "eam with a shorter pair step": (TWO, [eam(TWO, pair=lennard_jones(4.0))], "eam/alloy table"),
    "negative density, straight embedding": (ONE, [eam(ONE, density=NEGATIVE)], "eam/alloy"),
    "negative density, curved embedding": (TWO, [eam(TWO, density=NEGATIVE, embedding=BOTH_SIGNS)], "eam/he"),
    "two bands": (TWO, [eam(TWO, "tbeam", density2=RADIAL, embedding2=EMBEDDING)], "eam/alloy eam/alloy"),
    "adp": (THREE, [adp(THREE), core(THREE)], "adp"),
    "adp with densities by pair": (TWO, [adp(TWO, density=BY_PAIR)], "eam/fs adp"),
    "meam": (TWO, [meam(TWO), core(TWO)], "meam/spline eam/alloy"),
    "ternary meam, one angular function": (
        THREE,
        [meam(THREE, angular=("", ANGULAR[1]))],
        "meam/spline eam/alloy table",
    ),
    "meam on uneven knots": (ONE, [meam(ONE, pair=UNEVEN, embedding=BOTH_SIGNS)], "meam/spline eam/alloy"),
    "angular pair": (TWO, [term("ang", TWO, pair=PAIR, radial=RADIAL, angular=ANGULAR)], "meam/spline table"),
    "sw": (SIGE, [covalent("sw", SIGE), core(SIGE)], "sw table"),
    "sw with its own pair cutoff": (SIGE, [covalent("sw", SIGE, a1=4.3)], "sw table"),
    "sw with a negative lambda": (SIGE[:1], [covalent("sw", SIGE[:1], **{"lambda": -3})], "meam/spline"),
    "tersoff": (SIGE, [covalent("tersoff", SIGE, chi=0.97)], "tersoff"),
    "tersoff-mod": (SIGE, [covalent("tersoff-mod", SIGE), core(SIGE)], "tersoff/mod table"),
    "a metal beside a semiconductor": (
        ("Si", "Ni"),
        [covalent("tersoff", ("Si",)), eam(ONE), term("pair", ("Si", "Ni"), pair=lennard_jones(4.0))],
        "tersoff eam/fs table",
    ),
    "nothing": (ONE, [], "table"),
}


def structures(elements):
    dimer = Frame((elements[0], elements[-1]), np.array([[0, 0, 0], [0.7, 0.8, 0.9]]), np.zeros((3, 3)))
    dimer.pbc[:] = False
    return [crystal(elements, 2.6), crystal(elements[-1:], 2.5, repeats=1), dimer]


def styles_in(script):
    words = next(line for line in script.splitlines() if line.startswith("pair_style")).split()[1:]
    return " ".join(word for word in words if word not in ("hybrid/overlay", "spline") and not word.isdigit())


@pytest.mark.parametrize("name", CASES)
def test_lammps_and_the_reader_reproduce_an_export(name, tmp_path):
    elements, terms, styles = CASES[name]
    potential, frames = Potential(elements, terms), structures(elements)
    assert why_no_lammps_form(potential) is None
    write_lammps(potential, tmp_path)
    assert styles_in((tmp_path / "pair.in").read_text()) == styles
    read = read_potential(tmp_path)
    assert read.elements == elements
    for frame in frames:
        assert differences(predict(potential, frame), predict(read, frame)).max() < 2e-5
    assert lammps_differences(potential, tmp_path, frames).max() < 2e-5


@pytest.mark.parametrize(
    ("unfit", "reason"),
    [
        (meam(TWO, radial=("{ij}", RADIAL[1])), "radial functions depend on the central atom"),
        (meam(TWO, angular=("i", ANGULAR[1])), "angular functions depend on the central atom"),
        (meam(THREE), "mixes up the angular functions of three or more elements"),
        (covalent("tersoff-mod", TWO, m=2), "is 2, and LAMMPS has only 1 and 3"),
        (covalent("tersoff", TWO, B=-1), "B of Ni-Ni-Ni would be -1"),
        (covalent("sw", TWO, **{"lambda": -3}), "lambda of Ni-Ni-Ni would be -3"),
    ],
)
def test_what_lammps_cannot_compute_is_refused_with_the_reason(unfit, reason, tmp_path):
    potential = Potential(tuple(dict.fromkeys(i for i, _ in unfit.functions["pair"])), [unfit])
    assert reason in why_no_lammps_form(potential)
    with pytest.raises(InputError, match=reason):
        write_lammps(potential, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_tables_reach_well_past_the_densities_of_the_fit():
    fitted = eam(ONE, embedding=("i", lambda s: analytic("parabola", 0.01, -1, 0, cutoff=np.inf)))
    fitted.functions["embedding"][ONE].seen = (2.0, 20.0)
    count, step = lammps_files(Potential(ONE, [fitted]))["Ni.eam.alloy"].splitlines()[4].split()[:2]
    assert (int(count) - 1) * float(step) == pytest.approx(60.0)


def test_tables_can_be_made_to_measure():
    files = lammps_files(Potential(TWO, [eam(TWO)]), Sampling(500, last_density=2.0), lambda style: "out.EAM")
    assert list(files) == ["out.EAM", "pair.in"]
    grids = [float(word) for word in files["out.EAM"].splitlines()[4].split()]
    assert grids == pytest.approx([500, 2 / 499, 500, 5 / 499, 5])

    sampling = Sampling(11, first_distance=2.0, keyword=lambda key, function: "_".join(["lj", *key]))
    text = lammps_files(Potential(ONE, [term("pair", ONE, pair=lennard_jones(4.0))]), sampling)["Ni.table"]
    assert "\nlj_Ni_Ni\nN 11\n" in text
    six = (2.3 / 4) ** 6
    last = [11, 4, 0.4 * (six**2 - six), 0.4 * (12 * six**2 - 6 * six) / 4]
    assert [float(word) for word in text.splitlines()[-1].split()] == pytest.approx(last)


def test_citations_stay_comments(tmp_path):
    citation = 'Ångström & Co. """ ${x}\nprint "oops" file oops.txt &'
    potential = Potential(
        ONE, [eam(ONE)], {"Ni": Parameter("Ni", -1.5)}, provenance={"citations": [citation]}
    )
    write_lammps(potential, tmp_path)
    assert lammps_differences(potential, tmp_path, structures(ONE)).max() < 2e-5
    assert sorted(path.name for path in tmp_path.iterdir()) == ["Ni.eam.alloy", "pair.in"]
    first = (tmp_path / "Ni.eam.alloy").read_text().splitlines()[0]
    assert first.startswith("# UNITS: metal CITATION: Angstrom and Co.")
    assert "Ni -1.500000" in (tmp_path / "pair.in").read_text()


def test_a_function_without_finite_values_is_named(tmp_path):
    hole = ("{ij}", lambda s: analytic("meopp", 1, 0.5, 0, 1, 1, 0, 4.0))
    with pytest.raises(InputError, match=r"pair function of Ni-Ni is not finite at 3\.99"):
        write_lammps(Potential(ONE, [eam(ONE, pair=hole)]), tmp_path)


def test_a_step_that_lammps_blurs_is_reported(caplog):
    densities = ("j", lambda s: analytic("exp_decay", 3.0, 1.4, cutoff=4 * s))
    lammps_files(Potential(TWO, [eam(TWO, density=densities)]))
    assert "end in a step at 4 Å" in caplog.text


def test_types_without_elements_are_refused(tmp_path):
    with pytest.raises(InputError, match="needs chemical elements, but the potential has the type '0'"):
        write_lammps(Potential(("0",), [eam(("0",))]), tmp_path)
