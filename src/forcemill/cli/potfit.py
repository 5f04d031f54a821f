"""``forcemill potfit``."""

import argparse

from forcemill.formats.potfit.options import FEATURES, parse_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paramfile", metavar="PARAMFILE", help="potfit's parameter file")
    parser.add_argument(
        "--options",
        action="append",
        default=[],
        metavar="A,B",
        help=f"the options that the potfit binary was built with: {', '.join(FEATURES)}",
    )
    parser.add_argument(
        "--method",
        choices=("lm", "powell"),
        default="lm",
        help="the final minimiser: Levenberg-Marquardt (default), or Powell's method as in potfit",
    )


def run(arguments: argparse.Namespace) -> int:
    from forcemill.potfit.run import run_potfit

    return run_potfit(arguments.paramfile, parse_options(arguments.options), arguments.method)
