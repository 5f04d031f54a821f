"""Repeat the KLIFF paper's study of silicon: label with EDIP, fit two models, and compare with its tables."""

import argparse
import json
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import yaml
from ase.build import bulk
from ase.calculators.singlepoint import SinglePointCalculator
from ase.io import write
from scipy.optimize import minimize_scalar

import forcemill
from forcemill.cli.main import main as forcemill_command
from forcemill.engine.dynamics import run_md

EDIP = "kim:EDIP_JustoBazantKaxiras_1998_Si__MO_958932894036_002"
LATTICE_CONSTANT = 5.431  # Å
RATTLES = (0.005, 0.015, 0.05)  # Å
# Wen, Afshar, Elliott and Tadmor, Comput. Phys. Commun. 272, 108218 (2022).
TABLE_1 = {"A": 15.46588611, "B": 0.61032816, "sigma": 2.05971554, "lambda": 65.46736831, "gamma": 2.71009995}
TABLE_3 = {"edip": (4.650, 5.43), "sw": (4.647, 5.39), "nn": (4.645, 5.42)}


def diamond(a, repeats=1):
    return bulk("Si", a=a, cubic=True).repeat(repeats)


def structures(edip, size):
    """Yield (group, atoms): a third of them within 10% of the lattice constant, the rest from MD at 300 K."""
    random, count = np.random.default_rng(0), size // 12
    for a in LATTICE_CONSTANT * np.linspace(0.9, 1.1, count):
        yield "ideal", diamond(a)
        for rattle in RATTLES:
            atoms = diamond(a, 2)
            atoms.rattle(rattle, rng=random)
            yield "rattled", atoms
    atoms, settling, every = diamond(LATTICE_CONSTANT, 2), 500, 20
    atoms.calc = edip
    steps = settling + every * (size - 4 * count)
    for state in run_md(atoms, steps=steps, every=every, timestep=2.0, ensemble="nvt", temperature=300.0):
        if state.step > settling:
            yield "md", state.frame.to_atoms()


def labelled(edip, size):
    for group, atoms in structures(edip, size):
        labels = {"energy": edip.get_potential_energy(atoms), "forces": edip.get_forces(atoms)}
        atoms.calc, atoms.info = SinglePointCalculator(atoms, **labels), {"group": group}
        yield atoms


def equilibrium(calculator):
    """Return the depth (eV/atom) and the place (Å) of the minimum, which is how the paper defines them."""
    lowest = minimize_scalar(lambda a: calculator.get_potential_energy(diamond(a)) / 8, bounds=(5.2, 5.7))
    return -float(lowest.fun), float(lowest.x)


def study(size, epochs):
    edip = forcemill.Calculator(forcemill.read_potential(EDIP))
    write("silicon.extxyz", list(labelled(edip, size)))
    results = {"edip": {"equilibrium": equilibrium(edip)}}
    for model in ("sw", "nn"):
        config = Path(shutil.copy(Path(__file__).with_name(f"{model}.yaml"), "."))
        if model == "nn" and epochs:
            settings = yaml.safe_load(config.read_text(encoding="utf-8"))
            settings["nn"]["epochs"] = epochs
            config.write_text(yaml.safe_dump(settings), encoding="utf-8")
        if status := forcemill_command(["fit", config.name, "--out", model]):
            raise SystemExit(status)
        record = json.loads(Path(model, "fit.json").read_text(encoding="utf-8"))
        results[model] = {
            "equilibrium": equilibrium(forcemill.Calculator(forcemill.read_potential(model))),
            "errors": {name: record["train"][name] for name in ("energy_rmse", "force_rmse")},
            "fisher": (record.get("uncertainty") or {}).get("fisher"),
        }
    return results


def report(results):
    print("\nmodel   E_coh (eV)  paper    a (Å)   paper")
    for model, (energy, a) in TABLE_3.items():
        print(
            "{:8}{:<12.4f}{energy:<9.3f}{:<8.4f}{a}".format(
                model, *results[model]["equilibrium"], energy=energy, a=a
            )
        )
    fisher = results["sw"]["fisher"]
    print("\nparameter  value     Cramér-Rao bound  paper")
    for each in fisher["parameters"]:
        print(f"{each['name']:11}{each['value']:<10.4f}{each['std']:<18.2g}{TABLE_1[each['name']]:.4f}")
    print("\nFisher eigenvalue  mostly")
    for value, names in zip(fisher["eigenvalues"], fisher["leading_parameters"], strict=True):
        print(f"{value:<19.2g}{', '.join(names)}")
    print("\ncorrelations")
    for each, row in zip(fisher["parameters"], fisher["correlations"], strict=True):
        print(f"{each['name']:8}" + "".join(f"{value:7.2f}" for value in row))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the folder to work in")
    parser.add_argument("--size", type=int, default=2513, help="structures; by default as in the paper")
    parser.add_argument("--epochs", type=int, help="of the network's training; by default, about 6000 steps")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    with chdir(arguments.out):
        found = study(arguments.size, arguments.epochs)
        Path("study.json").write_text(json.dumps(found, indent=1), encoding="utf-8")
    report(found)
