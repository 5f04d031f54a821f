"""What every job shares: its log, and how it reports progress and bad input."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forcemill.base import limits
from forcemill.base.arrays import PathName, Settings
from forcemill.base.errors import InputError
from forcemill.base.plugins import allowing

ERROR_MARK = "forcemill: "
"""Starts the message about bad input that ends a log, as on the command line."""

PROGRESS = logging.INFO + 5
"""The level of the few lines that reach the terminal without being warnings."""


@contextmanager
def job(log: PathName, config: Settings) -> Iterator[None]:
    """Log the block to a file, and progress and warnings to the terminal too. Bad input exits with 2."""
    file = logging.FileHandler(log, mode="w", encoding="utf-8", errors="backslashreplace")
    terminal = logging.StreamHandler()
    terminal.setLevel(PROGRESS)
    logger = logging.getLogger("forcemill")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [file, terminal], False
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").handlers = [file]
    try:
        with limits.applied(config["limits"]), allowing(config["model"]["name"]):
            yield
    except InputError as error:
        logger.error("%s%s", ERROR_MARK, error)
        sys.exit(2)
    except Exception:
        logger.exception("The job failed unexpectedly.")
        sys.exit(1)


def errors_since(logs: PathName, time: float) -> list[str]:
    """Return the distinct messages about bad input in the logs written since a time."""
    messages = []
    for path in sorted(Path(logs).rglob("*.log")):
        if path.stat().st_mtime >= time:
            text = "\n" + path.read_text(encoding="utf-8", errors="replace")
            _, found, message = text.rpartition("\n" + ERROR_MARK)
            if found:
                messages.append(ERROR_MARK + message.strip())
    return list(dict.fromkeys(messages))
