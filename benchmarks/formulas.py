"""Potentials from nothing but a formula, beside the universal model that taught them.

    python benchmarks/formulas.py --out FOLDER [--formulas Al Si ...] [--md]

Each material is a project of its own, and a finished one is only read again. The properties of student and
teacher come from the same code and the same cells, which each relaxes by itself.
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from common import finished_project, read_json
from hot_md import hot_dynamics
from md_cost import step_cost

import forcemill
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.refinement.labellers.universal import SevenNet
from forcemill.validation.comparison import scalars
from forcemill.validation.crystals.cells import conventional_cell, primitive_cell, supercell
from forcemill.validation.crystals.named import solution_in
from forcemill.validation.run import labeller_subject, properties_of
from forcemill.validation.stored import read_properties

# With their measured melting points in K; for carbon, that of diamond under pressure.
STUDIED = {"Cu": 1358, "Na": 371, "W": 3695, "Mg": 923, "Si": 1687, "C": 4400, "NiAl": 1911, "MgO": 3098}
UNSEEN = {
    "Pt": 2041,
    "Zr": 2128,
    "GaAs": 1511,
    "Ag0.5Au0.5": 1300,
}  # no default was developed with these in view
NEAR_MELTING = 0.85
PROPERTIES = ["elastic", "vacancies", "surfaces"]
MOST_STRUCTURES = 300


def measured(calculator, crystals):
    """Return the first crystal's values and, if there are more, the formation energies of their alloys."""
    # These zeros serve only where a pure element does not relax, and cancel in the mean vacancy energy.
    zeros = {element: 0.0 for atoms in crystals.values() for element in atoms.symbols}
    subject = labeller_subject(calculator, complete({"isolated_atom_energies": zeros}))
    subject = replace(subject, precision=replace(subject.precision, defect_force=0.03))
    record = properties_of(subject, dict([*crystals.items()][:1]), PROPERTIES).crystals[0]
    cell, values = record.crystal.primitive_cell.to_atoms(), scalars(record)
    wanted = {
        name: values[name]
        for name in values
        if name.startswith(("C", "surface", "vacancy_formation", "mean_vacancy"))
    }
    if len(crystals) > 1:
        alloys = scalars(properties_of(subject, crystals, ["alloys"]).crystals[0])
        wanted |= {name: alloys[name] for name in alloys if name.startswith("alloy")}
    return {"volume": cell.get_volume() / len(cell)} | wanted


def of_teacher(folder, crystals):
    """Return its properties, and its CPU µs for each atom of a call."""
    if not (path := folder / "teacher.json").exists():
        calculator, cell = SevenNet("sevennet", {}).create(), supercell(next(iter(crystals.values())), 32)
        values, began = measured(calculator, crystals), time.process_time()
        calculator.get_forces(cell)
        path.write_text(json.dumps([values, 1e6 * (time.process_time() - began) / len(cell)]))
    return read_json(path)


def md_cell(formula, crystal):
    """Return about 128 atoms, which a solid solution gets at random."""
    unit = primitive_cell(crystal)
    cell = unit.repeat(round((128 / len(unit)) ** (1 / 3)))
    if shares := solution_in(formula):
        cell.symbols = np.random.default_rng(0).choice(list(shares), len(cell), p=list(shares.values()))
    return cell


def is_met(name, value, known):
    limit = {"volume": 0.015}.get(name, 0.1) * abs(known[name])
    floor = 0.05 * known["C11"] if name.startswith("C") else 0.01 * name.startswith("alloy")  # GPa, eV/atom
    return abs(value - known[name]) <= max(limit, floor)


def describe(formula, out, cores, with_md):
    """Print one material, and return whether it meets every goal."""
    settings = {"crystals": [{"formula": formula}], "labeller": {"calculator": "sevennet"}}
    results = finished_project(out / formula, settings | {"model": {"family": "auto"}}, cores)
    summary, cost = read_json(results / "summary.json"), read_json(results.parent / "cost.json")
    potential = forcemill.read_potential(results)
    records = read_properties(results / "properties.json").crystals
    crystals = {
        each.crystal.name: conventional_cell(each.crystal.primitive_cell.to_atoms()) for each in records
    }
    (known, teachers_cost), calculator = of_teacher(results.parent, crystals), forcemill.Calculator(potential)
    ours, crystal = measured(calculator, crystals), next(iter(crystals.values()))
    cell = md_cell(formula, crystal)
    own_cost = step_cost(potential, Frame.from_atoms(cell))
    print(
        f"\n{formula}: {'accepted' if summary['accepted'] else 'rejected'}, {summary['family']}, "
        f"{summary['final']['structures']} structures from {summary['labels']} labels, "
        f"{cost['cpu'] / 60:.1f} CPU and {cost['wall'] / 60:.1f} wall minutes\n"
        f"  MD costs {own_cost:.1f} µs per atom and step, and the teacher "
        f"{teachers_cost / own_cost:,.0f} times that"
    )
    print(*(f"  {line}\n" for line in summary["reasons"]), sep="", end="")
    met = {name: is_met(name, ours.get(name, float("nan")), known) for name in known}
    for name in known:
        print(
            f"  {name:32}{ours.get(name, float('nan')):9.4g}{known[name]:9.4g}{'  missed' * (not met[name])}"
        )
    if with_md:
        hot_dynamics(results, cell, NEAR_MELTING * (STUDIED | UNSEEN)[formula])
    return summary["accepted"] and all(met.values()) and summary["final"]["structures"] <= MOST_STRUCTURES


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--formulas", nargs="+", default=[*STUDIED, *UNSEEN])
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--md", action="store_true", help="also run 100 ps near the melting point in LAMMPS")
    options = parser.parse_args()
    good = {
        each: describe(each, options.out.resolve(), options.cores, options.md) for each in options.formulas
    }
    for title, names in (("studied", STUDIED), ("unseen", UNSEEN)):
        ran = [good[name] for name in names if name in good]
        print(f"{sum(ran)} of {len(ran)} {title} materials meet every goal.")
