import json
import shutil
from pathlib import Path

import pytest

from forcemill.api.configuration import complete
from forcemill.cli.main import main
from forcemill.project.files import atomic_folder
from forcemill.project.history import publish

SAMPLE = Path(__file__).parents[1] / "samples/summary-1.json"


@pytest.fixture
def offer(tmp_path):
    """Publish a candidate whose files hold its name, and return the name that then stands."""

    def publish_one(name, accepted=True, refit=None, lineage="a"):
        summary = json.loads(SAMPLE.read_text(encoding="utf-8"))
        summary |= {"accepted": accepted, "reasons": [] if accepted else ["unstable"], "lineage": lineage}
        if refit:
            before, after = ({**summary["errors"], "energy_rmse": None, "force_rmse": each} for each in refit)
            summary["refit"] = {"files": ["new/OUTCAR"], "before": before, "after": after}
        with atomic_folder(tmp_path / "candidate") as folder:
            (folder / "summary.json").write_text(json.dumps(summary))
            (folder / "lammps").mkdir()
            for file in ("potential.json", "properties.json", f"lammps/{name}.eam"):
                (folder / file).write_text(name)
        publish(complete({}), tmp_path / "candidate", tmp_path / "results")
        (export,) = (tmp_path / "results/lammps").iterdir()
        assert export.read_text() == (tmp_path / "results/potential.json").read_text()
        return export.read_text()

    return publish_one


@pytest.mark.parametrize(
    ("old_accepted", "new", "stands", "status"),
    [
        (True, {"refit": (0.2, 0.21)}, "new", 0),
        (True, {"refit": (0.2, 0.23)}, "old", 4),
        (True, {"refit": (0.2, 0.1), "accepted": False}, "old", 4),
        (False, {"refit": (0.2, 0.3), "accepted": False}, "new", 3),
        # Other settings give what they give.
        (True, {"accepted": False}, "new", 3),
        (True, {"refit": (0.2, 0.3), "lineage": "b"}, "new", 0),
    ],
)
def test_only_a_worse_refit_leaves_an_accepted_potential(tmp_path, offer, old_accepted, new, stands, status):
    offer("old", old_accepted)
    assert offer("new", **new) == stands
    assert main(["status", str(tmp_path / "results")]) == status
    kept = [path.read_text() for path in sorted(tmp_path.glob("results/history/*/potential.json"))]
    assert kept == list(dict.fromkeys(["old", stands]))


def test_publishing_again_restores_the_files_and_keeps_one_copy(tmp_path, offer):
    offer("old")
    (tmp_path / "results/potential.json").unlink()
    assert offer("old") == "old"
    assert [path.name for path in (tmp_path / "results/history").iterdir()] == ["0001"]


def test_a_folder_that_fails_half_way_leaves_the_old_one(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/old").touch()
    with pytest.raises(RuntimeError), atomic_folder(tmp_path / "out") as folder:
        (folder / "new").touch()
        raise RuntimeError
    assert [str(path.relative_to(tmp_path)) for path in sorted(tmp_path.rglob("*"))] == ["out", "out/old"]


def test_status_reads_the_first_summary_format_and_refuses_a_later_one(tmp_path, capsys):
    assert main(["status", str(tmp_path)]) == 2
    assert "run the workflow" in capsys.readouterr().err
    shutil.copy(SAMPLE, tmp_path / "summary.json")
    assert main(["status", str(tmp_path)]) == 0
    assert "is accepted" in capsys.readouterr().out
    (tmp_path / "summary.json").write_text('{"format_version": 2}')
    assert main(["status", str(tmp_path)]) == 2
    assert "upgrade forcemill" in capsys.readouterr().err
