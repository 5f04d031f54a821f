"""What a DFT labeller takes from the references and from an INCAR, and which inputs it refuses."""

import os
from pathlib import Path

import ase.io
import needs
import pytest
from ase.build import bulk

from forcemill import InputError, read_structures
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement.by_hand import AwaitingLabels
from forcemill.refinement.labellers.vasp_failures import fatal_message, mended
from forcemill.refinement.labelling import Labeller
from forcemill.refinement.spin_states import in_other_spin_states

# Oxygen comes first here, and last in the POSCAR.
OXIDE = Frame.from_atoms(bulk("OFe", "rocksalt", a=4.3).repeat((2, 1, 1)))


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VASP_PP_PATH", raising=False)


def labeller_with(references=(), calculator="vasp", **settings):
    own = {"calculator": calculator, "by_hand": True, **settings}
    return Labeller(complete({"labeller": own, "references": list(map(str, references))}))


def folder_for(labeller, frame):
    with pytest.raises(AwaitingLabels) as waiting:
        labeller.collect([frame])
    return waiting.value.folders[0]


def incar_for(labeller, frame=OXIDE):
    return dict(
        line.split(" = ") for line in (folder_for(labeller, frame) / "INCAR").read_text().splitlines()
    )


def test_real_references_give_their_cutoff_spin_and_u():
    path = needs.shared("data/vasp/feo-relax.vasprun.xml.gz")
    tags = incar_for(labeller := labeller_with([path]))
    assert (float(tags["ENCUT"]), tags["ISPIN"], tags["LDAU"]) == (520, "2", ".TRUE.")
    assert (tags["LDAUU"], tags["LDAUL"], tags["MAGMOM"]) == ("4 0", "2 -1", "5 -5 0.6 0.6")
    assert (folder_for(labeller, OXIDE) / "POSCAR").read_text().splitlines()[5] == "Fe O"
    assert "NSW = 99" not in str(tags) and tags["NSW"] == "0"


@pytest.mark.parametrize(
    ("tags", "words"), [({}, "spin"), ({"ISPIN": 2, "LDAU": True, "LDAUU": {"O": 4}, "LDAUL": {"O": 1}}, "U")]
)
def test_other_spin_or_u_is_refused_before_any_calculation(tags, words):
    path = needs.shared("data/vasp/feo-relax.vasprun.xml.gz")
    references = [Frame.from_atoms(atoms) for atoms in read_structures(path)]
    labeller = labeller_with(parameters={"ENCUT": 520, "ISMEAR": 0, "SIGMA": 0.05, **tags})
    with pytest.raises(InputError, match=words):
        labeller.check(["Fe", "O"], references)


def test_a_template_follows_its_own_poscar():
    Path("INCAR").write_text(
        "ENCUT = 450 ! eV\nISPIN=2; NSW = 40\nMAGMOM = 2*0 2*4.5\nLDAU = .TRUE.\nLDAUU = 0 "
        "5.3\nLDAUL = -1 2\n"
    )
    ase.io.write("POSCAR", OXIDE.to_atoms()[[0, 2, 1, 3]])
    tags = incar_for(labeller_with(incar="INCAR"))
    assert (tags["LDAUU"], tags["LDAUL"], tags["MAGMOM"], tags["NSW"]) == (
        "5.3 0",
        "2 -1",
        "4.5 4.5 0 0",
        "0",
    )


@pytest.mark.parametrize(
    ("tags", "words"),
    [
        ({"LDAU": True, "LDAUU": "0 5.3 0"}, "a list cannot follow the atoms"),
        ({"ISPIN": 2, "MAGMOM": {"FE": 3}}, "FE"),
        ({"MAGMOM": {"Fe": 3}}, "add ISPIN: 2"),
        ({"LDAUU": {"Fe": 4}, "LDAUL": {"Fe": 2}}, "add LDAU: true"),
    ],
)
def test_what_vasp_would_misunderstand_is_refused(tags, words):
    with pytest.raises(InputError, match=words):
        labeller_with(parameters={"ENCUT": 400, **tags}).check(["Fe", "O"])


@pytest.mark.parametrize(
    ("tags", "moments"),
    [
        ({"ISPIN": 2, "MAGMOM": "32*3.0"}, "3 3 3 3"),
        ({"LNONCOLLINEAR": True, "MAGMOM": {"Fe": 3}}, "0 0 3 0 0 3 0 0 0 0 0 0"),
    ],
)
def test_moments_are_written_for_the_cell(tags, moments):
    assert incar_for(labeller_with(parameters={"ENCUT": 400, **tags}))["MAGMOM"] == moments


def test_a_symmetry_failure_is_retried_without_a_new_key():
    reason = fatal_message(
        "reading\n VERY BAD NEWS! internal error in subroutine SGRCON:\n Found some non-integer\n"
    )
    tags = mended({"ALGO": "Fast"}, [reason], has_spinors=False)
    assert "SGRCON" in reason and (tags["ISYM"], tags["ALGO"]) == (0, "Fast") and "SYMPREC" in tags
    keys = {labeller_with(parameters={"ENCUT": 400, **each}).store.folder for each in ({}, tags)}
    assert len(keys) == 1


def test_a_run_that_lost_its_moments_is_flagged():
    frames = [Frame.from_atoms(bulk("Fe")) for _ in range(5)]
    for frame, moment in zip(frames, (2.2, 2.3, 0.1, 2.1, 2.25), strict=True):
        frame.info["magnetism"] = {"total": moment}
    assert [index for index, _ in in_other_spin_states(frames, [], ["Fe"])] == [2]


@pytest.mark.slow
def test_real_espresso_7_takes_a_hubbard_card():
    program = os.environ.get("FORCEMILL_PW7")
    needs.require(program, "needs pw.x 7.1 or later, named in FORCEMILL_PW7")
    energies = []
    for u in (0.01, 3.0):
        parameters = {"ecutwfc": 12, "hubbard": {"Si-3p": u}}
        settings = {"pseudopotentials": {"Si": "Si.pz-vbc.UPF", "Al": "Al.pz-vbc.UPF"}, "kspacing": 1.0}
        labeller = labeller_with(
            [], "espresso", by_hand=False, command=program, parameters=parameters, **settings
        )
        frames = [Frame.from_atoms(bulk(element)) for element in ("Si", "Al")]
        labeller.label(frames)
        energies.append([frame.energy for frame in labeller.collect(frames).frames])
    # Dudarev's term is U/2 Σ n(1 − n): at most 0.75 U for each atom's six p states.
    assert 0.1 < energies[1][0] - energies[0][0] < 2 * 0.75 * 3.0
    assert energies[1][1] == pytest.approx(energies[0][1], abs=1e-4)
