"""``forcemill evaluate``: a potential's errors on labelled structures."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("potential", metavar="POTENTIAL", type=Path, help="ours, potfit's or a LAMMPS file")
    parser.add_argument("structures", metavar="STRUCTURES", nargs="+", help="files, folders or patterns")
    parser.add_argument("--json", action="store_true", help="print JSON, in eV and Å")


def run(arguments: argparse.Namespace) -> None:
    from forcemill.api.evaluation import evaluate
    from forcemill.base.output import to_json

    errors = evaluate(arguments.potential, arguments.structures)
    print(to_json(errors) if arguments.json else errors)
