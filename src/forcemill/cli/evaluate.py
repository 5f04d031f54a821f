"""``forcemill evaluate``: a potential's errors on labelled structures."""

import argparse
from pathlib import Path

from forcemill.base.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("potential", metavar="POTENTIAL", type=Path, help="ours, potfit's or a LAMMPS file")
    parser.add_argument("structures", metavar="STRUCTURES", nargs="+", help="files, folders or patterns")
    parser.add_argument("--json", action="store_true", help="print JSON, in eV and Å")


def run(arguments: argparse.Namespace) -> None:
    from forcemill import read_potential
    from forcemill.base.output import to_json
    from forcemill.data.read import read_frames
    from forcemill.engine.ionic.ewald import review_charges
    from forcemill.fitting.labels import predict
    from forcemill.fitting.offsets import align_offsets
    from forcemill.fitting.scores import error_table, score_predictions

    potential = read_potential(arguments.potential)
    frames = read_frames(arguments.structures)[0]
    frames = [
        each for each in frames if any(label is not None for label in (each.energy, each.forces, each.stress))
    ]
    if not frames:
        raise InputError("no structure has labels", path=arguments.structures[0], remedy="give DFT output")
    predicted = predict(potential, frames)
    review_charges(potential, frames)
    scores = score_predictions(frames, predicted)
    note = ""
    if not potential.offsets and scores["energy_rmse"] is not None:
        # A published potential has an energy zero of its own.
        shifts, predicted = align_offsets(frames, predicted, potential.elements)
        scores = score_predictions(frames, predicted) | {
            "energy_offsets": shifts,
            "energy_rmse_unshifted": scores["energy_rmse"],
        }
        listed = ", ".join(f"{name} {shift:+.4f}" for name, shift in shifts.items())
        note = f"\nThe potential has no energy offsets; it was shifted to the data by {listed} eV/atom."
    print(to_json(scores) if arguments.json else error_table(scores) + note)
