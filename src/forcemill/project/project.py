"""What the Snakefile needs to know while it builds the graph of jobs."""

import fcntl
import importlib.util
import json
import logging
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, NoReturn

from forcemill.api.arguments import applying
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.lammps_programs import other_programs
from forcemill.project import launch, settings
from forcemill.project.checksums import checksums
from forcemill.project.job import ERROR_MARK, errors_since
from forcemill.project.sources import Sources, find_sources
from forcemill.search.records import is_finalist
from forcemill.settings.config import Config
from forcemill.settings.section import as_mapping

if TYPE_CHECKING:
    from forcemill.refinement.labelling import Labeller

RULES_VERSION = 2
"""Raised, here and in common.smk, with every release that the rules of the one before cannot work with."""

_LOCK = Path(".snakemake/forcemill.lock")
_CLOCK_SKEW = 2  # s, between this machine and the file system


class Project:
    """A configuration and the working directory. Nothing is computed before it is asked for."""

    def __init__(self, config: Config, is_main: bool = True) -> None:
        self.config, self.is_main = config, is_main
        self.settings = as_mapping(config)  # what Snakemake hands to the jobs
        self._began = 0.0
        self._lock: IO[str] | None = None

    @classmethod
    def open(
        cls,
        files: Sequence[PathName],
        overrides: Mapping[str, Any],
        template: PathName,
        is_main: bool,
        rules_version: int = RULES_VERSION,
    ) -> "Project":
        """Read the configuration. The main process also checks it, and exits with 2 on bad input."""
        logger = logging.getLogger("forcemill")
        logger.handlers, logger.propagate = [logging.StreamHandler()], False
        try:
            if rules_version != RULES_VERSION:
                raise InputError(
                    "this project's rules are from another version of forcemill",
                    remedy="run `forcemill init . --update` in its folder",
                )
            project = cls(settings.load(files, overrides, template), is_main)
            if is_main:
                from forcemill.project.checks import check_setup

                with applying(project.config):
                    check_setup(project.config, project.sources)
        except InputError as error:
            _refuse(error)
        return project

    def begin(self) -> None:
        """Take the working directory for this run. The lock ends with the process, however that ends."""
        self._began = time.time() - _CLOCK_SKEW
        _LOCK.parent.mkdir(exist_ok=True)
        self._lock = _LOCK.open("w")
        with suppress(OSError):  # a file system without locks
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                _refuse(InputError("another run is at work here", path=Path.cwd(), remedy="wait for its end"))
        self.sources.remember()

    def show_result(self) -> None:
        """Name the potential, unless the run stopped short of it, as with --until."""
        from forcemill.report import status

        summary = Path("results/summary.json")
        if summary.exists() and summary.stat().st_mtime >= self._began:
            print("\n" + status.describe("results") + "\n", file=sys.stderr)

    def show_errors(self) -> None:
        """Repeat the jobs' messages about bad input, so that they come last."""
        for message in errors_since("logs", self._began):
            print("\n" + message + "\n", file=sys.stderr)

    @cached_property
    def sources(self) -> Sources:
        return find_sources(self.config, self.fit_state)

    @property
    def imports(self) -> list[str]:
        """The sets that are read from the user's files."""
        optional = {"holdout": self.sources.holdout, "added": self.sources.added}
        return ["references", *(name for name, files in optional.items() if files)]

    @cached_property
    def labeller(self) -> "Labeller":
        from forcemill.refinement.labelling import Labeller

        return Labeller(self.config)

    @property
    def labels_in_one_job(self) -> bool:
        return bool(self.labeller.is_cheap or self.labeller.settings.by_hand)

    @property
    def property_jobs(self) -> list[str]:
        from forcemill.validation.registry import wanted_properties

        return list(wanted_properties(self.config.validate))

    # States are rule parameters: a rule is redone when one of its states changes.

    def state_of(self, keys: Iterable[str]) -> str:
        """Return the state of some settings, with dots between nested keys, and of the files they name."""
        chosen: dict[str, Any] = {}
        for key in keys:
            section, _, inner = key.partition(".")
            chosen[key] = self.settings[section][inner] if inner else self.settings[section]
        files = checksums(settings.named_files(chosen))
        return json.dumps({**chosen, "files": files} if files else chosen, sort_keys=True)

    @cached_property
    def fit_state(self) -> str:
        return self.state_of(settings.fit_settings(self.config))

    def trial_state(self, trial: str) -> str:
        """Only the finalists go through the checks."""
        checks = [f"validate.{key}" for key in self.settings["validate"] if key != "melting_point"]
        return self.fit_state + self.state_of(
            ["search.folds", "split.block", *(["accept", *checks] if is_finalist(trial) else [])]
        )

    @property
    def split_state(self) -> str:
        return (
            "holdout"
            if self.config.holdout
            else self.state_of(["split.test_fraction", "split.block", "seed"])
        )

    @property
    def lammps_state(self) -> str:
        """Changes when a LAMMPS is installed or named, so that an export that was not checked then is."""
        return repr((bool(importlib.util.find_spec("lammps")), self.config.lammps_command, other_programs()))

    def request(self, kind: str, cores: int | None, attempt: int) -> dict[str, int | str]:
        """Return the resources of a fit or a label. ``cores`` limits a local run; None on a cluster."""
        resources = self.config.resources
        asked, launcher = resources.fit if kind == "fit" else resources.label, resources.launcher
        tasks = asked.tasks if cores is None else min(asked.tasks, cores)
        if tasks == 1:
            launcher = ""
        elif launcher == "auto" and kind == "fit" and self.is_main:
            launcher = launch.find_launcher(tasks, on_cluster=cores is None)
            tasks = tasks if launcher else 1
        elif launcher == "auto":
            # A cluster job is told its tasks. A label is only marked as MPI: its command starts the ranks.
            launcher = launch.SLURM_LAUNCHER
        growth = 2 ** (attempt - 1)
        return {
            "mpi": launcher,
            "tasks": tasks,
            "mem_mb": asked.mem_mb * growth,
            "runtime": asked.runtime * growth,
        }


def _refuse(error: InputError) -> NoReturn:
    print(f"{ERROR_MARK}{error}", file=sys.stderr)
    sys.exit(2)
