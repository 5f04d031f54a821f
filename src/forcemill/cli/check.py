"""``forcemill check``: look for mistakes in the labels."""

import argparse

from forcemill.cli import reading

_CERTAIN = 3  # the exit status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    reading.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")


def run(arguments: argparse.Namespace) -> int:
    from forcemill.base.errors import InputError
    from forcemill.base.output import to_json
    from forcemill.data.build import apply_settings
    from forcemill.data.checks.labels.examine import examine
    from forcemill.data.checks.labels.findings import configuration_lines, in_words
    from forcemill.data.read import read_files
    from forcemill.data.record import counted, frames_of, log

    config = reading.configuration(arguments)
    # Exact copies, which an import drops, are to be named too.
    files, warnings = read_files(arguments.files, config)
    log(files, warnings + apply_settings(files, config))
    frames = frames_of(files)
    if all(label is None for frame in frames for label in (frame.energy, frame.forces, frame.stress)):
        raise InputError("holds no labelled frame", path=arguments.files[0], remedy="name the results of DFT")
    with config.limits.applied():
        findings = examine(frames)
    if arguments.json:
        print(to_json({"findings": findings}))
    else:
        parts = [*map(in_words, findings), configuration_lines(findings)]
        print("\n\n".join(filter(None, parts)) or f"No mistake was found in {counted(len(frames), 'frame')}.")
    return _CERTAIN * any(finding.certain for finding in findings)
