"""Reference values from model-labelled frames, against the same model's own properties."""

from dataclasses import replace

import needs
import numpy as np
import pytest
from ase.build import bulk, fcc100, fcc111
from ase.calculators.emt import EMT
from ase.optimize import BFGS
from scipy.spatial.transform import Rotation

import forcemill
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.data.sets import read_set
from forcemill.engine.engine import Engine
from forcemill.families.fit import fit_potential
from forcemill.fitting.far_frames import discounted, ordinary
from forcemill.fitting.rows import Point
from forcemill.fitting.scores import score
from forcemill.settings.validation import ValidateSettings
from forcemill.validation.comparison import scalars
from forcemill.validation.crystals.cells import deformed, strained, supercell, symmetry
from forcemill.validation.crystals.prototypes import build_prototype
from forcemill.validation.derived.derive import derive_references
from forcemill.validation.derived.ground_states import ground_states
from forcemill.validation.relax import relax, relax_structure
from forcemill.validation.run import properties_of
from forcemill.validation.subject import Subject
from forcemill.validation.targets import Targets

# EMT's copper.
A, C11, C12, C44, VACANCY, SURFACE_111 = 3.590, 172.6, 115.4, 89.9, 1.24, 1.04


def labelled(atoms, relax=False):
    atoms = atoms.copy()
    atoms.pbc, atoms.calc = True, EMT()
    if relax:
        BFGS(atoms, logfile=None).run(0.005)
    atoms.get_stress()
    return Frame.from_atoms(atoms)


def strained_cells(count=30, size=0.02):
    """Turned and shifted at random, so that only their geometry tells what they are."""
    rng, frames = np.random.default_rng(0), []
    for _ in range(count):
        atoms = strained(bulk("Cu", a=A), rng.uniform(-size, size, 6))
        atoms.positions += rng.random(3)
        frames.append(labelled(deformed(atoms, Rotation.random(rng=rng).as_matrix())))
    return frames


def rattled_cells(count=10):
    frames = []
    for seed in range(count):
        atoms = bulk("Cu", a=A * (0.97 + 0.008 * seed), cubic=True).repeat(2)
        atoms.rattle(0.03 + 0.015 * seed, seed=seed)
        frames.append(labelled(atoms))
    return frames


@pytest.fixture(scope="module")
def copper():
    perfect = bulk("Cu", a=A, cubic=True).repeat(2)
    slabs = fcc111("Cu", (1, 1, 7), a=A, vacuum=7), fcc100("Cu", (1, 1, 7), a=A, vacuum=7)
    relaxed = [labelled(atoms, relax=True) for atoms in (perfect, perfect[1:], *slabs)]
    return [*strained_cells(), *relaxed, *rattled_cells()]


def values_of(frames):
    found = derive_references(frames, ground_states(frames)).by_crystal["Cu"]
    return {each.name: each.value for each in found}


@pytest.mark.parametrize("with_stress", [True, False])
def test_strained_cells_give_the_elastic_constants(with_stress):
    values = values_of(
        [frame if with_stress else replace(frame, stress=None) for frame in strained_cells(60)]
    )
    assert values["a"] == pytest.approx(A, abs=0.002)
    assert [values[name] for name in ("C11", "C12", "C44")] == pytest.approx([C11, C12, C44], rel=0.02)


def test_relaxed_cells_give_the_vacancy_and_the_surfaces(copper):
    values = values_of(copper)
    assert values["vacancy_formation_energy"] == pytest.approx(VACANCY, rel=0.04)
    assert values["surface_energies.111"] == pytest.approx(SURFACE_111, rel=0.02)


def test_a_vacancy_that_is_far_from_relaxed_is_compared_as_it_is():
    perfect = bulk("Cu", a=A, cubic=True).repeat(2)
    shaken = perfect[1:]
    shaken.positions[0] += [0.1, 0.05, 0.0]
    values = values_of([*strained_cells(), labelled(perfect), labelled(shaken)])
    exact = labelled(shaken).energy - 31 / 32 * labelled(perfect).energy
    assert values["defects.vacancy"] == pytest.approx(exact, abs=0.005)
    assert "vacancy_formation_energy" not in values


def test_a_hot_vacancy_without_partners_of_its_heat_is_compared_as_it_is():
    frames = read_set(needs.shared("data/dft/cu-train.extxyz.gz"))
    found = values_of(frames)
    assert "vacancy_formation_energy" not in found
    assert found["defects.vacancy"] == pytest.approx(1.15, rel=0.15)  # the published value at rest


