"""``forcemill import``: build a reference set from DFT output."""

import argparse
import os

from forcemill.base.errors import InputError
from forcemill.cli import reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("--out", required=True, metavar="SET.extxyz", help="the set to write")
    parser.add_argument(
        "--format", choices=("extxyz", "potfit"), default="extxyz", help="of the set (default: extxyz)"
    )
    parser.add_argument("--json", action="store_true", help="print the record and the diagnosis as JSON")


def run(arguments: argparse.Namespace) -> None:
    from forcemill.base.output import plain, to_json
    from forcemill.data.build import build_set
    from forcemill.data.checks.diagnose import diagnose
    from forcemill.data.potfit_writer import write_potfit_config
    from forcemill.data.record import counted
    from forcemill.data.sets import is_set, write_set
    from forcemill.data.sources import find_files

    config = reading.configuration(arguments)
    with config.limits.applied():
        inputs = find_files(arguments.files)
    out = os.path.realpath(arguments.out)
    others = [str(path) for path in inputs if os.path.realpath(path) != out]
    # The set of an earlier import may lie in a folder that is read; any other input must not be overwritten.
    if len(others) < len(inputs) and (out in map(os.path.realpath, arguments.files) or not is_set(out)):
        raise InputError(
            "is also among the files to read", path=arguments.out, remedy="write the set elsewhere"
        )
    frames, record = build_set(arguments.files, config, only=set(others))
    diagnosis = diagnose(frames, [], config)
    if arguments.format == "potfit":
        write_potfit_config(arguments.out, frames, config.elements)
    else:
        write_set(arguments.out, frames)
    if arguments.json:
        print(to_json(plain(record) | {"diagnosis": diagnosis}))
    else:
        print(f"Wrote {counted(len(frames), 'frame')} to {arguments.out}")
