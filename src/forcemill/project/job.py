"""How a rule's job runs: which function it is, its log, and how it reports progress and bad input."""

import inspect
import logging
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from forcemill.api.arguments import applying
from forcemill.api.configuration import complete
from forcemill.base.arrays import PathName
from forcemill.base.errors import InputError, from_system
from forcemill.base.progress import CLEAR_LINE, PROGRESS

ERROR_MARK = "forcemill: "
"""Starts the message about bad input that ends a log, as on the command line."""

# Rule: the function in this package that does its work.
JOBS = {
    "import_references": "data:import_references",
    "import_holdout": "data:import_holdout",
    "import_added": "data:import_added",
    "find_crystals": "data:find_crystals",
    "check_data": "checks:check_data",
    "split": "data:split",
    "prepare_refit": "data:prepare_refit",
    "prepare_all_data": "data:prepare_all_data",
    "prepare_chosen": "data:prepare_all_data",
    "prepare_fold": "data:prepare_fold",
    "plan_search": "search:plan_search",
    "try_models": "search:try_models",
    "choose_model": "search:choose_model",
    "fit_settings": "settings:write_fit_settings",
    "explorer_settings": "settings:write_explorer_settings",
    "finish_potential": "validate:finish_potential",
    "score_round": "rounds:score_fit",
    "score_judged": "rounds:score_fit",
    "score_fold": "rounds:score_fit",
    "check_round": "validate:check_round",
    "check_all_data": "validate:check_all_data",
    "derive_first": "validate:derive",
    "derive_final": "validate:derive",
    "compute_properties": "validate:compute_properties",
    "error_bars": "validate:error_bars",
    "labeller_property": "validate:labeller_property",
    "merge_properties": "validate:merge_properties",
    "compare_published": "published:compare",
    "decide": "rounds:decide",
    "reuse_labels": "refine:reuse_labels",
    "starting_cells": "refine:starting_cells",
    "plan": "refine:plan",
    "explore": "refine:explore",
    "select": "refine:select",
    "label_all": "refine:label",
    "label": "refine:label",
    "collect": "refine:collect",
    "export": "export:export",
    "check_export": "export:check_export",
    "assemble": "assemble:assemble_files",
    "publish": "history:publish",
    "write_report": "history:write_page",
    "archive": "provenance:write_archive",
}


def run_rule(
    rule: str, settings: Mapping[str, Any], log: PathName, values: Mapping[str, Any], files: Mapping[str, Any]
) -> None:
    """Call a rule's function with those of its arguments that it names, or with all files if it takes any.

    They are ``config``, the ``values`` of the wildcards, resources and parameters, and the rule's ``files``.
    """
    with _logged(log):
        function = resolve_name(f"forcemill.project.{JOBS[rule]}")
        config, wanted = complete(settings), inspect.signature(function).parameters
        offered = {"config": config, **values, **files}
        arguments = {
            name: int(offered[name]) if parameter.annotation in (int, int | None) else offered[name]
            for name, parameter in wanted.items()
            if name in offered
        }
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in wanted.values())
        with applying(config):
            function(**{**(files if takes_any else {}), **arguments})


@contextmanager
def _logged(log: PathName) -> Iterator[None]:
    """Log the block to a file, and progress and warnings to the terminal too. Bad input exits with 2."""
    file = logging.FileHandler(log, mode="w", encoding="utf-8", errors="backslashreplace")
    terminal = logging.StreamHandler()
    terminal.setLevel(PROGRESS)
    terminal.setFormatter(logging.Formatter(CLEAR_LINE * sys.stderr.isatty() + "%(message)s"))
    logger = logging.getLogger("forcemill")
    logger.setLevel(logging.INFO)
    logger.handlers, logger.propagate = [file, terminal], False
    logging.captureWarnings(True)
    logging.getLogger("py.warnings").handlers = [file]
    try:
        yield
    except InputError as error:
        logger.error("%s%s", ERROR_MARK, error)
        sys.exit(2)
    except OSError as error:
        logger.error("%s%s", ERROR_MARK, from_system(error))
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
