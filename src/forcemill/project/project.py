"""What the Snakefile needs to know while it builds the graph of jobs."""

import atexit
import importlib.util
import json
import logging
import os
import sys
import time
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from forcemill.api.arguments import applying
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError
from forcemill.base.lammps_programs import other_programs
from forcemill.base.locks import Locked, locked
from forcemill.project import environment, job_server, launch, resources, settings
from forcemill.project.checksums import checksums, digest
from forcemill.project.job import ERROR_MARK, errors_since
from forcemill.project.sources import Sources, find_sources
from forcemill.report import status
from forcemill.search import axes
from forcemill.search.records import JUDGE, STAGES
from forcemill.settings.config import Config
from forcemill.settings.section import as_mapping

if TYPE_CHECKING:
    from forcemill.project.campaign import Campaign, Ledger
    from forcemill.refinement.labelling import Labeller

RULES_VERSION = 3
"""Raised, here and in common.smk, with every release that the rules of the one before cannot work with."""

_CLOCK_SKEW = 2  # s, between this machine and the file system


class Project:
    """A configuration and the working directory. Nothing is computed before it is asked for."""

    def __init__(self, config: Config, is_main: bool = True, typed: Mapping[str, Any] | None = None) -> None:
        self.config, self.is_main, self._typed = config, is_main, dict(typed or {})
        self.settings = as_mapping(config)  # what Snakemake hands to the jobs
        self._began = 0.0
        self._held = ExitStack()

    @classmethod
    def open(
        cls,
        files: Sequence[PathName] | None,
        overrides: Mapping[str, Any],
        template: PathName,
        is_main: bool,
        rules_version: int = RULES_VERSION,
        is_calm: bool = False,
    ) -> "Project":
        """Read the configuration. The main process also checks it, and exits with 2 on bad input.

        ``is_calm`` shows the run's progress in place of Snakemake's records of its jobs.
        """
        logger = logging.getLogger("forcemill")
        logger.handlers, logger.propagate = [logging.StreamHandler()], False
        try:
            if rules_version != RULES_VERSION:
                raise InputError(
                    "this project's rules are from another version of forcemill",
                    remedy="run `forcemill init . --update` in its folder",
                )
            environment.carry(os.environ, is_main)
            config, typed = settings.load(files, overrides, template)
            if config.labeller:
                from forcemill.project.from_formula import completed

                config = completed(config, typed)
            project = cls(config, is_main, typed)
            if is_main and is_calm:
                from forcemill.project.terminal import show_progress

                show_progress(config)
            if is_main:
                from forcemill.project.checks import check_setup

                with applying(project.config):
                    check_setup(project.config, project.sources)
                    if config.labeller:
                        print(project.campaign.announcement(), file=sys.stderr)
        except InputError as error:
            _refuse(error)
        return project

    def begin(self) -> None:
        """Take the working directory for this run. The lock ends with the process, however that ends."""
        if self._began:  # some versions of Snakemake do run a module's hooks
            return
        self._began = time.time() - _CLOCK_SKEW
        try:
            self._held.enter_context(locked(Path(status.LOCK_FILE), wait=False))
        except Locked:
            _refuse(InputError("another run is at work here", path=Path.cwd(), remedy="wait for its end"))
        self._held.enter_context(job_server.serving())
        atexit.register(self._held.close)
        Path(status.PROGRESS_FILE).unlink(missing_ok=True)
        self.sources.remember()
        if self.config.labeller:
            self.campaign.remember()

    def show_result(self) -> None:
        """Name the potential, unless the run stopped short of it, as with --until."""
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

    @cached_property
    def campaign(self) -> "Campaign":
        from forcemill.project.campaign import Campaign, Setup

        sources, exploring = self.sources, ["crystals", "starting_cells", "explore", "select.method", "seed"]
        basis = digest([sources.settings, sources.first, self.state_of(exploring)])
        return Campaign(self.labeller, Setup(self._typed, sources.first | sources.added), basis)

    @cached_property
    def ledger(self) -> "Ledger | None":
        """What earlier runs have bought. The main process works it out, and jobs read what it wrote."""
        if not self.config.labeller:
            return None
        from forcemill.project.campaign import read_ledger

        return self.campaign.ledger if self.is_main else read_ledger()

    @property
    def needs_starting_cells(self) -> bool:
        return not (self.sources.first or (self.ledger and self.ledger.has_starting_cells))

    @property
    def searches_last(self) -> bool:
        """Starting cells are too few to choose a model by, so the search then waits for the loop's labels."""
        return bool(axes.automatic(self.config) and self.config.labeller and not self.sources.first)

    @property
    def labels_in_one_job(self) -> bool:
        return bool(self.labeller.is_cheap or self.labeller.settings.by_hand)

    @property
    def labels_are_light(self) -> bool:
        """Whether a round's labels may be computed on a login node."""
        return not (self.config.labeller and self.labeller.is_universal)

    @cached_property
    def data_size(self) -> float:
        """MB of reference files."""
        return resources.data_size([*self.sources.first, *self.sources.added, *self.sources.holdout])

    @cached_property
    def property_jobs(self) -> dict[str, list[str]]:
        """The properties that each job computes."""
        from forcemill.validation.registry import property_jobs

        return property_jobs(self.config.validate)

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
        keys = settings.fit_settings(self.config)
        return self.state_of("search.max_cost" if key == "search" else key for key in keys)

    def trial_state(self, stage: int) -> str:
        """Only the finalists go through the checks."""
        checks = [f"validate.{key}" for key in self.settings["validate"] if key != "melting_point"]
        return self.fit_state + self.state_of(
            ["search.folds", "split.block", *(["accept", *checks] if STAGES[stage] == JUDGE else [])]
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

    def request(
        self, rule: str, profile: resources.Profile, cores: int | None, attempt: int
    ) -> resources.Request:
        """Return the resources of a fit or a label. ``cores`` limits a local run; None on a cluster."""
        wanted = self.config.resources
        asked, launcher = wanted.fit if rule == "fit" else wanted.label, wanted.launcher
        try:
            if rule == "fit" and self.is_main:
                launcher = resources.fit_launcher(launcher, asked, profile, cores)
            # A cluster job is told its tasks. A label is only marked as MPI: its command starts the ranks.
            launcher = launch.SLURM_LAUNCHER if launcher == "auto" else launcher
            return resources.request(asked, launcher, profile, cores, attempt)
        except InputError as error:
            _refuse(error)


def _refuse(error: InputError) -> NoReturn:
    print(f"{ERROR_MARK}{error}", file=sys.stderr)
    sys.exit(2)
