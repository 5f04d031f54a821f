"""Time forcemill against KLIFF on one core: a Stillinger-Weber fit, symmetry functions, and a training epoch.

    python benchmarks/kliff.py [--python /path/to/kliff-venv/bin/python] [--every 1] [--network-every 5]

KLIFF 1.0.1 needs an older NumPy, so give it an environment of its own (`pip install kliff torch kimpy`,
with the KIM API and its models installed). Without KLIFF, only forcemill's times are printed.

The data are ../shared/data/dft/si-edip. The fit frees A, B, sigma, lambda and gamma from their values of
1985, with weights 1/N² on energies and 10/N² on forces; its time includes the neighbour lists. The
descriptors are the 51 symmetry functions of Wen et al., Comput. Phys. Commun. 272, 108218 (2022) with their
derivatives, and the network is that paper's: three layers of ten, trained by Adam on batches of 100
structures.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path
from time import process_time

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

KIM_MODEL = "SW_StillingerWeber_1985_Si__MO_405512056662_005"
CUTOFF, WIDTHS, BATCH, EPOCHS = 3.5, [10, 10, 10], 100, 5
BOHR = 0.529177
G2 = [(eta / BOHR**2, 0.0) for eta in (0.001, 0.01, 0.02, 0.035, 0.06, 0.1, 0.2, 0.4)]
G4 = [
    (zeta, sign, eta / BOHR**2)
    for eta in (0.0001, 0.003, 0.008, 0.015, 0.025, 0.045, 0.08)
    for zeta in ((1, 2) if eta < 0.01 else (1, 2, 4, 16))
    for sign in (-1, 1)
    if (zeta, sign, eta) != (16, -1, 0.08)
]
TASKS = {"fit": "Stillinger-Weber fit", "descriptors": "symmetry functions", "epoch": "training epoch"}


@contextmanager
def timed(results, name, repeats=1):
    began = process_time()
    yield
    results[name] = (process_time() - began) / repeats


def our_fit(frames, results):
    from forcemill.engine.covalent import covalent_term
    from forcemill.engine.parameters import Parameter
    from forcemill.engine.potential import Potential
    from forcemill.fitting.solvers.chain import solve
    from forcemill.fitting.target import Target
    from forcemill.fitting.weighting import Weighting

    # Our pair term is (A/r⁴ − B) exp(delta/(r − a1)): the same five degrees of freedom.
    scale, sigma, cutoff = 15.2848479197914, 2.0951, 3.77118
    free = {
        "A": scale * 0.6022245584 * sigma**4,
        "B": scale,
        "delta": sigma,
        "lambda": 45.5322,
        "gamma": 2.51412,
    }
    fixed = {"p": 4, "q": 0, "cos0": -1 / 3, "a1": cutoff, "a2": cutoff}
    entry = {name: Parameter(name, value, fixed=name in fixed) for name, value in (free | fixed).items()}
    potential = Potential(("Si",), [covalent_term("sw", {("Si", "Si", "Si"): entry})])
    weighting = Weighting(energy=1, forces=10, stress=0, per_atom_count=True)
    with timed(results, "fit"), Target(potential, frames, weighting) as target:
        results["cost"] = solve(target, {"method": "lm", "tolerance": 1e-8}).cost / 2


def our_network(frames, results):
    import torch._dynamo  # noqa: F401  (the first optimiser would load it while the clock runs)

    from forcemill.api.configuration import complete
    from forcemill.engine.learned.symmetry import SymmetryFunctions
    from forcemill.families.fit import fit_potential

    functions = SymmetryFunctions(("Si",), CUTOFF, g2=tuple(G2), g4=tuple(G4))
    with timed(results, "descriptors"):
        values = [functions.differentiate(functions.environments(frame))[0] for frame in frames]
    results["values"] = np.concatenate(values[:3]).tolist()
    network = {"descriptor": "symmetry-functions", "layers": WIDTHS, "committee": 1, "batch_size": BATCH}
    config = {
        "model": {"family": "nn", "cutoff": CUTOFF},
        "descriptors": {"symmetry_functions": {"g2": G2, "g4": G4}, "cache": None},
        "nn": network | {"validation": 0, "epochs": 10 * EPOCHS},
    }
    results["epoch"] = fit_potential(frames, complete(config)).record.training_seconds / (10 * EPOCHS)


def their_configurations(structures):
    from kliff.dataset import Configuration
    from kliff.dataset.weight import Weight

    return [
        Configuration(
            np.array(cell), ["Si"] * len(forces), np.array(positions), [True] * 3, energy, np.array(forces),
            weight=Weight(forces_weight=10**0.5), identifier=str(index),
        )
        for index, (cell, positions, energy, forces) in enumerate(structures)
    ]  # fmt: skip


def their_fit(structures, results):
    from kliff.legacy.calculators import Calculator
    from kliff.legacy.loss import Loss
    from kliff.models import KIMModel

    configurations, model = their_configurations(structures), KIMModel(KIM_MODEL)
    model.set_opt_params(**{name: [["default"]] for name in ("A", "B", "sigma", "lambda", "gamma")})
    with timed(results, "fit"):
        calculator = Calculator(model)
        calculator.create(configurations)
        results["cost"] = Loss(calculator).minimize(method="lm").cost


def their_network(structures, results):
    from kliff.legacy import nn
    from kliff.legacy.calculators import CalculatorTorch
    from kliff.legacy.descriptors import SymmetryFunction
    from kliff.legacy.loss import Loss
    from kliff.models import NeuralNetwork

    configurations = their_configurations(structures)
    settings = {
        "g2": [{"eta": eta, "Rs": centre} for eta, centre in G2],
        "g4": [{"zeta": zeta, "lambda": sign, "eta": eta} for zeta, sign, eta in G4],
    }
    functions = SymmetryFunction({"Si-Si": CUTOFF}, "cos", settings)
    with timed(results, "descriptors"):
        values = [functions.transform(each, fit_forces=True)[0] for each in configurations]
    results["values"] = np.concatenate(values[:3]).tolist()
    model = NeuralNetwork(functions)
    sides = zip([functions.get_size(), *WIDTHS], WIDTHS, strict=False)
    model.add_layers(
        *(layer for side in sides for layer in (nn.Linear(*side), nn.Tanh())), nn.Linear(WIDTHS[-1], 1)
    )
    calculator = CalculatorTorch(model)
    calculator.create(configurations)
    loss = Loss(calculator)
    loss.minimize(batch_size=BATCH, num_epochs=1)
    # Every call ends with a pass that only finds the loss: time that alone, and take it off.
    with timed(results, "closing", EPOCHS):
        loss.minimize(batch_size=BATCH, num_epochs=0)
    with timed(results, "epoch", EPOCHS):
        loss.minimize(batch_size=BATCH, num_epochs=EPOCHS)
    results["epoch"] -= results["closing"]


def run_as_peer():
    """Runs in KLIFF's environment, in a scratch folder."""
    given, results = json.loads(Path("structures.json").read_text()), {}
    for task, structures in ((their_fit, given["fit"]), (their_network, given["network"])):
        try:
            task(structures, results)
        except Exception as error:
            results.setdefault("failures", []).append(f"KLIFF did not run {task.__name__}: {error!r}")
    Path("results.json").write_text(json.dumps(results))


