import needs
import pytest
from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write

import forcemill

pytestmark = pytest.mark.slow


# pair and eam have runs of their own. No kernel is needed twice, but each start and export is.
@pytest.mark.parametrize("family", ["tbeam", "adp", "meam", "tbmeam", "ang", "sw", "tersoff", "tersoff-mod"])
def test_every_family_runs_through_the_workflow(family, new_run):
    truth = forcemill.Calculator(forcemill.read_potential(needs.lammps_potential("Si.sw")))
    run, frames = new_run(), []
    for number in range(12):
        atoms = bulk("Si", a=5.25 + 0.035 * number).repeat(2)
        atoms.rattle(0.05 + 0.04 * (number % 4), seed=number)
        labels = {name: truth.get_property(name, atoms) for name in ("energy", "forces", "stress")}
        atoms.calc = SinglePointCalculator(atoms, **labels)
        frames.append(atoms)
    write(run.folder / "silicon.extxyz", frames)
    run.configure(
        references=["silicon.extxyz"],
        model={"family": family},
        solver={"method": "lm", "max_iterations": 30},
        uncertainty={"ensemble": "none"},
        validate={"properties": ["elastic"]},
        resources={"fit": {"tasks": 1}},
        final_refit=False,
    )
    run.snakemake()
    summary = run.read("summary.json")
    assert summary["family"] == family and summary["lammps"]["passed"]
    assert summary["errors"]["force_rmse"] < 0.3 * summary["errors"]["force_rms"]
    assert "incomplete" not in (run.folder / "results/report.html").read_text()
