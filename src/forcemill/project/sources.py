"""Which reference files the first fit had, and which arrived later.

Later ones lead to one refit. Putting them into the first round would change every trajectory after it, and
so throw away the labels that the loop has paid for.
"""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.base.output import write_text
from forcemill.project.checksums import checksums, digest
from forcemill.settings.config import Config
from forcemill.settings.section import as_mapping

_LEDGER = Path("results/data/first-files.json")
_FIRST_FIT = Path("results/round-1/potential.json")


@dataclass(frozen=True)
class Sources:
    """Files with their checksums."""

    first: dict[str, str]
    added: dict[str, str]
    holdout: dict[str, str]
    settings: str  # a hash of the settings that the first fit depends on

    def remember(self) -> None:
        write_text(_LEDGER, json.dumps({"settings": self.settings, "files": self.first}))


def patterns(config: Config) -> list[str]:
    return [*config.references, *config.watch.folders]


def find_sources(config: Config, fit_state: object) -> Sources:
    """Sort the files. When the first fit is to be redone anyway, all of them count as its own."""
    from forcemill.data.sources import find_files

    find_files(config.references)
    holdout = checksums(find_files(config.holdout))
    present = checksums(_to_fit(config, find_files(patterns(config), allow_empty=True), holdout))
    keys = ("references", "reading", "groups", "split", "corrections")
    settings = digest([fit_state, bool(holdout), *(as_mapping(config)[key] for key in keys)])
    try:
        ledger = json.loads(_LEDGER.read_text(encoding="utf-8"))
        first = ledger["files"]
        stands = ledger["settings"] == settings and first.items() <= present.items() and _FIRST_FIT.exists()
    except (OSError, ValueError, KeyError):
        stands = False
    if not stands:
        return Sources(present, {}, holdout, settings)
    return Sources(
        first, {name: value for name, value in present.items() if name not in first}, holdout, settings
    )


def _to_fit(config: Config, found: Iterable[Path], holdout: Iterable[str]) -> list[Path]:
    """Leave out what a wide folder or pattern catches by the way: the holdout, and this run's own files."""
    results = Path("results").resolve()
    own = [results, *([Path(config.labeller.store).resolve()] if config.labeller else [])]
    held_out = {Path(name).resolve() for name in holdout}
    named = {Path(entry).resolve() for entry in config.references}
    files = []
    for path, real in ((path, path.resolve()) for path in found):
        if real in named and real.is_relative_to(results):
            raise InputError("is written by this run", path=path, remedy="copy it out of results/")
        if real in named or not (real in held_out or any(map(real.is_relative_to, own))):
            files.append(path)
    return files
