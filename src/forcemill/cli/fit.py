"""``forcemill fit``: one fit outside Snakemake, alone or under an MPI launcher."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.base.plugins import allowing
from forcemill.fitting.ranks import Ranks, run_on_ranks

logger = logging.getLogger(__name__)
_SECTIONS = ("model", "fit.", "solver", "nn", "snap", "descriptors", "crystals")
_TERMINATED = 143  # what a shell reports for SIGTERM


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", type=Path, help="the configuration file")
    parser.add_argument(
        "--out", metavar="DIR", type=Path, required=True, help="gets potential.json and fit.json"
    )
    parser.add_argument(
        "--train", metavar="SET", nargs="+", help="reference sets to use in place of `references`"
    )
    parser.add_argument("--start", metavar="POTENTIAL", type=Path, help="an earlier fit to continue from")
    parser.add_argument(
        "--ranks", metavar="N", type=int, help="stop unless this many MPI ranks see each other"
    )


def run(arguments: argparse.Namespace) -> int | None:
    return run_on_ranks(lambda ranks: _fit(arguments, ranks), arguments.ranks)


def _fit(arguments: argparse.Namespace, ranks: Ranks) -> int:
    from forcemill import read_potential
    from forcemill.base import limits
    from forcemill.base.output import write_json
    from forcemill.data.build import build_set
    from forcemill.data.sets import read_set
    from forcemill.fitting.fit import Interrupted, fit_potential
    from forcemill.fitting.model import check_model
    from forcemill.fitting.scores import error_table, score
    from forcemill.formats.native import write_native
    from forcemill.search.axes import automatic
    from forcemill.settings.load import read_config
    from forcemill.validation.targets import has_targets, property_rows

    config, out = read_config(arguments.config), arguments.out
    if not (arguments.train or config["references"]):
        raise InputError(
            "there is nothing to fit to", path=arguments.config, remedy="list DFT files under `references`"
        )
    if open_keys := automatic(config):
        remedy = "run `snakemake`, which writes its choice to results/data/fit.yaml, or give a value"
        raise InputError("`auto` takes many fits", path=arguments.config, place=open_keys[0], remedy=remedy)
    with limits.applied(config["limits"]), allowing(config["model"]["name"]), _blaming(arguments.config):
        check_model(config)
        previous = read_potential(arguments.start) if arguments.start else None
        if arguments.train:
            frames, holdout, files = [frame for path in arguments.train for frame in read_set(path)], [], []
        else:
            frames, imported = build_set(config["references"], config)
            holdout, files = (
                build_set(config["holdout"], config)[0] if config["holdout"] else [],
                imported["files"],
            )
        targets = (lambda: property_rows(config, frames)) if has_targets(config) else None
        try:
            fit = fit_potential(frames, config, ranks, previous, out, targets)
        except Interrupted:
            logger.warning(
                "Stopped early. The same command resumes the fit; %s is the best so far.", out / "best.json"
            )
            return _TERMINATED
        if files:
            fit.potential.provenance["inputs"] = [
                {key: each[key] for key in ("path", "sha256")} for each in files
            ]
        write_native(out / "potential.json", fit.potential)
        logger.info("Training errors\n%s", error_table(fit.record["train"]))
        if holdout:
            fit.record["test"] = score(fit.potential, holdout)
            logger.info("Held-out errors\n%s", error_table(fit.record["test"]))
    write_json(out / "fit.json", fit.record)
    (out / "best.json").unlink(missing_ok=True)
    logger.info("Wrote %s", out / "potential.json")
    return 0


@contextmanager
def _blaming(config: Path) -> Iterator[None]:
    """Name the configuration file in errors that only know the key."""
    try:
        yield
    except InputError as error:
        if error.path is None and str(error.place).startswith(_SECTIONS):
            raise InputError(error.cause, path=config, place=error.place, remedy=error.remedy) from None
        raise
