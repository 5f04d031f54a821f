import json
import subprocess
import sys

import needs
import numpy as np
import pytest
from ase.build import bulk
from ase.calculators.calculator import PropertyNotImplementedError
from ase.calculators.fd import calculate_numerical_forces, calculate_numerical_stress
from learned_models import ELEMENTS, FUNCTIONS, network, salt, salt_frame, snap

from forcemill.base.errors import InputError
from forcemill.engine.batch import Batch
from forcemill.engine.calculator import Calculator
from forcemill.engine.engine import Engine
from forcemill.engine.learned.network import Network, NetworkTerm
from forcemill.engine.potential import Potential
from forcemill.formats.native import read_native, write_native

MODELS = {
    "snap": snap,
    "quadratic": lambda: snap(quadratic=True),
    "tanh": network,
    "sigmoid with dropout": lambda: network(activation="sigmoid", dropout=0.3),
    "relu": lambda: network(activation="relu"),
    "elu on symmetry functions": lambda: network(FUNCTIONS, "elu"),
}
SAMPLES = needs.ROOT / "tests" / "samples"


def attached(potential, atoms=None):
    atoms = salt() if atoms is None else atoms
    atoms.calc = Calculator(potential)
    return atoms


@pytest.mark.parametrize("name", MODELS)
def test_forces_and_stress_are_the_energys_derivatives(name):
    atoms = attached(MODELS[name]())
    assert atoms.get_forces() == pytest.approx(calculate_numerical_forces(atoms, 1e-5), rel=1e-6, abs=1e-6)
    assert atoms.get_stress() == pytest.approx(calculate_numerical_stress(atoms, 1e-6), rel=1e-6, abs=1e-7)
    assert atoms.get_potential_energies().sum() == pytest.approx(atoms.get_potential_energy())


@pytest.mark.parametrize("name", MODELS)
def test_a_stored_model_gives_the_same_forces(name, tmp_path):
    write_native(tmp_path / "potential.json", MODELS[name]())
    stored = attached(read_native(tmp_path / "potential.json"))
    assert stored.get_forces() == pytest.approx(attached(MODELS[name]()).get_forces(), abs=1e-12)


@pytest.mark.parametrize("name", ["snap", "network"])
def test_samples_of_the_first_format_still_open(name):
    stored = read_native(SAMPLES / f"potential-{name}-v1.json")
    assert attached(stored).get_potential_energy() == pytest.approx(stored.provenance["energy"], abs=1e-9)


@pytest.mark.parametrize("quadratic", [False, True])
def test_snap_is_its_jacobian_times_its_coefficients(quadratic):
    potential = snap(quadratic)
    engine = Engine(potential, potential.parameters())
    batch = Batch([salt_frame(0), salt_frame(1)], ELEMENTS, potential.cutoff)
    prediction = engine.predict(batch, jacobian=True)
    assert prediction.parameter_jacobian() @ engine.start == pytest.approx(prediction.rows, abs=1e-9)


def test_the_potentials_order_of_elements_does_not_matter():
    for potential in (snap(), network()):
        swapped = Potential(ELEMENTS[::-1], potential.terms)
        assert attached(swapped).get_forces() == pytest.approx(attached(potential).get_forces())
        with pytest.raises(InputError, match="knows Na, Cl, but not K"):
            Calculator(Potential((*ELEMENTS, "K"), potential.terms))


def with_layers(term, change):
    networks = {name: Network(each.mean, each.scale, change(each)) for name, each in term.networks.items()}
    return attached(Potential(ELEMENTS, [NetworkTerm(term.descriptor, term.activation, networks)]))


def test_a_committee_is_the_mean_and_the_spread_of_its_members():
    committee = attached(network())
    term = committee.calc.potential.terms[0]
    members = [
        with_layers(term, lambda each, k=k: [(w[[k]], b[[k]]) for w, b in each.layers]) for k in range(3)
    ]
    forces = [member.get_forces() for member in members]
    assert committee.get_forces() == pytest.approx(np.mean(forces, axis=0))
    spread = np.sqrt(np.var(forces, axis=0, ddof=1).mean(axis=1))
    assert committee.calc.get_property("uncertainty", committee) == pytest.approx(spread)
    merged = with_layers(term, lambda each: [(w[None], b[None]) for w, b in each.merged()])
    assert merged.get_potential_energy() == pytest.approx(committee.get_potential_energy())
    with pytest.raises(PropertyNotImplementedError):
        merged.calc.get_property("uncertainty", merged)


def test_dropout_keeps_equivalent_atoms_equivalent():
    cell = bulk("NaCl", "rocksalt", 5.2)
    cell.rattle(0.2)
    atoms = attached(network(members=1, dropout=0.3), cell.repeat((3, 1, 1)))
    uncertainty = atoms.calc.get_property("uncertainty", atoms).reshape(3, 2)
    assert uncertainty.min() > 1e-4 and np.ptp(uncertainty, axis=0).max() < 1e-12


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda term: term["networks"]["Cl"]["layers"].pop(), "network for Cl do not lead from 14 inputs"),
        (lambda term: term["networks"]["Na"]["scale"].__setitem__(0, None), "not finite"),
        (lambda term: term["descriptor"].update(twojmax=6), "from 30 inputs"),
        (lambda term: term["descriptor"].update(kind="soap"), "'soap' is not one of"),
        (lambda term: term["descriptor"].update(rfac0="high"), "damaged"),
        (lambda term: term.update(activation="os.system"), "is unknown"),
    ],
)
def test_a_damaged_network_is_refused(damage, message, tmp_path):
    path = tmp_path / "potential.json"
    write_native(path, network())
    content = json.loads(path.read_text())
    damage(content["terms"][0])
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=f"potential.json.*{message}"):
        read_native(path)


def test_a_stored_network_runs_without_torch():
    script = (
        "import sys; from forcemill.formats.native import read_native; from forcemill import Calculator\n"
        "from ase.build import bulk; atoms = bulk('NaCl', 'rocksalt', 5.2)\n"
        "atoms.calc = Calculator(read_native(sys.argv[1])); atoms.get_forces()\n"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, SAMPLES / "potential-network-v1.json"], check=True)