def test_what_the_data_do_not_determine_is_left_out():
    values = values_of([labelled(bulk("Cu", a=a)) for a in np.linspace(3.5, 3.7, 9)])
    assert "bulk_modulus" in values and not {"C11", "C44", "vacancy_formation_energy"} & set(values)


def test_a_group_with_another_energy_zero_gives_no_target(copper):
    def shifted(frame):
        return replace(frame, energy=frame.energy + 0.1 * len(frame)) if len(frame) == 32 else frame

    values = values_of(list(map(shifted, copper)))
    assert values["C11"] == pytest.approx(C11, rel=0.02)
    assert values.get("vacancy_formation_energy", VACANCY) == pytest.approx(VACANCY, rel=0.1)
    assert values.get("surface_energies.111", SURFACE_111) == pytest.approx(SURFACE_111, rel=0.1)


def test_a_strained_crystal_is_found_with_its_true_symmetry():
    stretched = [
        labelled(strained(bulk("Cu", a=A), np.array([-e / 2, -e / 2, e, 0, 0, 0])))
        for e in (0.07, 0.08, 0.09)
    ]
    assert symmetry(ground_states(stretched)["Cu"]).international == "Fm-3m"


def test_a_distortion_that_the_data_show_at_rest_is_kept():
    indium = Frame.from_atoms(strained(bulk("In", "fcc", a=4.7), np.array([-0.025, -0.025, 0.05, 0, 0, 0])))
    at_rest = replace(indium, energy=-2.5, forces=np.zeros((1, 3)), stress=np.zeros(6))
    assert symmetry(ground_states([at_rest])["In"]).international == "I4/mmm"


def test_the_targets_rows_have_exact_derivatives(copper):
    config = complete({"model": {"family": "eam"}, "uncertainty": {"ensemble": "none"}})
    potential = fit_potential(copper, config).potential
    (rows,) = Targets(config, copper)(1.0)
    engine = Engine(potential, potential.free_parameters(), offsets=True)
    way = np.random.default_rng(0).normal(size=len(engine.start)) * 1e-3

    def at(x, derivatives=False):
        return rows.evaluate(replace(Point.of(engine), x=x, derivatives=derivatives))

    exact = at(engine.start, True)[1] @ way
    slopes = (at(engine.start + 1e-3 * way)[0] - at(engine.start - 1e-3 * way)[0]) / 2e-3
    assert slopes == pytest.approx(exact, abs=0.01 * np.abs(exact).max())


def test_a_fit_aims_at_them_and_the_verdict_says_what_it_checked(copper):
    frames, settings = [frame.to_atoms() for frame in copper], {"model": {"family": "eam"}}
    result = forcemill.fit(frames, **settings)
    assert "reference values" in result.record.parts
    assert (
        "reference values"
        not in forcemill.fit(frames, **settings, fit={"weights": {"energy": 10}}).record.parts
    )

    wanted = {"properties": ["elastic", "vacancies", "surfaces", "migration"], "supercell_atoms": 32}
    found = forcemill.validate(result.potential, bulk("Cu", a=A), frames, validate=wanted)
    rows = {row["property"]: row for row in found.properties["comparison"]}
    assert found.accepted and rows["C44"]["source"] == "data"
    assert rows["C44"]["value"] == pytest.approx(C44, rel=0.02)
    assert {"surface_energies.110", "vacancy_migration_energy"} <= set(found.unverified)
    assert "C11" not in found.unverified

    # The labels of the structures that it offers settle the surface.
    more = [labelled(atoms).to_atoms() for atoms in found.to_label()]
    again = forcemill.validate(result.potential, bulk("Cu", a=A), frames + more, validate=wanted)
    assert "surface_energies.110" in again.verdict.verified


def test_far_off_frames_count_less(copper):
    crushed = replace(labelled(bulk("Cu", a=2.4)), origin="crushed")
    config = complete({"model": {"family": "pair"}, "uncertainty": {"ensemble": "none"}})
    assert [each.origin for each in discounted([*copper, crushed], config.fit)[1]] == ["crushed"]
    assert crushed not in ordinary([*copper, crushed], config.fit)
    probes = [replace(each, info={"for_property": "a phase"}) for each in copper * 2]
    assert ordinary([*copper, *probes], config.fit) == ordinary(copper, config.fit)
    errors = score(fit_potential(copper, config).potential, [*copper, crushed], config.fit)
    assert errors.judged.energy_rmse < 0.2 * errors.energy_rmse
    assert discounted([*copper, crushed], complete({"fit": {"discount_far_frames": False}}).fit)[1] == []


