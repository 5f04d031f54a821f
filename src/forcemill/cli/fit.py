"""``forcemill fit``: one fit outside Snakemake, alone or under an MPI launcher."""

import argparse
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from forcemill.base.errors import InputError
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
    from forcemill.api.arguments import applying
    from forcemill.api.configuration import read_config
    from forcemill.api.exporting import write_potential
    from forcemill.api.fitting import check_settings, fit_frames, fit_structures
    from forcemill.base.output import write_json
    from forcemill.data.sets import read_set
    from forcemill.fitting.solvers.monitor import Interrupted
    from forcemill.formats.detect import read_potential
    from forcemill.search.records import OTHER_POTENTIAL

    config, out = read_config(arguments.config), arguments.out
    if not (arguments.train or config.references):
        raise InputError(
            "there is nothing to fit to", path=arguments.config, remedy="list DFT files under `references`"
        )
    with applying(config), _blaming(arguments.config):
        check_settings(config)
        previous = read_potential(arguments.start) if arguments.start else None
        try:
            if arguments.train:
                frames = [frame for path in arguments.train for frame in read_set(path)]
                result = fit_frames(frames, config, ranks, previous, out)
            else:
                result = fit_structures(config.references, config.holdout, config, ranks, previous, out)
        except Interrupted:
            logger.warning(
                "Stopped early. The same command resumes the fit; %s is the best so far.", out / "best.json"
            )
            return _TERMINATED
    write_potential(result.potential, out / "potential.json")
    write_json(out / "fit.json", result.record)
    if result.search:
        write_json(out / "search.json", result.search)
    if result.other:
        write_potential(result.other, out / OTHER_POTENTIAL)
    (out / "best.json").unlink(missing_ok=True)
    logger.info("%r\nWrote %s", result, out / "potential.json")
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
