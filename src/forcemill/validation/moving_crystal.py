"""A crystal that stays relaxed while a potential's parameters θ change, with derivatives of its properties.

Its coordinates q are the strains and displacements that keep its symmetry. They solve g(q, θ) = ∂E/∂q = 0,
so dq/dθ = -(∂g/∂q)⁻¹ ∂g/∂θ, and a property P has dP/dθ = ∂P/∂θ + ∂P/∂q · dq/dθ. Derivatives by θ come from
the engine's exact Jacobian. Those by the few q are central differences of exact forces and stresses.

Quantities are arrays whose last axis holds the value, followed by its derivatives by θ if they are wanted.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from ase import Atoms

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.validation.crystals.cells import (
    VOIGT_PAIRS,
    deformed,
    point_group,
    primitive_cell,
    strain_tensor,
    symmetry,
)
from forcemill.validation.crystals.named import rival
from forcemill.validation.crystals.tensors import standard_axes, symmetrised
from forcemill.validation.subject import FINE, Failed

# Frames of n atoms each → (frames, 3n + 7, 1 or 1 + parameters): forces, energy, then dE/d(strain).
Predict = Callable[[Sequence[Frame], bool], Floats]

_DIFFERENCE = 1e-5  # strain, or Å
_LONGEST_STEP = 0.03
_CONVERGED = 1e-9
_ITERATIONS = 60
_LARGEST_STRAIN = 0.4


class Moves(NamedTuple):
    """Ways to deform a crystal: r → (r + displacement) @ (1 + strain)."""

    strains: Floats  # (moves, 3, 3)
    displacements: Floats  # (moves, atoms, 3), Å

    def combined(self, weights: Floats) -> "Moves":
        """Return one move for each row of weights."""
        return Moves(np.tensordot(weights, self.strains, 1), np.tensordot(weights, self.displacements, 1))


class Geometry(NamedTuple):
    species: tuple[str, ...]
    positions: Floats
    cell: Floats

    def moved(self, moves: Moves, amounts: Floats) -> "Geometry":
        strain, displacement = moves.combined(amounts)
        stretch = np.eye(3) + strain
        return Geometry(self.species, (self.positions + displacement) @ stretch, self.cell @ stretch)

    def probes(self, moves: Moves, points: Floats) -> tuple[list[Frame], Floats]:
        """Return a frame for each row of amounts, and (points, moves, 3n + 7) weights on their labels.

        The weighted sums are dE/d(amount) of every move.
        """
        stretches = np.eye(3) + np.tensordot(points, moves.strains, 1)
        by_force = -(moves.displacements @ stretches[:, None]).reshape(len(points), len(moves.strains), -1)
        steps = np.linalg.inv(stretches)[:, None] @ moves.strains
        by_strain = np.stack(
            [steps[..., i, j] + (i != j) * steps[..., j, i] for i, j in VOIGT_PAIRS], axis=-1
        )
        weights = np.concatenate([by_force, np.zeros_like(by_force[..., :1]), by_strain], axis=-1)
        return [Frame(*self.moved(moves, amounts)) for amounts in points], weights

    def slopes(self, predict: Predict, moves: Moves, points: Floats, derivatives: bool = False) -> Floats:
        """Return dE/d(amount) of every move at each row of amounts: (points, moves, quantity)."""
        frames, weights = self.probes(moves, points)
        return np.asarray(weights @ predict(frames, derivatives))

    def curvature(
        self, predict: Predict, moves: Moves, at: Floats, step: float, derivatives: bool = False
    ) -> Floats:
        """Return the energy's second derivatives: (moves, moves, quantity)."""
        offsets = step * np.eye(len(at))
        plus, minus = np.split(
            self.slopes(predict, moves, at + np.vstack([offsets, -offsets]), derivatives), 2
        )
        matrix = (plus - minus) / (2 * step)
        return np.asarray((matrix + matrix.transpose(1, 0, 2)) / 2)


