"""What a run shows while it works: its stage and how far that has come, in place of Snakemake's job records.

It reads the events of Snakemake's logger interface. Errors and warnings still go to Snakemake's own handler,
and the log file in .snakemake/log keeps everything.
"""

import logging
import shutil
import sys
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from forcemill.base.errors import InputError
from forcemill.base.output import write_text
from forcemill.base.progress import CLEAR_LINE
from forcemill.base.records import read_record
from forcemill.refinement.records import SelectionRecord
from forcemill.report.status import PROGRESS_FILE
from forcemill.search.records import STAGES, TrialPlan, batches_of
from forcemill.settings.config import Config

_LOGGER, _HANDLER = "snakemake.logging", "DefaultStreamHandler"
_STILL_SHOWN = ("Nothing to be done", "Will exit after", "Trying to restart")
_BAR_WIDTH, _LINES_OF_A_STAGE = 24, 2
_TITLES = {
    **dict.fromkeys(("import_references", "import_added", "find_crystals"), "Reading and checking the data"),
    "labeller_property": "Computing reference values with the labeller",
    "compute_properties": "Validating the potential",
    "write_report": "Writing the report",
}
_FITS = {"all-data": "all data", "refit": "the new files", "chosen": "the model that the search chose"}
_SEARCHES = {"screen": "screening", "tune": "tuning", "judge": "judging"}


class _Step(NamedTuple):
    """One job's part of a stage."""

    title: str
    share: int = 0
    total: int = 0
    unit: str = ""


class ProgressHandler(logging.Handler):
    def __init__(self, config: Config, original: logging.Handler) -> None:
        super().__init__()
        self._config, self._original, self._is_live = config, original, sys.stderr.isatty()
        self._running: dict[object, _Step] = {}
        self._done: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        event, fields = str(getattr(record, "event", "")), vars(record)
        with suppress(OSError, InputError, LookupError):  # showing progress must never end a run
            if event == "job_info":
                self._start(fields["jobid"], self._step(fields["rule_name"], dict(fields["wildcards"])))
            elif event == "job_finished":
                self._finish(self._running.pop(fields["job_id"], None))
        is_trouble = record.levelno >= logging.WARNING and event not in ("run_info", "progress")
        if is_trouble or str(record.msg).startswith(_STILL_SHOWN):
            sys.stderr.write(CLEAR_LINE * self._is_live)
            self._original.handle(record)

    def _step(self, rule: str, wildcards: Mapping[str, str]) -> _Step | None:
        round_number = wildcards.get("round")
        if rule == "explore":
            return _Step(
                f"Round {round_number}: exploring", 1, self._config.explore.trajectories, "trajectories"
            )
        if rule in ("label", "label_all"):
            count = read_record(f"results/round-{round_number}/selected.json", SelectionRecord).selected
            return _Step(
                f"Round {round_number}: labelling", 1 if rule == "label" else count, count, "structures"
            )
        if rule == "try_models":
            stage = int(wildcards["stage"])
            plans = list(read_record(f"results/search/stage-{stage}.json", dict[str, TrialPlan]).values())
            share = len(batches_of(plans)[int(wildcards["batch"])])
            return _Step(f"Search, stage {stage}: {_SEARCHES[STAGES[stage]]}", share, len(plans), "models")
        if rule == "fit":
            kind, _, number = wildcards["fit"].partition("-")
            return _Step(
                f"Round {number}: fitting"
                if kind == "round"
                else f"Fitting {_FITS.get(wildcards['fit'], f'fold {number}')}"
            )
        return _Step(_TITLES[rule]) if rule in _TITLES else None

    def _start(self, job: object, step: _Step | None) -> None:
        if step is None:
            return
        self._running[job], is_new = step, step.title not in self._done
        self._done[step.title] += 0
        if is_new:
            sys.stderr.write(
                CLEAR_LINE * self._is_live
                + step.title
                + f" {step.total} {step.unit}" * bool(step.total)
                + "\n"
            )
        self._show(step)

    def _finish(self, step: _Step | None) -> None:
        if step is None or not step.total:
            return
        before, done = self._done[step.title], self._done[step.title] + step.share
        self._done[step.title] = done
        passes_mark = before * _LINES_OF_A_STAGE // step.total < done * _LINES_OF_A_STAGE // step.total
        if not self._is_live and passes_mark and done < step.total:
            sys.stderr.write(f"  {done} of {step.total} done\n")
        self._show(step)

    def _show(self, step: _Step) -> None:
        done = self._done[step.title]
        count = f"{done} of {step.total} {step.unit} done" * bool(step.total)
        write_text(Path(PROGRESS_FILE), f"{step.title}{', ' * bool(count)}{count}\n")
        if self._is_live and step.total and done < step.total:
            filled = _BAR_WIDTH * done // step.total
            line = f"  [{'#' * filled}{'.' * (_BAR_WIDTH - filled)}] {count}"
            sys.stderr.write(f"{CLEAR_LINE}{line[: shutil.get_terminal_size().columns - 1]}\r")
        elif self._is_live:
            sys.stderr.write(CLEAR_LINE)
        sys.stderr.flush()


def show_progress(config: Config) -> None:
    """Take the place of Snakemake's handler for the terminal, unless a logger plugin has done so."""
    logger = logging.getLogger(_LOGGER)
    for handler in [each for each in logger.handlers if each.name == _HANDLER]:
        logger.removeHandler(handler)
        logger.addHandler(ProgressHandler(config, handler))