def their_results(python, sets):
    plain = {
        name: [(f.cell.tolist(), f.positions.tolist(), f.energy, f.forces.tolist()) for f in frames]
        for name, frames in sets.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "structures.json").write_text(json.dumps(plain))
        # -P keeps this file from being imported as the package of the same name.
        command = [python, "-P", Path(__file__).resolve(), "--peer"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return json.loads((Path(folder) / "results.json").read_text())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--python", default=sys.executable, help="a Python that has KLIFF")
    parser.add_argument("--every", type=int, default=1, help="fit every so many of the 1,000 structures")
    parser.add_argument("--network-every", type=int, default=5, help="likewise, for descriptors and training")
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.peer:
        return run_as_peer()

    from common import SHARED

    from forcemill import read_structures
    from forcemill.base.frames import Frame

    frames = [Frame.from_atoms(atoms) for atoms in read_structures(SHARED / "data/dft/si-edip.extxyz.gz")]
    sets, ours = {"fit": frames[:: arguments.every], "network": frames[:: arguments.network_every]}, {}
    our_fit(sets["fit"], ours)
    our_network(sets["network"], ours)
    theirs = their_results(arguments.python, sets)
    print(
        *theirs.get("failures", ()),
        f"{len(sets['fit'])} structures fitted, {len(sets['network'])} trained on",
        sep="\n",
    )
    for key, name in TASKS.items():
        peer = (
            f", KLIFF {theirs[key]:.3f}: {theirs[key] / ours[key]:.1f} times as fast" if key in theirs else ""
        )
        print(f"{name}: forcemill {ours[key]:.3f} CPU seconds{peer}")
    print(
        f"½Σr² of the fit: forcemill {ours['cost']:.6f}"
        + (f", KLIFF {theirs['cost']:.6f}" if "cost" in theirs else "")
    )
    if "values" in theirs:
        difference = np.abs(np.subtract(ours["values"], theirs["values"])).max()
        print(f"largest difference of a symmetry function: {difference:.1e}")
    return None


if __name__ == "__main__":
    main()
