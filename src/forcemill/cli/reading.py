"""The options of the commands that read reference files."""

import argparse
from typing import TYPE_CHECKING

from forcemill.base.errors import InputError

if TYPE_CHECKING:
    from forcemill.settings.config import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="files, folders or patterns")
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
        ("--unit", "QUANTITY=UNIT", "unit in formats that do not fix theirs, such as energy=Hartree"),
    ):
        parser.add_argument(option, action="append", default=[], metavar=metavar, help=purpose)
    parser.add_argument("--elements", nargs="+", metavar="SYMBOL", help="the elements of the types 0, 1, …")


def configuration(arguments: argparse.Namespace) -> "Config":
    from forcemill.api.configuration import changed, complete, read_config
    from forcemill.settings.section import as_mapping

    config = read_config(arguments.config) if arguments.config else complete({})
    options = ("energy", "keep_unconverged", "steps", "stride", "thin")
    values = {f"reading.{name}": value for name in options if (value := getattr(arguments, name)) is not None}
    values |= {f"reading.keys.{label}": name or [] for label, name in _pairs(arguments.key, "--key").items()}
    if units := _pairs(arguments.unit, "--unit"):
        values["reading.file_units"] = as_mapping(config.reading)["file_units"] | {"*": units}
    if arguments.elements:
        values["elements"] = arguments.elements
    return changed(config, values | {"references": arguments.files})


def _pairs(words: list[str], option: str) -> dict[str, str]:
    for word in words:
        if "=" not in word:
            raise InputError(f"{word!r} has no =", place=option, remedy="write it as in energy=VALUE")
    return dict(word.split("=", 1) for word in words)
