"""A whole run: read, fit, and write what potfit writes."""

import logging
import signal
import sys

from forcemill.base.arrays import PathName
from forcemill.base.memory import return_freed_memory
from forcemill.base.output import write_text
from forcemill.engine.functions.kinds import Function
from forcemill.engine.parameters import values_of
from forcemill.fitting.labels import Labels
from forcemill.fitting.ranks import Ranks, run_on_ranks
from forcemill.fitting.solvers.monitor import Interrupted
from forcemill.formats.potfit.parameter_file import read_parameter_file
from forcemill.formats.potfit.write import write_file
from forcemill.potfit.curves import write_curves
from forcemill.potfit.fit import (
    fit_with_rescaling,
    minimise,
    monitor_of,
    solver_chain,
    target_of,
)
from forcemill.potfit.job import PotfitJob, job_of
from forcemill.potfit.kim import TEMPLATE_MODES, write_model, write_template
from forcemill.potfit.penalties import bounds_penalty
from forcemill.potfit.reports import Reports

logger = logging.getLogger(__name__)

_NEGLIGIBLE = 1e-3  # of a table's span


def run_potfit(path: PathName, options: frozenset[str] = frozenset(), method: str = "lm") -> int:
    """Return the exit status. Under an MPI launcher, every rank calls this."""
    try:
        run_on_ranks(lambda ranks: _run(path, options, method, ranks))
    except Interrupted:
        logger.warning("Stopped before the end; the same command resumes the fit")
        return 128 + signal.SIGTERM
    return 0


def _run(path: PathName, options: frozenset[str], method: str, ranks: Ranks) -> None:
    settings = read_parameter_file(path)
    if settings["kim_model_params"] in TEMPLATE_MODES:
        write_template(settings)
        return
    job = job_of(settings, options)
    chain, monitor, rescales = solver_chain(job, method), monitor_of(job), "resc" in job.options
    logger.info(
        "%s for %s: %d free parameters, %d frames, %d atoms",
        *(job.file.interaction, ", ".join(job.file.elements)),
        *(len(job.free), len(job.data.frames), len(job.data.types)),
    )
    if job.fits and rescales:
        with monitor:
            job = fit_with_rescaling(job, ranks, chain, monitor)
    with target_of(job, ranks) as target:
        if job.fits and not rescales:
            with monitor:
                minimise(job, target, chain, monitor)
        if "uq" in job.options:
            from forcemill.potfit.ensemble import sample_ensemble

            sample_ensemble(job, target)
        x = values_of(job.varied)
        predictions, total = target.predictions(x), target.cost(x) + bounds_penalty(job)
        if job.file.tables:
            _warn_of_extrapolation(job, target.ranges(x))
    _write_results(job, predictions, total)
    monitor.discard_checkpoint()


def _warn_of_extrapolation(job: PotfitJob, ranges: dict[Function, tuple[float, float]]) -> None:
    for slot, table in zip(job.file.slots, job.file.tables, strict=True):
        first, last = table.knots[[0, -1]]
        low, high = ranges.get(table, (first, last))
        if max(first - low, high - last) > _NEGLIGIBLE * (last - first):
            spans = f"{first:.4g} to {last:.4g}, but the data reach from {low:.4g} to {high:.4g}"
            logger.warning("The table of %s is extrapolated: it runs from %s", slot.label, spans)


def _write_results(job: PotfitJob, predictions: list[Labels], total: float) -> None:
    return_freed_memory()  # the holes that the neighbour lists left are too small for the reports' arrays
    settings, reports = job.settings, Reports(job, predictions, total)
    write_file(settings["endpot"], job.file)
    prefix, summary = settings["output_prefix"], reports.summary()
    for suffix, pieces in reports.tables():
        if prefix:
            write_text(f"{prefix}.{suffix}", pieces)
        else:
            sys.stdout.writelines(pieces)
    if prefix:
        write_text(f"{prefix}.error", summary)
    write_curves(job, predictions)
    if job.file.kim:
        write_model(settings, job.file.kim)
    if settings["write_lammps"] or settings["imdpot"]:
        from forcemill.potfit.exports import write_exports

        write_exports(job)
    print(f"\n###### error report ######\n{summary}", end="", flush=True)
