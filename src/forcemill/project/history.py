"""Publishing a result. Every one is kept, and a refit that is worse does not replace an accepted one."""

import logging
from pathlib import Path

from msgspec.structs import replace

from forcemill.base.arrays import PathName
from forcemill.base.output import write_json
from forcemill.fitting.records import combined_error
from forcemill.project import campaign
from forcemill.project.checksums import checksum, digest
from forcemill.project.files import copy_file, copy_folder
from forcemill.report.summary import Declined, Summary, read_summary
from forcemill.search.records import OTHER_POTENTIAL
from forcemill.settings.config import Config
from forcemill.settings.project import ExportSettings
from forcemill.validation.advice import TO_LABEL

log = logging.getLogger(__name__)

_IDENTIFYING = ("potential.json", "summary.json", "properties.json")


def lineage(export: ExportSettings, best: PathName) -> str:
    """Return a name that is shared by the loop's ``best`` potential and the refits that descend from it."""
    return digest([checksum(best), export.formats])


def latest(results: PathName) -> Path | None:
    kept = [path for path in Path(results, "history").glob("[0-9]*") if path.name.isdigit()]
    return max(kept, key=lambda path: int(path.name), default=None)


def publish(config: Config, candidate: PathName, results: PathName = "results") -> None:
    """Put the candidate into the history and into ``results``, or else leave the last result there."""
    standing, new = latest(results), read_summary(candidate)
    declined = why_declined(new, read_summary(standing), config.watch.tolerance) if standing else None
    if standing is None or not (declined or _same(Path(candidate), standing)):
        standing = Path(results, "history", f"{int(standing.name) + 1 if standing else 1:04d}")
        copy_folder(candidate, standing)
    source = standing if declined else Path(candidate)
    for name in (TO_LABEL, OTHER_POTENTIAL):  # not every result has them
        Path(results, name).unlink(missing_ok=True)
    for path in source.iterdir():
        if path.name != "summary.json" and not path.name.startswith("."):
            (copy_folder if path.is_dir() else copy_file)(path, Path(results, path.name))
    # Last, since it is what programs look for.
    write_json(Path(results, "summary.json"), replace(read_summary(source), declined=declined))
    if config.labeller:
        campaign.record_ending(new.accepted, new.stopped_because)
    log.info("Published %s", standing)


def write_page() -> None:
    from forcemill.report.page import write_report

    write_report("results")


def why_declined(new: Summary, old: Summary, tolerance: float) -> Declined | None:
    """Return the entry ``declined`` of the summary if the ``old`` result is to stay."""
    refit = new.refit
    if not refit or not old.accepted or new.lineage != old.lineage:
        return None
    before, after = combined_error(refit.before), combined_error(refit.after)
    if after > before * (1 + tolerance):
        reason = (
            f"its error on the fixed test set is {after:.3g} eV/Å against {before:.3g} eV/Å before, "
            f"and watch.tolerance allows a rise of {tolerance:.0%}"
        )
    elif not new.accepted:
        reason = "it is rejected: " + "; ".join(new.reasons)
    else:
        return None
    return Declined(reason, refit.after, refit.files)


def _same(first: Path, second: Path) -> bool:
    return all(checksum(first / name) == checksum(second / name) for name in _IDENTIFYING)
