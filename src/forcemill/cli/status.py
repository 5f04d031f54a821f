"""``forcemill status``: a project's result, with the verdict as the exit status."""

import argparse

from forcemill.report import status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("results", nargs="?", default="results", help="the folder of results (results)")
    parser.epilog = (
        f"The exit status is {status.ACCEPTED} for an accepted potential, "
        f"{status.REJECTED} for a rejected one, {status.DECLINED} if the newest refit was declined, "
        "and 2 if there is no result."
    )


def run(arguments: argparse.Namespace) -> int:
    print(status.describe(arguments.results))
    return status.exit_status(arguments.results)
