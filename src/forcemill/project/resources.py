"""What a job asks of the machine or the cluster, from the configuration and the profile together."""

import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

from forcemill.base.errors import InputError
from forcemill.project import launch
from forcemill.settings.project import JobResources

Profile = Mapping[str, object]
"""A rule's entries under ``set-resources``, as they were typed."""

SHARED_DEFAULTS = ("gpu", "gpu_model", "gres", "nodes", "tasks_per_node", "tasks_per_gpu", "cpus_per_gpu")
"""The entries of ``default-resources`` that bear on MPI jobs too."""

_SMALL_DATA = 20  # MB of reference files that a login node can be asked to work on
_COMPRESSION = 4  # how much larger a compressed file's text is
_MEMORY_PER_DATA, _LEAST_MEMORY = 10, 2000  # MB for each MB of text; MB


class Request(NamedTuple):
    """The resources of an MPI job, by the names of Snakemake's Slurm plugin. None leaves one out."""

    ranks: int  # in all; ours, since the plugin takes only one of the next two
    tasks: int | None
    nodes: int | None
    tasks_per_gpu: int  # 0 keeps the plugin from taking `tasks` for it
    mpi: str
    rank_threads: int  # ours
    cpus_per_task: int | None
    mem_mb_per_cpu: int | None
    runtime: int


def request(asked: JobResources, launcher: str, profile: Profile, cores: int | None, attempt: int) -> Request:
    """Return what the profile leaves open. ``cores`` limits a local run, and is None on a cluster.

    An empty ``launcher`` stands for MPI that does not work.
    """
    ranks, nodes = _ranks_and_nodes(asked.tasks, profile)
    if cores is not None and "tasks" not in profile:
        ranks = min(ranks, cores)
    ranks = ranks if launcher else 1
    per_node, per_gpu = _count(profile, "tasks_per_node"), _count(profile, "cpus_per_gpu")
    threads = _count(profile, "cpus_per_task") or max(per_gpu * _gpus(profile) // ranks, 1)
    # The plugin refuses an MPI job of one task, or of one task to a node, and then needs `tasks`.
    is_mpi = ranks > 1 and per_node != 1
    growth = 2 ** (attempt - 1)
    has_memory = not {"mem", "mem_mb", "mem_mib"}.isdisjoint(profile)
    return Request(
        ranks=ranks,
        tasks=None if is_mpi and per_node else ranks,
        nodes=nodes,
        tasks_per_gpu=0,
        mpi=launcher if is_mpi else "",
        rank_threads=threads,
        cpus_per_task=None if per_gpu else 1,
        mem_mb_per_cpu=None if has_memory else math.ceil(asked.mem_mb * growth / threads),
        runtime=asked.runtime * growth,
    )


def fit_launcher(configured: str, asked: JobResources, profile: Profile, cores: int | None) -> str:
    """Return the launcher of the fits. Where none is named, one is tried out."""
    ranks = request(asked, configured, profile, cores, attempt=1).ranks
    if configured != "auto" or "mpi" in profile or ranks == 1:
        return configured
    return launch.find_launcher(ranks, on_cluster=cores is None)


def _ranks_and_nodes(tasks: int, profile: Profile) -> tuple[int, int | None]:
    nodes, per_node = _count(profile, "nodes") or None, _count(profile, "tasks_per_node")
    if per_node and "tasks" in profile:
        raise InputError(
            "has both tasks and tasks_per_node, of which Snakemake's Slurm plugin takes only one",
            place="set-resources",
            remedy="give nodes and tasks_per_node there, or tasks under `resources` in the configuration",
        )
    if per_node:
        nodes = nodes or math.ceil(tasks / per_node)
        return nodes * per_node, nodes
    # A GPU without a rank of its own would idle.
    by_gpus = _gpus(profile) * _count(profile, "tasks_per_gpu") or max(_gpus(profile), tasks)
    return _count(profile, "tasks") or by_gpus, nodes


def _gpus(profile: Profile) -> int:
    if on_each_node := re.search(r"\bgpu(?::[\w.]+?)??(?::(\d+))?\W*$", str(profile.get("gres", ""))):
        return int(on_each_node[1] or 1) * (_count(profile, "nodes") or 1)
    return _count(profile, "gpu") or int("gpu_model" in profile)


def _count(profile: Profile, name: str) -> int:
    """Return a whole number of the profile, or 0 if it is absent or turned off."""
    try:
        return max(int(str(profile.get(name, 0))), 0)
    except ValueError:
        raise InputError(
            f"expected a whole number, found {profile[name]!r}",
            place=f"the profile's {name}",
            remedy="the number of ranks follows from it, so write the number itself",
        ) from None


def data_size(files: Iterable[str]) -> float:
    """Return the MB of text in some files."""
    packed = (".gz", ".bz2", ".xz", ".zst", ".zip")
    return (
        sum(Path(name).stat().st_size * (_COMPRESSION if name.endswith(packed) else 1) for name in files)
        / 1e6
    )


def is_small(size: float) -> bool:
    return size <= _SMALL_DATA


def data_memory(size: float, attempt: int) -> int:
    """Return the MB for a job that holds all frames."""
    return round(_LEAST_MEMORY + _MEMORY_PER_DATA * size) * attempt
