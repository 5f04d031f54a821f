"""``forcemill verify``: is a potential computed soundly? Exits with 1 if a check fails."""

import argparse
from pathlib import Path

from forcemill.base.errors import InputError, suggestion

_MOST_ELEMENTS = 8  # every pair of them is scanned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("potential", metavar="POTENTIAL", help="ours, potfit's, a LAMMPS file or kim:NAME")
    parser.add_argument(
        "--structures", nargs="+", metavar="FILE", help="check on a few of these, not on built test cells"
    )
    parser.add_argument("--elements", nargs="+", default=[], metavar="X", help="check only these elements")
    parser.add_argument("--te", type=float, metavar="K", help="electron temperature; default: mid-range")
    parser.add_argument("--param", type=Path, metavar="FILE", help="parameter file of a potfit potential")
    parser.add_argument("--options", default="", metavar="LIST", help="potfit's build options, such as dsf")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(arguments: argparse.Namespace) -> int:
    from forcemill import read_potential
    from forcemill.base.frames import elements_of
    from forcemill.base.output import to_json
    from forcemill.data.read import read_frames
    from forcemill.validation.verification.verify import table, verify

    potential = read_potential(arguments.potential, param=arguments.param, options=arguments.options)
    if potential.te_range:
        potential = potential.at(sum(potential.te_range) / 2 if arguments.te is None else arguments.te)
    frames = read_frames(arguments.structures)[0] if arguments.structures else []
    elements = list(dict.fromkeys(arguments.elements or elements_of(frames) or potential.elements))
    for element in elements:
        if element not in potential.elements:
            remedy = suggestion(element, potential.elements)
            raise InputError(f"has no element {element!r}", path=arguments.potential, remedy=remedy)
    if len(elements) > _MOST_ELEMENTS and not arguments.elements:
        cause = f"has {len(elements)} elements"
        raise InputError(cause, path=arguments.potential, remedy="choose some with --elements")
    findings = verify(potential, frames, elements)
    passed = all(finding.passed for finding in findings)
    checks = [finding._asdict() for finding in findings]
    print(to_json({"passed": passed, "checks": checks}) if arguments.json else table(findings))
    return 0 if passed else 1