class MovingCrystal:
    """Call ``relax`` after each change of the potential, then ask for properties."""

    def __init__(self, primitive: Atoms) -> None:
        self.start = Geometry(tuple(primitive.symbols), primitive.positions, primitive.cell.array)
        self.rotations = point_group(primitive)
        self.all_moves = all_moves(len(primitive))
        self.moves = _symmetric_moves(primitive, self.all_moves)

    def relax(self, predict: Predict, derivatives: bool) -> None:
        """Find the minimum by Newton's method, always from the same start so that it depends on θ alone."""
        self.predict, self.derivatives = predict, derivatives
        self.amounts = np.zeros(len(self.moves.strains))
        last_step, reach = np.zeros_like(self.amounts), _LONGEST_STEP
        for _ in range(_ITERATIONS):
            hessian = self.start.curvature(predict, self.moves, self.amounts, _DIFFERENCE)[..., 0]
            slopes = self.start.slopes(predict, self.moves, self.amounts[None])[0, :, 0]
            if not np.isfinite(hessian).all() or not np.isfinite(slopes).all():
                raise Failed("its forces are not finite")
            stiffnesses, modes = np.linalg.eigh(hessian)
            step = -modes @ (slopes @ modes / np.maximum(np.abs(stiffnesses), 1e-9))
            length = float(np.abs(step).max())
            reach /= 2 if step @ last_step < 0 and length > reach else 1
            self.amounts += (last_step := step * min(1.0, reach / max(length, 1e-300)))
            if np.abs(self.moves.combined(self.amounts).strains).max() > _LARGEST_STRAIN:
                raise Failed("it collapses or flies apart")
            if length < _CONVERGED:
                break
        else:
            raise Failed("its relaxation does not converge")
        if np.abs(stiffnesses).min() < 1e-6:
            raise Failed("it is not bound")
        if derivatives:
            slopes = self.start.slopes(predict, self.moves, self.amounts[None], True)[0]
            self.response = -np.linalg.solve(hessian, slopes[:, 1:])  # dq/dθ

    def energy(self) -> Floats:
        """Return the energy per atom in eV. At a minimum the moving atoms do not change it."""
        relaxed = self.start.moved(self.moves, self.amounts)
        return np.asarray(self.predict([Frame(*relaxed)], self.derivatives)[0, -7] / len(relaxed.species))

    def lengths(self, multiples: Floats) -> Floats:
        """Return the lengths in Å of lattice vectors, given as rows of multiples of the primitive ones."""
        return self._total(lambda geometry, _: np.linalg.norm(multiples @ geometry.cell, axis=1)[:, None])

    def stiffness(self) -> Floats:
        """Return the elastic tensor with relaxed ions in eV/Å³: (6, 6, quantity)."""
        relaxed = self.start.moved(self.moves, self.amounts)
        # The ions follow each strain so as to minimise the energy; a change in how they follow is of
        # second order, and needs no derivative.
        at_rest = np.zeros(len(self.all_moves.strains))
        hessian = relaxed.curvature(self.predict, self.all_moves, at_rest, _DIFFERENCE)[..., 0]
        following = -hessian[:6, 6:] @ np.linalg.pinv(hessian[6:, 6:], rcond=1e-7, hermitian=True)
        moves = self.all_moves.combined(np.hstack([np.eye(6), following]))

        def tensor(geometry: Geometry, derivatives: bool) -> Floats:
            curvature = geometry.curvature(self.predict, moves, np.zeros(6), FINE.strain, derivatives)
            return np.asarray(curvature / abs(np.linalg.det(geometry.cell)))

        return symmetrised(self._total(tensor).transpose(2, 0, 1), self.rotations).transpose(1, 2, 0)

    def _total(self, quantity: Callable[[Geometry, bool], Floats]) -> Floats:
        """Return a quantity with its total derivatives, given one with its derivatives at fixed geometry."""
        own = quantity(self.start.moved(self.moves, self.amounts), self.derivatives)
        if not self.derivatives:
            return own
        total = np.zeros((*own.shape[:-1], 1 + self.response.shape[1]))
        total[..., : own.shape[-1]] = own
        for step, response in zip(_DIFFERENCE * np.eye(len(self.amounts)), self.response, strict=True):
            plus, minus = (
                quantity(self.start.moved(self.moves, self.amounts + s), False) for s in (step, -step)
            )
            total[..., 1:] += (plus - minus) / (2 * _DIFFERENCE) * response
        return total


