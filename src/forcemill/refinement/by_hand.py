"""Calculations that the user runs: input folders go out, and outputs come back into them."""

import os
from collections.abc import Sequence
from pathlib import Path

from forcemill.base.errors import InputError
from forcemill.base.output import write_text
from forcemill.refinement.labellers.method import Label, LabelFailed
from forcemill.refinement.labellers.program import DftProgram
from forcemill.refinement.store import StoreEntry

_GIVE_UP = "FAILED"


class AwaitingLabels(InputError):
    """The workflow cannot go on until the user has run some calculations. The message says how."""

    def __init__(self, instructions: str, folders: Sequence[Path] = ()) -> None:
        super().__init__(instructions)
        self.folders = list(folders)


def prepare(program: DftProgram, entry: StoreEntry) -> None:
    """Write the input folder, whole or not at all. One that exists is the user's, and is left alone."""
    folder = entry.by_hand_folder
    if not folder.exists():
        scratch = folder.with_name(f".{os.urandom(4).hex()}")
        scratch.mkdir(parents=True)
        program.write_inputs(entry.frame, scratch)
        scratch.rename(folder)


def take_in(program: DftProgram, entry: StoreEntry) -> Label | None:
    """Store and return the label if its output has arrived. A failure is judged afresh each time."""
    prepare(program, entry)
    if (entry.by_hand_folder / _GIVE_UP).exists():
        raise LabelFailed(f"given up with a file named {_GIVE_UP}")
    if label := program.recover(entry.frame, entry.by_hand_folder):
        entry.save(label)
    return label


def awaiting(program: DftProgram, folders: Sequence[Path]) -> AwaitingLabels:
    """List the folders in a file, for the user's scripts, and return the instructions."""
    listing = folders[0].with_name("waiting.txt")
    write_text(listing, "".join(f"{folder}\n" for folder in folders))
    steps = [
        f"In each of them, here or on another machine, run: {program.command_line('N')} > {program.log_name}",
        f"Leave {' or '.join(program.output_names)} in the folder. It may be compressed.",
        f"To give up on a calculation, create a file named {_GIVE_UP} in its folder.",
        "Run the same command again, and the workflow goes on.",
    ]
    if (folders[0] / "POTCAR.names").exists():
        steps.insert(
            0, "In each of them, join the POTCARs that POTCAR.names lists, in that order, into POTCAR."
        )
    count = "1 calculation is" if len(folders) == 1 else f"{len(folders)} calculations are"
    lines = [f"{count} waiting to be run by hand. The folders are listed in {listing}."]
    lines += [f"  {number}. {step}" for number, step in enumerate(steps, start=1)]
    return AwaitingLabels("\n".join(lines), folders)
