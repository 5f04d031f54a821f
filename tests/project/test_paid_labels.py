"""Whatever changes after a finished loop, every label that it bought is in the next fit."""

import pytest

from forcemill.data.sets import read_set

pytestmark = pytest.mark.slow


def energies_in(path):
    return {round(frame.energy, 6) for frame in read_set(path)}


def test_no_change_drops_a_label(new_run, small_loop, write_copper, tmp_path):
    run = new_run()
    run.environment["EMT_RECORD"] = str(tmp_path)
    run.configure(**small_loop)
    assert "may start up to 9 calculations" in run.snakemake()
    write_copper(run.folder / "old.extxyz", 4, seed=0)
    for change in ({"model": {"family": "adp"}}, {"seed": 5}, {"references": ["old.extxyz"]}):
        run.call("import", "labels", "--out", "bought.extxyz", program="forcemill")
        bought = energies_in(run.folder / "bought.extxyz")
        run.configure(**(small_loop := small_loop | change))
        assert f"reuse {len(bought)} labels" in run.snakemake()
        assert len(bought) >= 7 and bought <= energies_in(run.folder / "results/details/fitted.extxyz")
    calls = [call for call in (tmp_path / "calls").read_text().splitlines() if "failed" not in call]
    assert len(calls) == len(set(calls))
