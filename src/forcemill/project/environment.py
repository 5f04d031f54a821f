"""Carrying environment variables past the layers that drop them on the way into a cluster job.

Snakemake's jobstep plugin removes most ``SLURM_*`` variables, which ``srun`` and ``mpirun`` need. Slurm and
the plugin start jobs through ``/bin/sh``, and dash removes exported shell functions such as ``module``.
Every Snakemake process on the way reads the Snakefile, so one packs them and the next unpacks them.
"""

import json
from collections.abc import MutableMapping

from forcemill.project import job_server

Environment = MutableMapping[str, str]

_FUNCTIONS, _JOB = "FORCEMILL_SHELL_FUNCTIONS", "FORCEMILL_SLURM_JOB"


def carry(environment: Environment, is_main: bool) -> None:
    if is_main:
        environment.pop(_JOB, None)  # of a job in which this whole run was started
        _pack(environment, _FUNCTIONS, "BASH_FUNC_module", "BASH_FUNC__module", "BASH_FUNC_ml%")
        return
    environment.pop(job_server.VARIABLE, None)  # a cluster job must work within its own allocation
    _unpack(environment, _FUNCTIONS)
    if "SLURM_JOB_NODELIST" not in environment:
        _unpack(environment, _JOB)
    elif "SLURM_STEP_ID" not in environment:
        # From Slurm 22.05 on, srun does not take this over from the job.
        if cpus := environment.get("SLURM_CPUS_PER_TASK"):
            environment.setdefault("SRUN_CPUS_PER_TASK", cpus)
        _pack(environment, _JOB, "SLURM_", "SRUN_")


def _pack(environment: Environment, parcel: str, *prefixes: str) -> None:
    environment[parcel] = json.dumps(
        {name: text for name, text in environment.items() if name.startswith(prefixes)}
    )


def _unpack(environment: Environment, parcel: str) -> None:
    for name, text in json.loads(environment.get(parcel, "{}")).items():
        environment.setdefault(name, text)
