import needs
import numpy as np
import potfit_inputs as inputs
import pytest
from potfit_inputs import BJS, CHARGES, DECAY, LJ, MORSE, POTENTIALS, analytic, labels
from scipy.interpolate import CubicSpline

from forcemill import InputError, read_potential
from forcemill.data.readers.potfit_types import TypeNames
from forcemill.engine.covalent import covalent_entries
from forcemill.engine.functions.forms import FORMS, define
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.ionic.charges import Charges, coulomb_term
from forcemill.engine.parameters import constant
from forcemill.engine.terms import FunctionTerm, indexed
from forcemill.formats.potfit.build import build_potential
from forcemill.formats.potfit.export import export_potfit
from forcemill.formats.potfit.read import read_file, read_potfit_potential
from forcemill.formats.potfit.write import write_file


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "start").write_text(text)
        return read_potfit_potential(tmp_path / "start", **options)

    return read


def function(potential, role, *key):
    return potential.terms[0].functions[role][key]


@pytest.mark.parametrize("name", POTENTIALS)
def test_written_files_keep_every_digit_and_every_freedom(name, tmp_path):
    (tmp_path / "start").write_text(POTENTIALS[name])
    file = read_file(tmp_path / "start", TypeNames())
    potential, free = build_potential(file), file.free_parameters()
    assert set(free) == set(potential.free_parameters())
    potential.assign(free, [parameter.value * (1 - 1e-3 / 7) for parameter in free])
    write_file(tmp_path / "end", file)
    back = read_file(tmp_path / "end", TypeNames())
    assert back.format == file.format
    assert [(each.value, each.lower, each.upper) for each in back.free_parameters()] == [
        (each.value, each.lower, each.upper) for each in free
    ]
    assert np.array_equal(labels(read_potential(tmp_path / "end")), labels(potential))


@pytest.mark.parametrize("name", POTENTIALS)
def test_exports_give_the_same_forces_and_freedom(name, read, tmp_path):
    potential = read(POTENTIALS[name])
    back = read_potfit_potential(*export_potfit(potential, tmp_path / "out"))
    np.testing.assert_allclose(labels(back), labels(potential), atol=1e-12)
    assert len(back.free_parameters()) == len(potential.free_parameters())


def term_of(family, role, by, elements, form, values, cutoff=np.inf):
    return FunctionTerm(
        family, {role: indexed(role, elements, by, lambda _: Analytic.of(form, values, cutoff))}
    )


@pytest.mark.parametrize("name", ["pair_table", "adp_table", "meam_table"])
def test_other_sums_are_exported_as_tables(name, read, tmp_path):
    potential = read(POTENTIALS[name])
    own = define("own", "a", "a*(cutoff - r)^4")
    potential.terms.append(term_of("pair", "pair", "{ij}", potential.elements, own, [0.1], 3.0))
    potential.terms.append(term_of("constant", "constant", "i", potential.elements, FORMS["const"], [-0.7]))
    back = read_potfit_potential(*export_potfit(potential, tmp_path / "out"))
    np.testing.assert_allclose(labels(back), labels(potential), atol=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["Cu_u3.eam", "Si_1.meam.spline", "GaN.sw", "Si.tersoff.mod"])
def test_published_potentials_are_exported(name, tmp_path):
    potential = read_potential(needs.lammps_potential(name))
    back = read_potential(*export_potfit(potential, tmp_path))
    np.testing.assert_allclose(labels(back), labels(potential), atol=1e-4)


def test_exported_charges_make_up_for_the_rounded_constant(read, tmp_path):
    potential = read(analytic("PAIR", LJ, MORSE, LJ))
    potential.terms.append(coulomb_term(Charges({"Cu": constant(1), "Ag": constant(-2)}, constant(0.2), 6.0)))
    back = read_potfit_potential(*export_potfit(potential, tmp_path / "out"))
    np.testing.assert_allclose(labels(back), labels(potential), atol=1e-11)


def test_what_potfit_cannot_hold_is_refused(read, tmp_path):
    eam, tersoff = read(POTENTIALS["eam"]), read(POTENTIALS["tersoff"])
    eam.terms[0].functions["density"]["Cu", "Ag"] = Analytic.of(FORMS["exp_decay"], [1, 1], 4)
    with pytest.raises(InputError, match="density function that depends on more than"):
        export_potfit(eam, tmp_path)
    covalent_entries(tersoff.terms[0])["Cu", "Cu", "Cu"]["lambda3"].value = 1.3
    with pytest.raises(InputError, match=r"no form for lambda3 = 1\.3"):
        export_potfit(tersoff, tmp_path)