class FittedCrystal:
    """A named crystal and its rivals during a fit. Call ``relax`` after each change of the potential."""

    def __init__(self, name: str, crystals: Mapping[str, Atoms]) -> None:
        self._name, self._crystals, self._primitive = name, crystals, primitive_cell(crystals[name])
        # The given cell's vectors, as multiples of the primitive ones.
        self.multiples = np.rint(crystals[name].cell.array @ np.linalg.inv(self._primitive.cell.array))
        self.own = MovingCrystal(deformed(self._primitive, standard_axes(self._primitive).T))
        self._rivals: dict[str, MovingCrystal] = {}

    def relax(self, predict: Predict, derivatives: bool, cutoff: float) -> None:
        self._cutoff = cutoff
        self._stiffness: Floats | None = None
        self.own.relax(predict, derivatives)

    def stiffness(self) -> Floats:
        """Return the crystal's elastic tensor, which several targets share."""
        if self._stiffness is None:
            self._stiffness = self.own.stiffness()
        return self._stiffness

    def atom_energy(self) -> Floats:
        """Return the mean energy of the crystal's atoms in isolation, in eV."""
        box = 3 * self._cutoff * np.eye(3)
        alone = [Frame((element,), np.zeros((1, 3)), box) for element in self.own.start.species]
        return np.asarray(self.own.predict(alone, self.own.derivatives)[:, -7].mean(axis=0))

    def rival(self, name: str) -> MovingCrystal:
        """Return another structure or named crystal of the same composition, relaxed."""
        if name not in self._rivals:
            start = rival(name, self._name, self._crystals, self._primitive)
            self._rivals[name] = MovingCrystal(primitive_cell(start))
        self._rivals[name].relax(self.own.predict, self.own.derivatives)
        return self._rivals[name]


def all_moves(atoms: int) -> Moves:
    """Return the six Voigt strains, then each displacement of each atom but the first."""
    strains = np.zeros((6 + 3 * (atoms - 1), 3, 3))
    strains[:6] = [strain_tensor(strain) for strain in np.eye(6)]
    displacements = np.zeros((len(strains), atoms, 3))
    displacements[6:] = np.eye(3 * atoms)[3:].reshape(-1, atoms, 3)
    return Moves(strains, displacements)


def _symmetric_moves(atoms: Atoms, moves: Moves) -> Moves:
    """Return a basis of the moves that keep the space group and the centre of the atoms."""
    dataset, fractions, lattice = symmetry(atoms), atoms.get_scaled_positions(), atoms.cell.array.T
    strains, displacements = np.zeros_like(moves.strains), np.zeros_like(moves.displacements)
    for rotation, translation in zip(dataset.rotations, dataset.translations, strict=True):
        gaps = (fractions @ rotation.T + translation)[:, None] - fractions
        images = np.abs(gaps - np.rint(gaps)).sum(axis=2).argmin(axis=1)
        turn = lattice @ rotation @ np.linalg.inv(lattice)
        strains += turn @ moves.strains @ turn.T
        displacements[:, images] += moves.displacements @ turn.T
    displacements -= displacements.mean(axis=1, keepdims=True)
    flat = np.hstack([strains.reshape(len(strains), -1), displacements.reshape(len(strains), -1)])
    _, sizes, basis = np.linalg.svd(flat, full_matrices=False)
    basis = basis[sizes > 1e-6 * sizes[0]]
    return Moves(basis[:, :9].reshape(-1, 3, 3), basis[:, 9:].reshape(len(basis), -1, 3))
