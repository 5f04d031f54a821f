"""IMD's files, parsed here as its format is described. IMD itself is not run."""

from itertools import product

import numpy as np
import pytest
from export_cases import (
    ANGULAR,
    DENSITY,
    EMBEDDING,
    MULTIPOLE,
    RADIAL,
    SILICON,
    analytic,
    core,
    covalent,
    eam,
    term,
)

from forcemill import InputError
from forcemill.cli.main import main
from forcemill.engine.covalent import covalent_term
from forcemill.engine.parameters import constant
from forcemill.engine.potential import Potential
from forcemill.formats.imd import imd_files
from forcemill.formats.native import write_native

TWO = ("Ni", "Al")


def columns(text):
    """Return (arguments, values) for each column."""
    head, *blocks = text.rstrip("\n").split("\n\n")
    kind, end, *spans = head.splitlines()
    assert (kind, end) == (f"#F 2 {len(blocks)}", "#E")
    found = []
    for span, block in zip(spans, blocks, strict=True):
        first, last, step = map(float, span.split())
        values = np.array(block.split("\n"), dtype=float)
        assert first + step * (len(values) - 1) == pytest.approx(last)
        found.append((first + step * np.arange(len(values)), values))
    return found


def settings(text):
    return {words[0]: [float(word) for word in words[1:]] for words in map(str.split, text.splitlines())}


def test_the_command_writes_each_function_in_its_column_over_r_squared(tmp_path):
    adp, repulsion = (
        eam(TWO, "adp", density=("ij", DENSITY[1]), dipole=MULTIPOLE, quadrupole=RADIAL),
        core(TWO),
    )
    write_native(tmp_path / "potential.json", Potential(TWO, [adp, repulsion]))
    assert main(["export", str(tmp_path / "potential.json"), "--format", "imd", "--out", str(tmp_path)]) == 0
    for name, role in {"phi": "pair", "rho": "density", "upot": "dipole", "wpot": "quadrupole"}.items():
        table = columns((tmp_path / f"NiAl_{name}.imd.pt").read_text())
        for key, (squares, values) in zip(product(TWO, repeat=2), table, strict=True):
            r, function = np.sqrt(squares), adp.functions[role][key]
            expected = function(r) + (repulsion.functions["pair"][key].radial(r)[0] if name == "phi" else 0)
            assert values == pytest.approx(expected, abs=1e-9)
            assert (r[0], r[-1]) == pytest.approx((0.1 if name == "phi" else 1.8, function.cutoff))
            assert values[-1] == 0
    for element, (rho, values) in zip(TWO, columns((tmp_path / "NiAl_F.imd.pt").read_text()), strict=True):
        assert values == pytest.approx(adp.functions["embedding"][element,](rho), abs=1e-9)
        assert rho[0] == 0 and rho[-1] > 1.6


def test_potfits_rules_continue_splines():
    from scipy.interpolate import CubicSpline

    metal = eam(("Ni",))
    files = imd_files(Potential(("Ni",), [metal]), "out", steps=50, extend=2.0)
    pair, density, embedding = (next(iter(table.values())) for table in metal.functions.values())
    (squares, phi), (_, rho), (densities, energies) = (
        columns(files[f"out_{name}.imd.pt"])[0] for name in ("phi", "rho", "F")
    )
    assert (len(phi), squares[0]) == pytest.approx((51, (1.8 - 2 * 0.4) ** 2))
    cubic = CubicSpline(pair.knots, pair(pair.knots), bc_type=("natural", (1, 0.0)))
    assert phi[0] == pytest.approx(cubic(1.0))
    value, slope = density.evaluate(1.8)
    assert rho[0] == pytest.approx(value - 0.8 * slope)
    margin = 2 * 1.6 / 6
    value, slope = embedding.evaluate(1.6)
    assert densities[[0, -1]] == pytest.approx([-margin, 1.6 + margin])
    assert energies[-1] == pytest.approx(value + margin * slope + 500 * margin**3)