def test_a_label_beyond_all_reason_does_not_bend_the_fit(copper):
    config = complete({"model": {"family": "eam"}, "uncertainty": {"ensemble": "none"}})
    rattled = rattled_cells()
    absurd = replace(rattled[0], energy=1500.0 * len(rattled[0]), forces=1e3 * rattled[0].forces)
    clean, spoilt = (fit_potential(rattled + extra, config).potential for extra in ([], [absurd]))
    assert score(spoilt, rattled).force_rmse < 1.5 * score(clean, rattled).force_rmse


def test_a_soft_silicon_is_rejected_by_its_own_data():
    data = needs.shared("data/dft/si-train.extxyz.gz")
    found = forcemill.validate(
        needs.shared("cases/si-too-soft.json"), references=data, validate={"properties": ["elastic"]}
    )
    assert any(reason.startswith("C11") for reason in found.reasons)
    references = {row["property"]: row["reference"] for row in found.properties["comparison"]}
    assert [references[name] for name in ("C11", "C12", "C44")] == pytest.approx([153, 57, 76], rel=0.06)


def test_a_published_snap_passes_on_its_elastic_constants():
    snap, data = (
        needs.lammps_potential("Mo_Zuo_JPCA2020.snapcoeff"),
        needs.shared("data/dft/mo-train.extxyz.gz"),
    )
    found = forcemill.validate(snap, references=data, validate={"properties": ["elastic"]})
    assert {"C11", "C12", "C44"} <= set(found.verdict.verified) - set(found.verdict.missed)


def test_formation_energies_come_from_a_compound_and_its_elements():
    def near_rest(atoms):
        rng = np.random.default_rng(1)
        atoms = relax_structure(Subject(EMT(), ValidateSettings()), atoms)[0]
        return [labelled(atoms), *(labelled(strained(atoms, rng.uniform(-0.01, 0.01, 6))) for _ in range(12))]

    compound = build_prototype("l12", {"Cu": 3, "Au": 1})
    copper, gold, ordered, other = map(
        near_rest, (bulk("Cu"), bulk("Au"), compound, build_prototype("l12", {"Au": 3, "Cu": 1}))
    )

    def formed(frames, share):
        return frames[0].energy / 4 - share * copper[0].energy - (1 - share) * gold[0].energy

    def values(frames):
        return {each.name: each for each in derive_references(frames, {"x": compound}).by_crystal["x"]}

    found = values([*copper, *gold, *ordered, *other])
    assert found["formation_energy"].is_property and not found["compounds.Au3Cu"].is_property
    assert found["formation_energy"].value == pytest.approx(formed(ordered, 0.75), abs=5e-4)
    assert found["compounds.Au3Cu"].value == pytest.approx(formed(other, 0.25), abs=5e-4)
    assert not any(each.kind == "compound" for each in values([*copper, *ordered, *other]).values())

    # The pure elements also tell the two vacancies apart.
    subject = Subject(EMT(), ValidateSettings(supercell_atoms=100))
    known = properties_of(subject, {"x": compound}, ["vacancies"]).crystals[0]
    perfect = supercell(ordered[0].to_atoms(), 100)
    holed = [perfect[np.arange(len(perfect)) != perfect.symbols.index(name)] for name in ("Cu", "Au")]
    defects = [labelled(relax(subject, each, 0.01)[0]) for each in holed]
    found = values([*copper, *gold, *ordered, labelled(perfect), *defects])
    for row in ("vacancy_formation_energy.Cu", "vacancy_formation_energy.Au", "mean_vacancy_energy"):
        assert found[row].value == pytest.approx(scalars(known)[row], abs=0.01)
    assert [name for name in values([*ordered, *defects]) if "vacancy" in name] == ["mean_vacancy_energy"]


def test_a_fit_insists_twice_on_a_target_that_it_misses_by_far(copper):
    config = complete({"model": {"family": "eam"}, "uncertainty": {"ensemble": "none"}})
    rows = Targets(config, copper).from_data
    point = Point.of(Engine(fit_potential(rattled_cells(), config).potential))
    wrong = next(place for place, each in enumerate(rows.values) if each.name == "C44")
    rows._aims[wrong] *= 2
    before, misfit = rows.evaluate(point)[0], rows.misfit(point)
    assert ["C44" in [each.name for each in rows.insist(point)] for _ in range(3)] == [True, True, False]
    ratios = rows.evaluate(point)[0] / before
    assert ratios[wrong] == pytest.approx(4) and ratios.min() == pytest.approx(1)
    assert rows.misfit(point) == pytest.approx(misfit)
