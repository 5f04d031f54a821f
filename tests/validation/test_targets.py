"""Properties as targets: their values, their derivatives, and a fit that meets them."""

import numpy as np
import pytest
from ase.build import bulk
from pytest import approx
from validating import numbers

import forcemill
from forcemill.api.configuration import complete
from forcemill.base.frames import Frame
from forcemill.engine.functions.forms import define, form_named
from forcemill.engine.functions.kinds import Analytic
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, indexed
from forcemill.fitting.solvers.chain import solve
from forcemill.fitting.solvers.monitor import Monitor
from forcemill.fitting.target import Target
from forcemill.fitting.weighting import Weighting
from forcemill.validation.targets.configured import property_rows

HEXAGONAL = {"lattice_constants": [2.5, 4.1], "elastic_constants": {"C11": 200, "c21": 90, "C44": 50}}
CASES = {
    "fcc": {
        "formula": "Cu",
        "a": 3.6,
        "reference": {
            "lattice_constants": [3.6],
            "cohesive_energy": 3.5,
            "structure_energies": {"BCC": 0.04},
        },
    },
    "hcp": {"formula": "Cu", "structure": "hcp", "a": 2.55, "reference": {**HEXAGONAL, "bulk_modulus": 130}},
    "compound with a free site": {"formula": "Cu3Ni", "structure": "d019", "a": 5.1, "reference": HEXAGONAL},
}


def metal():
    """Return a smooth EAM whose parameters are all free."""
    elements, taper = ("Cu", "Ni"), "(1 - (r/5)^4)^4"
    pair, density = (
        define("pair", "A p", f"A*exp(-p*(r-2.55))*{taper}"),
        define("rho", "q", f"exp(-q*(r-2.55))*{taper}"),
    )
    functions = {
        "pair": indexed(
            "pair", elements, "{ij}", lambda key: Analytic.of(pair, [0.22 - 0.02 * key.count("Ni"), 4], 5)
        ),
        "density": indexed("density", elements, "j", lambda _: Analytic.of(density, [1.4], 5)),
        "embedding": indexed(
            "embedding", elements, "i", lambda _: Analytic.of(form_named("sqrt"), [-1.35, 1])
        ),
    }
    return Potential(elements, [FunctionTerm("eam", functions)])


def labelled(potential):
    frames = []
    for seed in range(3):
        atoms = bulk("Cu", cubic=True, a=3.5 + 0.1 * seed).repeat(2)
        atoms.symbols[:3] = "Ni"
        atoms.rattle(0.1, seed=seed)
        atoms.calc = forcemill.Calculator(potential)
        frames.append(
            Frame(tuple(atoms.symbols), atoms.positions, atoms.cell.array, forces=atoms.get_forces())
        )
    return frames


def with_targets(entry):
    entry = {**entry, "fit": dict.fromkeys(entry["reference"], 1)}
    potential, config = metal(), complete({"crystals": [entry]})
    frames = labelled(potential)
    (rows,) = property_rows(config, frames)
    return Target(potential, frames, Weighting(), penalties=[rows]), rows, entry


@pytest.mark.parametrize("case", CASES)
def test_rows_hold_what_validation_reports_with_exact_derivatives(case, validated):
    target, rows, entry = with_targets(CASES[case])
    x, count = target.start, len(rows.targets)
    reported = numbers(validated(target.potential, [entry], ["elastic", "ranking"]))
    values = target.residuals(x)[-count:] / rows.factors + list(rows.targets.values())
    assert values == approx([reported[name] for name in rows.targets], rel=5e-4)

    jacobian = target.jacobian(x)[-count:]
    steps = 1e-5 * np.eye(len(x))
    differences = (
        np.transpose([(target.residuals(x + s) - target.residuals(x - s))[-count:] for s in steps]) / 2e-5
    )
    assert (np.abs(jacobian - differences).max(axis=1) < 1e-3 * np.abs(differences).max(axis=1)).all()


def test_a_fit_meets_its_targets_and_marks_them(validated):
    reference = {"lattice_constants": [3.63], "cohesive_energy": 3.3, "elastic_constants": {"C44": 70}}
    target, _, entry = with_targets({"formula": "Cu", "reference": reference})
    before = numbers(validated(target.potential, [entry], ["elastic"]))
    with Monitor() as monitor:
        fitted = target.potential_at(solve(target, "lm", monitor).x)
    entry["reference"] = {**reference, "bulk_modulus": 140}
    table = {row["property"]: row for row in validated(fitted, [entry], ["elastic"])["comparison"]}
    assert {name for name, row in table.items() if row["fitted"]} == {"a", "cohesive_energy", "C44"}
    for name in ("a", "cohesive_energy", "C44"):
        wanted = table[name]["reference"]
        assert abs(table[name]["value"] - wanted) < 0.2 * abs(before[name] - wanted)


def test_a_step_that_unbinds_the_crystal_is_rejected():
    target, *_ = with_targets(CASES["fcc"])
    repulsive = np.where(target.start == -1.35, 1.0, target.start)
    assert target.cost(target.start) < target.cost(repulsive) == np.inf


def test_no_rows_without_a_weight():
    entry = {**CASES["fcc"], "fit": {"cohesive_energy": 0}}
    assert property_rows(complete({"crystals": [entry]}), []) == []
