"""A project must find its labels after an upgrade. The first release (c5baae6) computed every value here."""

from pathlib import Path

import numpy as np
import pytest
from ase.build import bulk

from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement.cells import starting_cells
from forcemill.refinement.labelling import Labeller
from forcemill.refinement.plan import plan_trajectories

PW = {"calculator": "espresso", "pseudo_dir": "library"}
VASP = {"calculator": "vasp", "parameters": {"encut": 400, "ISMEAR": 1, "NCORE": 4}}
LABELLERS = {
    "emt": {"calculator": "EMT"},
    "class": {"calculator": "ase.calculators.lj.LennardJones", "parameters": {"sigma": 2, "rc": None}},
    "file": {"potential": "library/Al.upf"},
    "pw.x": {**PW, "parameters": {"ecutwfc": 15}},
    "pw.x with a real cutoff": {**PW, "parameters": {"ecutwfc": 15.0, "nbnd": None}},
    "pw.x in full": {
        **PW,
        "parameters": {"system": {"ecutwfc": 15, "degauss": "1d-2"}, "mixing_beta": 0.3},
        "pseudopotentials": {"Al": "Al.upf"},
        "command": "mpirun -n {tasks} pw.x",
        "kspacing": 1,
        "kshift": True,
    },
    "vasp": {**VASP, "pseudo_dir": "library", "kspacing": 0.5},
    "vasp by hand": {**VASP, "by_hand": True, "pseudopotentials": {"Al": "Al_sv"}},
}
# The fingerprint, the store's folder, and the keys without and with an electron temperature.
RELEASED = {
    "emt": "117341236d82 f2ef08a59904 d49e6d035cdf8a01f80544df 45be9ceb5ef60be2562796d6",
    "class": "f11d32492c69 adaedf79258b 2ff96609be860343a08dd6f9 2ce4fd5591051c32568907ce",
    "file": "c97b7d5201b2 3cc83165b712 9d187a127bc822fc3a39c257 2c76766dd48922e531933f77",
    "pw.x": "7685ed11a735 283412eb5505 b8d544ef6b50f5622e4da6a0 833ce2dfcbad67ecf7abcb07",
    "pw.x with a real cutoff": "7685ed11a735 283412eb5505 b8d544ef6b50f5622e4da6a0 833ce2dfcbad67ecf7abcb07",
    "pw.x in full": "7b9edd5c321f 7f178e1e7ae2 b5504fa07f154d7fa9e6ad7e 9a4329e8ac413565b06cb92e",
    "vasp": "1f919ae2c209 3950ee28417f 36da8cf60a82279ebe390733 f3e173e565e77941e8f6026e",
    "vasp by hand": "5f2a33a60a58 3950ee28417f 0f1c8cb1a1f90751f95922d3 8e96db9943dd0904a17b75d6",
}


@pytest.mark.parametrize("name", LABELLERS)
def test_labels_keep_their_keys(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("VASP_PP_PATH", raising=False)
    Path("library/Al").mkdir(parents=True)
    Path("library/Al.upf").write_text('<PP_HEADER z_valence="3.0"/>')
    Path("library/Al/POTCAR").write_text("PAW_PBE Al 01Jan2000\nZVAL = 3.000\n")
    labeller = Labeller(complete({"labeller": LABELLERS[name]}))
    frame, keys = Frame(("Al", "Al"), np.array([[0, 0, 0], [1.5, 1.4, 2.0]]), np.diag([2.9, 2.9, 4.0])), []
    for frame.te in (None, 3000):
        keys.append(labeller.store.entry(frame, labeller.method.ingredients(frame)).path.stem)
    assert " ".join([labeller.fingerprint, labeller.store.folder.name, *keys]) == RELEASED[name]


def test_the_seed_gives_the_same_cells_and_trajectories():
    crystals = {name: bulk(name, cubic=True) for name in ("Cu", "Ni")}
    as_released = {"temperatures": [300, 900], "melt_temperature": 2500}
    config = complete({"explore": {"trajectories": 4, "compositions": [{"Cu": 1, "Ni": 3}], **as_released}})
    cells = starting_cells(config, crystals)
    plans = plan_trajectories(config, crystals, cells, 2)
    assert sum((cell.positions**2).sum() for cell in cells) == pytest.approx(25317.430986011466, rel=1e-11)
    assert sum(np.square(plan.structure.positions).sum() for plan in plans) == pytest.approx(
        4322.48588837289, rel=1e-11
    )
    assert {plan.name: plan.seed for plan in plans} == {
        "00-npt-Cu": 1826701615,
        "01-strain-Cu": 1646654869,
        "02-melt-Ni": 766497528,
        "03-vacancy-Cu": 1641761315,
    }
