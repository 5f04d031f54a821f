"""``forcemill export``"""

import argparse
import logging
import re
import sys
from pathlib import Path

from forcemill.api.exporting import export
from forcemill.base.errors import InputError
from forcemill.formats.detect import read_potential
from forcemill.formats.export import WRITERS

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("potential", type=Path, help="ours, potfit's or a LAMMPS file")
    parser.add_argument(
        "--format", type=str.lower, choices=list(WRITERS), default="lammps", help="default: %(default)s"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder to write")
    parser.add_argument(
        "--te", type=float, metavar="K", help="electron temperature, if the potential has one"
    )
    parser.add_argument(
        "--structures",
        type=Path,
        nargs="+",
        default=[],
        metavar="FILE",
        help="check a LAMMPS or KIM export on these, not on built test cells",
    )
    parser.add_argument("--types", nargs="+", metavar="ELEMENT", help="the order of your atom types")
    parser.add_argument("--param", type=Path, metavar="FILE", help="parameter file of a potfit potential")
    parser.add_argument("--options", default="", metavar="LIST", help="potfit's build options, such as dsf")


def run(arguments: argparse.Namespace) -> int:
    potential = read_potential(arguments.potential, param=arguments.param, options=arguments.options)
    if arguments.te is not None and potential.te_range is None:
        logger.warning(
            "%s does not depend on the electron temperature; --te has no effect", arguments.potential
        )
    try:
        record = export(
            potential,
            arguments.out,
            arguments.format,
            te=arguments.te,
            structures=arguments.structures,
            types=arguments.types,
        )
    except InputError as error:
        if error.path:
            raise
        remedy = error.remedy and error.remedy + " with --te" * ("electron temperature" in error.remedy)
        raise InputError(error.cause, path=arguments.potential, place=error.place, remedy=remedy) from error
    print(f"Wrote {arguments.out}, with the types {' '.join(arguments.types or potential.elements)}")
    if record is None:
        return 0
    if record.model:
        # That installer splits a path at its spaces, and takes the pieces for models to download.
        folder = arguments.out if re.fullmatch(r"[\w./-]+", str(arguments.out)) else "PATH_WITHOUT_SPACES"
        print(f"`kim-api-collections-management install user {folder}` installs {record.model}")
    if record.passed is False:
        print(f"forcemill: {arguments.out}: the check failed: {record.detail}", file=sys.stderr)
        return 1
    print(record.detail)
    return 0
