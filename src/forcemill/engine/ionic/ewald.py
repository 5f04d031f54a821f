"""The exact Coulomb sum, and warnings about what a damped one cannot stand in for."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import Batch
from forcemill.engine.engine import Engine
from forcemill.engine.functions.forms import define
from forcemill.engine.functions.kinds import Analytic, Function
from forcemill.engine.ionic.charges import GOOD_DAMPING, Charges, charges_in, coulomb_term
from forcemill.engine.parameters import constant
from forcemill.engine.potential import Potential
from forcemill.engine.terms import FunctionTerm, Key, indexed

logger = logging.getLogger(__name__)

_SCREENED = define("screened", "strength kappa", "strength*erfc(kappa*r)/r")
_DEPTH = 4.0  # both of Ewald's sums end where their terms have fallen by exp(−depth²)
_NEUTRAL = 1e-4  # net charge over the largest charge
# A damped sum has converged if its energy is this close, and its forces are, relative to Ewald's.
_ENERGY_TOLERANCE, _FORCE_TOLERANCE = 0.01, 0.05
_SMALL_FORCE = 0.02  # of K q²/(volume per atom)^⅔; smaller Coulomb forces count as this
_COMPARED_FRAMES, _LARGEST_FRAME = 3, 2000


def net_charge(charges: Charges, species: Sequence[str]) -> float:
    """Return it in e; 0 if it is no more than rounding."""
    values = {element: charge.at() for element, charge in charges.values.items()}
    net = sum(value * species.count(element) for element, value in values.items())
    return net if abs(net) > _NEUTRAL * max(map(abs, values.values())) else 0.0


def warn_if_charged(charges: Charges, frames: Sequence[Frame]) -> bool:
    charged = [frame for frame in frames if frame.pbc.any() and net_charge(charges, frame.species)]
    if charged:
        which = f"{len(charged)} of {len(frames)} cells are" if len(frames) > 1 else "The cell is"
        logger.warning(
            "%s charged (%s%+.3g e). A damped Coulomb sum assumes neutral cells, so the energy of a charged "
            "one depends on the damping and the cutoff.",
            which,
            f"{charged[0].origin}: " if charged[0].origin else "",
            net_charge(charges, charged[0].species),
        )
    return bool(charged)


def review_charges(potential: Potential, frames: Sequence[Frame]) -> None:
    """Warn about charged cells, and about a cutoff and damping that leave the sum unconverged."""
    if not (charges := charges_in(potential.terms)):
        return
    warn_if_charged(charges, frames)
    usable = [
        frame
        for frame in frames
        if frame.pbc.all()
        and len(frame) <= _LARGEST_FRAME
        and set(frame.species) <= charges.values.keys()
        and not net_charge(charges, frame.species)
        and _values(charges, frame).any()
    ]
    # The largest forces show the disorder that a damped sum finds hardest.
    usable.sort(key=lambda frame: 0.0 if frame.forces is None else -float(np.mean(frame.forces**2)))
    errors = [errors_against_ewald(charges, frame) for frame in usable[:_COMPARED_FRAMES]]
    energy, forces = np.max(errors, axis=0) if errors else (0.0, 0.0)
    if energy > _ENERGY_TOLERANCE or forces > _FORCE_TOLERANCE:
        logger.warning(
            "With a cutoff of %g Å and a damping of %.3g/Å, the Coulomb sum has not converged: it differs "
            "from Ewald's by %.1f%% in energy and %.1f%% in forces. Lengthen the cutoff, and keep the "
            "damping near %g/cutoff.",
            *(charges.cutoff, charges.kappa.at(), 100 * energy, 100 * forces, GOOD_DAMPING),
        )


def errors_against_ewald(charges: Charges, frame: Frame) -> tuple[float, float]:
    """Return the relative errors of the damped sum's energy and of its forces (root mean squares)."""
    energy, forces = _energy_and_forces(coulomb_term(charges), list(charges.values), frame)
    exact_energy, exact_forces = ewald_sum(charges, frame)
    spacing = (abs(np.linalg.det(frame.cell)) / len(frame)) ** (1 / 3)
    unit = charges.constant * np.mean(_values(charges, frame) ** 2) / spacing  # eV per atom
    size = max(np.sqrt(np.mean(exact_forces**2)), _SMALL_FORCE * unit / spacing)
    return (
        abs(energy - exact_energy) / max(abs(exact_energy), 0.1 * unit * len(frame)),
        float(np.sqrt(np.mean((forces - exact_forces) ** 2)) / size),
    )


def ewald_sum(charges: Charges, frame: Frame) -> tuple[float, Floats]:
    """Return the Coulomb energy (eV) and forces (eV/Å) of a neutral, fully periodic frame."""
    volume, values = abs(np.linalg.det(frame.cell)), _values(charges, frame)
    kappa = np.sqrt(np.pi) * (len(frame) / volume**2) ** (1 / 6)  # makes the two sums equally long

    def screened(pair: Key) -> Function:
        strength = charges.constant * charges.values[pair[0]].at() * charges.values[pair[1]].at()
        return Analytic(_SCREENED, [constant(strength), constant(kappa)], _DEPTH / kappa)

    elements = list(charges.values)
    near = FunctionTerm("pair", {"pair": indexed("pair", elements, "{ij}", screened)})
    energy, forces = _energy_and_forces(near, elements, frame)

    longest = 2 * _DEPTH * kappa
    counts = (longest * np.linalg.norm(frame.cell, axis=1) / (2 * np.pi)).astype(int)
    whole = np.indices(2 * counts + 1).reshape(3, -1).T - counts
    waves = 2 * np.pi * whole[: len(whole) // 2] @ np.linalg.inv(frame.cell).T  # one of each ±k
    waves = waves[np.linalg.norm(waves, axis=1) < longest]
    squares = (waves**2).sum(axis=1)
    weights = 4 * np.pi * charges.constant / volume * np.exp(-squares / (2 * kappa) ** 2) / squares
    phases = values[:, None] * np.exp(1j * frame.positions @ waves.T)
    factors = phases.sum(axis=0)
    energy += weights @ np.abs(factors) ** 2 - charges.constant * kappa / np.sqrt(np.pi) * values @ values
    return energy, forces + 2 * ((phases * factors.conj()).imag * weights) @ waves


def _values(charges: Charges, frame: Frame) -> Floats:
    values = {element: charge.at() for element, charge in charges.values.items()}
    return np.array([values[element] for element in frame.species])


def _energy_and_forces(term: FunctionTerm, elements: Sequence[str], frame: Frame) -> tuple[float, Floats]:
    potential = Potential(tuple(elements), [term])
    prediction = Engine(potential).predict(Batch([replace(frame, te=None)], elements, potential.cutoff))
    return float(prediction.energies[0]), prediction.forces