def test_analytic_tables_start_where_asked_and_end_at_zero():
    pair = term("pair", ("0",), pair=("{ij}", lambda s: analytic("lj", 0.1, 2.5)))
    files = imd_files(Potential(("0",), [pair]), "lj", 20, first_distance=2.0, extend=0.0)
    ((squares, values),) = columns(files["lj_phi.imd.pt"])
    assert squares[[0, -1]] == pytest.approx([4, 25])
    assert values[:-1] == pytest.approx(0.4 * ((6.25 / squares[:-1]) ** 6 - (6.25 / squares[:-1]) ** 3))
    assert values[-1] == 0


def test_meam_needs_angular_functions_by_the_central_atom():
    meam = eam(TWO, "meam", radial=("{ij}", RADIAL[1]), angular=("i", ANGULAR[1]))
    files = imd_files(Potential(TWO, [meam]), "x", 10)
    assert len(columns(files["x_f_meam.imd.pt"])) == 4
    cosines, values = columns(files["x_g_meam.imd.pt"])[1]
    assert values == pytest.approx(meam.functions["angular"]["Al", "Ni", "Ni"](cosines))
    with pytest.raises(InputError, match="angular functions depend on the neighbours"):
        imd_files(Potential(TWO, [eam(TWO, "meam", radial=RADIAL, angular=ANGULAR)]), "x")


def test_a_second_band_is_refused_or_left_out_with_a_warning(caplog):
    potential = Potential(TWO, [eam(TWO, "tbeam", density2=RADIAL, embedding2=EMBEDDING)])
    with pytest.raises(InputError, match="nothing for its second band"):
        imd_files(potential, "x", 10)
    assert len(imd_files(potential, "x", 10, extend=0.0)) == 3
    assert "lack part of the potential: its second band" in caplog.text


def test_sw_lambdas_run_over_the_centre_within_each_neighbour_pair():
    found = settings(imd_files(Potential(TWO, [covalent("sw", TWO, gamma=0.0)]), "x")["x.sw.pot"])
    assert list(found) == [f"stiweb_{name}" for name in ("a", "b", "p", "q", "de", "a1", "ga", "a2", "la")]
    assert found["stiweb_a"] == pytest.approx(177.4 * np.array([1, 1.05, 1.08]))
    assert found["stiweb_la"] == pytest.approx(45.5 * np.array([1, 1.02, 1.05, 1.07, 1.08, 1.1]))


def test_tersoff_is_written_with_its_mixing_factors():
    def entry(i, j, k):
        values = SILICON["tersoff"] | {
            "lambda3": 0,
            "gamma": 1 if i == k else 0.9,
            "chi": 1 if i == j else 0.97,
        }
        return {name: constant(value) for name, value in values.items()}

    mixed = covalent_term("tersoff", {key: entry(*key) for key in product(TWO, repeat=3)})
    found = settings(imd_files(Potential(TWO, [mixed]), "x")["x.tersoff.pot"])
    assert " ".join(found).replace("ters_", "") == "a b la mu ga n c d h r_cut r0 chi om"
    assert (found["ters_chi"], found["ters_om"]) == ([0.97], [0.9])
    assert (found["ters_ga"], found["ters_r_cut"], found["ters_r0"]) == ([1.1e-6] * 3, [3.2] * 3, [2.7] * 3)
    with pytest.raises(InputError, match="no λ₃"):
        imd_files(Potential(TWO, [covalent("tersoff", TWO)]), "x")


def test_modified_tersoff_must_have_its_parameters_by_pair():
    found = settings(
        imd_files(Potential(("Si",), [covalent("tersoff-mod", ("Si",))]), "x")["x.tersoffmod.pot"]
    )
    assert " ".join(found).replace("ters_", "") == "a b la mu eta delta alpha beta c1 c2 c3 c4 c5 h r0 r_cut"
    assert (found["ters_alpha"], found["ters_beta"]) == ([2.4], [3])
    with pytest.raises(InputError, match=r"IMD has one ters_\w+ for Ni-Ni, and it has several"):
        imd_files(Potential(TWO, [covalent("tersoff-mod", TWO)]), "x")