def test_tables_are_splines_with_potfits_ends(read):
    potential = read(inputs.tabulated("EAM", inputs.PHI, inputs.RHO, inputs.EMBEDDING))
    knots, r = np.linspace(*inputs.PHI[1:]), np.array([1.5, 2.0, 3.3, 4.9])
    pair = CubicSpline(knots, inputs.PHI[0](knots), bc_type=("natural", (1, 0)))
    np.testing.assert_allclose(function(potential, "pair", "Cu", "Cu")(r), pair(r), atol=1e-8)
    knots = np.linspace(*inputs.EMBEDDING[1:])
    embedding = CubicSpline(knots, inputs.EMBEDDING[0](knots), bc_type="natural")
    tangents = [embedding(0.2) - 0.2 * embedding(0.2, 1), embedding(1.8) + embedding(1.8, 1)]
    np.testing.assert_allclose(function(potential, "embedding", "Cu")([0, 2.8]), tangents, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "free"),
    [
        (POTENTIALS["pair_table"], 8),
        (POTENTIALS["eam_table"], 8 + 5 + 5 + 3),
        (POTENTIALS["eam_table"].replace("#G 2 2 2", "#G 3 0 3\n#I 0 1 0"), 9 + 7),
        (POTENTIALS["meam_table"], 8 + 5 + 5 + 3 + 5),
        (POTENTIALS["pair"].replace("#E", "#I 1 0 1\n#E"), 2 + 1 + 3),
    ],
)
def test_which_parameters_are_free(read, text, free):
    assert len(read(text).free_parameters()) == free


def test_bounds_and_the_missing_width(read, caplog):
    block = "type lj_sc; cutoff 5; # a remark; eps 0.1 1 0.01; sigma 2.3 9 9"
    eps, sigma, width = function(read(analytic("PAIR", block, elements="Cu")), "pair", "Cu", "Cu").parameters
    assert (eps.lower, eps.upper, eps.fixed, sigma.value, sigma.fixed) == (0.01, 1, False, 2.3, True)
    assert (width.value, width.lower, width.upper) == (1, 0.5, 2)
    assert "'h 1 0.5 2' is assumed" in caplog.text


def test_globals_match_whole_names_and_may_come_last(read):
    text = analytic("PAIR", LJ[:-7] + "w! ignored", "global 2; w 0.9 0.5 2; w2 1.7 1 2", elements="Cu")
    assert function(read(text), "pair", "Cu", "Cu").parameters[-1].value == 0.9


def test_a_smoothed_embedding_function_follows_its_formula_outside_the_range(read):
    block = "type parabola_sc; cutoff 2; a 1 0 2; b 0 0 0; c 0 0 0; h 1 1 1"
    embedding = function(read(analytic("EAM", LJ, DECAY, block, elements="Cu")), "embedding", "Cu")
    np.testing.assert_allclose(embedding([0.05, 1, 3]), [0.0025, 0.5, 9])


def test_chi_scales_the_attraction_of_unlike_atoms(read):
    attraction = function(read(POTENTIALS["tersoff"]), "attraction", "Ag", "Cu")
    assert attraction([2.0])[0] == pytest.approx(-0.9 * 470 * np.exp(-1.73 * 2))


def test_three_elements_take_omega_from_the_pair_with_the_third_atom(read):
    mixing = (f"type tersoff_mix; cutoff 3.2; chi 1 1 1; omega {omega} 1 9" for omega in (2, 3, 4))
    text = analytic("TERSOFF", *[inputs.TERSOFF.format(A=1800)] * 6, *mixing, elements="A B C")
    entries = covalent_entries(read(text).terms[0])
    omegas = [entries[tuple(key)]["gamma"].value for key in ("AAB", "CBA", "BAC", "CAC")]
    assert omegas == [2, 3, 4, 1]


def test_the_elstat_block_that_potfit_writes_is_read(read):
    written = POTENTIALS["elstat"].replace("ratio 1 2\n", "").replace("kappa", "charge_Ag -0.6\nkappa")
    assert np.array_equal(labels(read(written)), labels(read(POTENTIALS["elstat"])))


