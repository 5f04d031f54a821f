"""Test error against the number of labels, for each method of selection.

    python benchmarks/selection.py [--seeds 5] [--methods leverage random] [--cases Ni-Al Al-Cu]

For each seed and method the refinement loop runs as in the workflow: fit, explore with the fitted potential,
select, label, refit. The methods share their starting cells. The test set comes from separate trajectories of
every kind. This measures accuracy, so other work on the machine does not matter.
"""

import argparse
import importlib.util
import logging
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from ase.build import bulk
from ase.calculators.emt import EMT

import forcemill
from forcemill.api.configuration import complete
from forcemill.families.fit import fit_potential
from forcemill.fitting.scores import score
from forcemill.refinement.cells import starting_cells
from forcemill.refinement.explore import run_trajectory
from forcemill.refinement.plan import plan_trajectories
from forcemill.refinement.selection import select

LABELS = (6, 9, 12, 18, 24, 48)
TEST_SEED = 1000
MEASURES = {
    "force RMSE, meV/Å": lambda scores: 1e3 * scores.force_rmse,
    "worst structure's force RMSE, meV/Å": lambda scores: 1e3 * scores.worst[0].force_rmse,
    "energy RMSE, meV/atom": lambda scores: 1e3 * scores.energy_rmse,
}


def published(name):
    package = Path(importlib.util.find_spec("lammps").origin).parent
    return forcemill.Calculator(forcemill.read_potential(package / "share/lammps/potentials" / name))


# Labeller, crystals and fitted family. EAM is nearly exact for EMT, but lacks the angles of ADP.
CASES = {
    "Ni-Al": lambda: (EMT(), {"Ni": bulk("Ni", cubic=True), "Al": bulk("Al", cubic=True)}, "eam"),
    "Al-Cu": lambda: (
        published("AlCu.adp"),
        {"Al": bulk("Al", cubic=True), "Cu": bulk("Cu", cubic=True)},
        "eam",
    ),
}


def labelled(frames, calculator):
    result = []
    for frame in frames:
        atoms = frame.to_atoms()
        atoms.calc = calculator
        stress = atoms.get_stress()
        result.append(
            replace(frame, energy=atoms.get_potential_energy(), forces=atoms.get_forces(), stress=stress)
        )
    return result


def configuration(family, seed, method="random", **explore):
    return complete(
        {
            "seed": seed,
            "model": {"family": family},
            "uncertainty": {"ensemble": "bootstrap" if method == "uncertainty" else "none"},
            "starting_cells": {"count": LABELS[0]},
            "explore": {"steps": 400, "snapshots": 15, **explore},
            "select": {"method": method},
        }
    )


def candidates(config, crystals, train, potential, round_number):
    plans = plan_trajectories(config, crystals, train, round_number)
    return [frame for plan in plans for frame in run_trajectory(plan, potential)]


def learning_curve(config, crystals, calculator, counts):
    """Yield the training set and the potential at each number of labels."""
    train = labelled(starting_cells(config, crystals), calculator)
    potential = fit_potential(train, config).potential
    yield train, potential
    for number, (before, after) in enumerate(pairwise(counts), 2):
        found = candidates(config, crystals, train, potential, number)
        train = train + labelled(select(config, found, after - before, potential, train, number), calculator)
        potential = fit_potential(train, config, previous=potential).potential
        yield train, potential


def make_test_set(family, crystals, calculator):
    """Explore with a potential that is already good, because EMT itself is too slow for that."""
    *_, (train, potential) = learning_curve(
        configuration(family, TEST_SEED), crystals, calculator, (LABELS[0], 40, 80)
    )
    config = configuration(family, TEST_SEED + 1, trajectories=64, snapshots=4)
    return labelled(candidates(config, crystals, train, potential, 2), calculator)


def labels_needed(errors, target):
    """Return where a curve first reaches the target, interpolating on logarithmic axes."""
    best = np.minimum.accumulate(errors)
    if best[-1] > target:
        return f"over {LABELS[-1]}"
    return f"{np.exp(np.interp(-np.log(target), -np.log(best), np.log(LABELS))):.0f}"


def report(case, curves):
    for measure, value_of in MEASURES.items():
        print(f"\n{case}: {measure}; median (least to greatest) over the seeds\n")
        print("| labels | " + " | ".join(curves) + " |\n|---" + "|---" * len(curves) + "|")
        values = {
            method: np.array([list(map(value_of, run)) for run in runs]) for method, runs in curves.items()
        }
        for index, count in enumerate(LABELS):
            columns = (table[:, index] for table in values.values())
            cells = (
                f"{np.median(column):.1f} ({column.min():.1f} to {column.max():.1f})" for column in columns
            )
            print(f"| {count} | " + " | ".join(cells) + " |")
        if "random" in values:
            target = np.median(values["random"][:, -1])
            for method in values.keys() - {"random"}:
                needed = labels_needed(np.median(values[method], axis=0), target)
                print(f"\nLabels that {method} needs for random's error at {LABELS[-1]}: {needed}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--methods", nargs="+", default=["leverage", "random"])
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    arguments = parser.parse_args()
    logging.basicConfig(level=logging.ERROR)
    for case in arguments.cases:
        calculator, crystals, family = CASES[case]()
        test = make_test_set(family, crystals, calculator)
        curves = {method: [] for method in arguments.methods}
        for method, runs in curves.items():
            for seed in range(arguments.seeds):
                curve = learning_curve(configuration(family, seed, method), crystals, calculator, LABELS)
                runs.append([score(potential, test) for _, potential in curve])
        report(f"{case}, {len(test)} test structures", curves)


if __name__ == "__main__":
    main()
