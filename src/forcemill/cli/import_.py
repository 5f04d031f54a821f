"""``forcemill import``: build a reference set from DFT output."""

import argparse
import os

from forcemill.base.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or patterns")
    parser.add_argument("--out", required=True, metavar="SET.extxyz", help="the set to write")
    parser.add_argument(
        "--format", choices=("extxyz", "potfit"), default="extxyz", help="of the set (default: extxyz)"
    )
    parser.add_argument("--config", help="take the settings of this configuration; options override them")
    parser.add_argument("--energy", metavar="free|sigma0", help="which energy to take (default: free)")
    parser.add_argument(
        "--keep-unconverged", action="store_true", default=None, help="keep every complete step"
    )
    parser.add_argument("--steps", metavar="last|START:STOP", help="steps of each file, counted from 0")
    parser.add_argument("--stride", metavar="N", help="take every N-th of them")
    parser.add_argument(
        "--thin", metavar="DISTANCE", help="skip frames until the atoms have moved this far (Å)"
    )
    for option, metavar, purpose in (
        ("--key", "LABEL=NAME", "name of a label in extended XYZ, such as energy=pbe_energy"),
        ("--unit", "QUANTITY=UNIT", "unit in extended XYZ, such as energy=Hartree"),
    ):
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=purpose)
    parser.add_argument("--json", action="store_true", help="print the record and the diagnosis as JSON")


def run(arguments: argparse.Namespace) -> None:
    from forcemill.api.configuration import changed, complete, read_config
    from forcemill.base.output import plain, to_json
    from forcemill.data.build import build_set
    from forcemill.data.checks.diagnose import diagnose
    from forcemill.data.potfit_writer import write_potfit_config
    from forcemill.data.record import counted
    from forcemill.data.sets import is_set, write_set
    from forcemill.data.sources import find_files

    config = read_config(arguments.config) if arguments.config else complete({})
    options = ("energy", "keep_unconverged", "steps", "stride", "thin")
    values = {f"reading.{name}": value for name in options if (value := getattr(arguments, name)) is not None}
    values |= {f"reading.keys.{label}": name or [] for label, name in _pairs(arguments.key, "--key").items()}
    values |= {f"reading.units.{name}": unit for name, unit in _pairs(arguments.unit, "--unit").items()}
    config = changed(config, values | {"references": arguments.files})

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


def _pairs(words: list[str], option: str) -> dict[str, str]:
    for word in words:
        if "=" not in word:
            raise InputError(f"{word!r} has no =", place=option, remedy="write it as in energy=VALUE")
    return dict(word.split("=", 1) for word in words)