def test_the_parameter_file_supplies_what_charges_lack(read, tmp_path):
    bare = POTENTIALS["elstat"].replace("## dp_cut 7.0 dsf\n", "")
    with pytest.raises(InputError, match="does not record dp_cut"):
        read(bare)
    (tmp_path / "param").write_text("DP_CUT 7\n")
    recorded = labels(read(POTENTIALS["elstat"]))
    assert np.array_equal(labels(read(bare, param=tmp_path / "param", options=("dsf",))), recorded)
    assert not np.allclose(labels(read(bare, param=tmp_path / "param")), recorded)


def test_the_interaction_is_inferred_only_where_that_is_safe(read):
    assert read(POTENTIALS["eam"].replace("#T EAM\n", "")).terms[0].family == "eam"
    assert read(POTENTIALS["stiweb"].replace("#T STIWEB\n#C Cu\n", "")).elements == ("0",)
    ambiguous = POTENTIALS["ang"].replace("#T ANG\n", "")
    with pytest.raises(InputError, match="can be EAM for 1 element or ANG for 1 element"):
        read(ambiguous)
    assert read(ambiguous, options=("ang",)).terms[0].family == "ang"


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("eam", "#F 0 7", "#F 2 7", "line 1: there is no format 2"),
        ("eam", "#F 0 7", "#F 0 6", "line 1: EAM with 2 elements has 7 functions, not 6"),
        ("eam", "#T EAM", "#T EMA", "line 2: unknown interaction 'EMA'"),
        ("eam", "#E", "#I 0 1\n#E", "line 4: #I has '0 1'"),
        ("eam", "#E", "", "line 6: expected a header line"),
        ("eam", "morse_sc", "mores_sc", "line 12: unknown type 'mores_sc'; did you mean 'morse'"),
        ("eam", "cutoff 4.5\n", "", "line 26: expected the cutoff of density Cu"),
        ("eam", "D 0.3 0.1 1", "D 0.3 0.1", "line 14: expected D, parameter 1 of the 4 of morse_sc"),
        ("eam", "D 0.3", "D nan", "line 14: 'nan' is not a finite number"),
        ("eam", "F1 0.02 -1 1\n", "", "line 42: expected F1"),
        ("eam", "h 1 1 1", "h 0 0 0", "line 6: the width h of lj_sc is 0"),
        ("eam", BJS.replace("; ", "\n"), "", "line 43: the file ends after 6 of its 7"),
        ("eam", "#E", "#E\n" + CHARGES.replace("; ", "\n"), "line 5: EAM has no charges"),
        ("pair", "w!", "v!", "line 29: there is no global 'v'"),
        ("elstat", "ratio 1 2", "ratio 1 0", "line 8: the ratio is '1 0'"),
        ("elstat", "kappa", "charge_Ag -1 -2 0\nkappa", "line 11: 1 parameters follow kappa"),
        ("stiweb", "stiweb_3", "vas", "line 15: function 2 of STIWEB has type 'vas'"),
        ("tersoff", "S 3.2 3.2 3.2", "S 2 2 2", "line 6: the outer radius S cannot exceed"),
        ("eam_table", "1.9 5 9", "1.9 5 90", "line 35: the file ends before knot"),
        ("eam_table", "#G 2 2 2\n", "", "line 29: .* follows the last table"),
        ("eam_table", "1.9 5 9", "5 1.9 9", "line 7: pair Cu-Cu runs from 5 to 1.9"),
        ("eam_table", "1.9 5 9", "1.9 5 1", "line 7: pair Cu-Cu has 1 knots"),
        ("eam_table", "#T EAM", "#T STIWEB", "line 2: STIWEB cannot be tabulated"),
    ],
)
def test_malformed_files_name_line_and_cause(read, name, old, new, message):
    with pytest.raises(InputError, match=f"start, {message}"):
        read(POTENTIALS[name].replace(old, new, 1))


def test_knots_must_rise(read):
    with pytest.raises(InputError, match="line 7: knot 3 of the 3 of pair 0-0 lies at 2, not beyond 3"):
        read("#F 4 1\n#E\n3\n\n1 1\n3 0.5\n2 0\n")
