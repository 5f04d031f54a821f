"""How a fit's ranks are started."""

import logging
import os
import shlex
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

log = logging.getLogger(__name__)

SLURM_LAUNCHER = "srun --mpi=pmi2"
_PROBE = "import sys; from mpi4py import MPI; sys.exit(MPI.COMM_WORLD.size != int(sys.argv[1]))"
_PROBE_SECONDS = 60
# Snakemake sets these to the job's threads, which here are its ranks.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@cache
def find_launcher(tasks: int, on_cluster: bool) -> str:
    """Return a launcher that works for this many ranks, or "" for one process."""
    if on_cluster:
        if _works([], 1):
            return SLURM_LAUNCHER
    else:
        # The one beside Python comes first: it belongs to the mpich wheel, whose library mpi4py prefers.
        found = (shutil.which("mpiexec", path=Path(sys.executable).parent), shutil.which("mpiexec"))
        for program in dict.fromkeys(filter(None, found)):
            if _works([program, "-n", str(tasks)], tasks):
                return shlex.quote(program)
    log.warning(
        "No working MPI library and launcher were found, so each fit runs in one process. "
        "For several ranks: pip install mpich, or load your site's MPI."
    )
    return ""


def command(launcher: str, tasks: int) -> str:
    """Return the shell words that run ``forcemill`` on this many ranks."""
    launch = [f"{launcher} -n {tasks}"] if tasks > 1 else []
    return " ".join(
        [*(f"{name}=1" for name in _THREAD_VARIABLES), *launch, shlex.quote(sys.executable), "-m forcemill"]
    )


def set_threads(count: int) -> None:
    """Set the threads of each rank that this job starts."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(count)))


def _works(launch: list[str], size: int) -> bool:
    words = [*launch, sys.executable, "-c", _PROBE, str(size)]
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=_PROBE_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return False
    return done.returncode == 0
