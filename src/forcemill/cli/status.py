"""``forcemill status``: a project's result, with the verdict as the exit status."""

import argparse
from pathlib import Path

from forcemill.report import status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="?", default="results", help="the folder of results (results)")
    parser.epilog = (
        f"The exit status is {status.ACCEPTED} for an accepted potential, "
        f"{status.REJECTED} for a rejected one, {status.DECLINED} if the newest refit was declined, "
        "and 2 if there is no result."
    )


def run(arguments: argparse.Namespace) -> int:
    if doing := status.run_in_progress(arguments.results):
        print(f"A run is in progress. {doing}.")
        if not Path(arguments.results, "summary.json").exists():
            return 2
        print("The last result:")
    print(status.describe(arguments.results))
    return status.exit_status(arguments.results)
