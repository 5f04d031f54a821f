import os
import subprocess
import sys
from pathlib import Path

import needs
import pytest


@pytest.mark.slow
def test_the_tutorial_as_it_is_written(tmp_path):
    needs.package("lammps")
    (tmp_path / "examples").symlink_to(needs.ROOT / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(needs.code_blocks("docs/tutorial.md", "sh"))
    done = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-4000:]
    assert "is accepted" in done.stdout and "for 1000 steps with 256 atoms" in done.stdout
