"""What the benchmarks of whole fits share: the races' files, and timing a process."""

import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

SHARED = Path(os.environ.get("FORCEMILL_SHARED") or Path(__file__).resolve().parents[2] / "shared")
FORCEMILL = [sys.executable, "-m", "forcemill"]
POTFIT_COMMAND = [*FORCEMILL, "potfit", "param", "--options", "stress"]


class Run(NamedTuple):
    cpu: float  # seconds, children included
    wall: float
    mib: float  # peak of the largest process
    output: str


def timed(command, folder, repeats=1):
    """Run a command with one BLAS thread, and return the fastest run."""
    runs = []
    for _ in range(repeats):
        with tempfile.TemporaryFile("w+") as log:
            began = time.perf_counter()
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
            process = subprocess.Popen(command, cwd=folder, env=environment, stdout=log, stderr=log)
            _, status, usage = os.wait4(process.pid, 0)
            wall, process.returncode = time.perf_counter() - began, status
            log.seek(0)
            runs.append(Run(usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / 1024, log.read()))
        if status:
            sys.exit(f"{' '.join(map(str, command))} failed:\n{runs[-1].output}")
    return min(runs, key=lambda run: run.wall)


def unpack_race(name, folder, copies=1):
    """Lay out a race's inputs, and return what was recorded for potfit."""
    source = SHARED / "races" / name
    if not source.is_dir():
        sys.exit(f"{source} is missing; set FORCEMILL_SHARED to the folder that holds races/ and data/")
    folder.mkdir(parents=True)
    for file in ("param", "start.pot"):
        shutil.copyfile(source / file, folder / file)
    (folder / "config").write_bytes(gzip.decompress((source / "config.gz").read_bytes()) * copies)
    return json.loads((source / "potfit.json").read_text())


def misfit_in(output):
    """The force, energy and stress terms of potfit's target, without penalties."""
    return sum(map(float, dict(re.findall(r"sum of (\w+)-errors\s*=\s*(\S+)", output)).values()))


def data_file(name, side):
    return SHARED / f"data/dft/{name}-{side}.extxyz.gz"


def finished_project(folder, settings, cores=2):
    """Run the workflow with these settings, unless the folder holds a finished run. Return its results."""
    if not (folder / "cost.json").exists():
        if not folder.exists():
            timed([*FORCEMILL, "init", folder], ".")
        (folder / "config/config.yaml").write_text(json.dumps(settings, default=str))
        run = timed([sys.executable, "-m", "snakemake", "--cores", str(cores)], folder)
        (folder / "cost.json").write_text(json.dumps({"cpu": run.cpu, "wall": run.wall, "mib": run.mib}))
    return folder / "results"


def read_json(path):
    return json.loads(path.read_text())
