"""The Fisher information JᵀJ/σ² at a minimum, and what follows from it.

Every weighted residual is taken to have the same variance σ², estimated from the cost. The inverse of the
information bounds the parameters' covariance from below (Cramér-Rao; Wen and others, Comput. Phys. Commun.
272, 108218 (2022), section 3.2). It is inverted only in the directions that mean something: those that keep
the gauge conditions, leave unseen parameters and those on a bound alone, and change the residuals at all.
"""

from dataclasses import dataclass

import numpy as np

from forcemill.base.arrays import Bools, Floats
from forcemill.base.output import plain
from forcemill.fitting.problem import Sample
from forcemill.fitting.solvers import scales
from forcemill.fitting.uncertainty.records import FisherRecord, ParameterEstimate

# With unit columns, an eigenvalue of JᵀJ below this share of the largest is rounding noise.
FLAT = 1e-13
MOST_CORRELATED = 200  # parameters; the record leaves out a larger matrix
LEADING_SHARE = 0.1  # of a direction's squared length, for a parameter to be named with it


@dataclass(frozen=True, eq=False)
class Fisher:
    names: tuple[str, ...]
    x: Floats
    cost: float
    noise_variance: float  # σ²; nan without more observations than directions
    whitening: Floats  # L, (parameters, directions): the cost at x + Lz is about cost + |z|²
    sizes: Floats  # (parameters,), the units of the spectrum
    unseen: Bools
    at_bound: Bools
    undetermined: Bools  # take part in a direction that changes nothing: only combinations of them are fixed
    gauge_directions: int  # removed: those of the gauge conditions, and those found to change nothing

    @property
    def covariance(self) -> Floats:
        return self.noise_variance * self.whitening @ self.whitening.T

    @property
    def deviations(self) -> Floats:
        """The Cramér-Rao bound on each parameter's standard deviation; nan where it has none."""
        deviations = np.sqrt(self.noise_variance) * np.linalg.norm(self.whitening, axis=1)
        return np.where(self.unseen | self.at_bound | self.undetermined, np.nan, deviations)

    @property
    def correlations(self) -> Floats:
        lengths = np.linalg.norm(self.whitening, axis=1, keepdims=True)
        rows = self.whitening / np.where(lengths > 0, lengths, np.nan)
        return np.clip(rows @ rows.T, -1, 1)

    def spectrum(self) -> tuple[Floats, Floats]:
        """Return the eigenvalues, stiffest first, and eigenvectors (columns) for relative changes."""
        vectors, widths, _ = np.linalg.svd(self.whitening / self.sizes[:, None], full_matrices=False)
        with np.errstate(divide="ignore"):
            return 1 / (self.noise_variance * widths[::-1] ** 2), vectors[:, ::-1]

    def record(self) -> FisherRecord:
        eigenvalues, vectors = self.spectrum()
        kinds = [self.unseen, self.at_bound, self.undetermined]
        status = np.select(kinds, ["unseen", "at_bound", "undetermined"], "fitted")
        columns = self.names, self.x.tolist(), plain(self.deviations), status.tolist()
        return FisherRecord(
            noise=plain(np.sqrt(self.noise_variance)),
            gauge_directions=self.gauge_directions,
            parameters=[ParameterEstimate(*row) for row in zip(*columns, strict=True)],
            correlations=plain(self.correlations.round(4)) if len(self.x) <= MOST_CORRELATED else None,
            eigenvalues=plain(eigenvalues),
            leading_parameters=[self._leading(vector**2) for vector in vectors.T],
        )

    def _leading(self, shares: Floats) -> list[str]:
        order = np.argsort(-shares)
        return [self.names[index] for index in order[: max(1, int((shares >= LEADING_SHARE).sum()))]]


def fisher_information(problem: Sample, x: Floats) -> Fisher | None:
    """Return None if the derivatives at x are not finite."""
    cost, _, matrix = problem.normal_equations(x)
    if not np.isfinite(cost):
        return None
    norms = np.sqrt(np.diag(matrix))
    unseen = scales.unseen(problem, x, norms, cost)
    at_bound = ((x <= problem.lower) | (x >= problem.upper)) & ~unseen
    free = ~unseen & ~at_bound
    axes = np.eye(len(x))[:, free] / norms[free]
    basis = axes @ _null_space(problem.gauge_jacobian(x) @ axes)
    eigenvalues, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    firm, directions = eigenvalues > FLAT * max(1.0, eigenvalues.max(initial=0)), basis @ vectors
    spare = problem.observations - int(firm.sum())
    return Fisher(
        names=tuple(problem.names),
        x=x,
        cost=cost,
        noise_variance=cost / spare if spare > 0 else np.nan,
        whitening=directions[:, firm] / np.sqrt(eigenvalues[firm]),
        sizes=np.where(free, scales.sizes(problem, x), 1.0),
        unseen=unseen,
        at_bound=at_bound,
        undetermined=np.linalg.norm(directions[:, ~firm], axis=1) * norms > 1e-3,
        gauge_directions=int(free.sum() - firm.sum()),
    )


def _null_space(rows: Floats) -> Floats:
    """Return orthonormal columns that the rows send to zero."""
    if rows.size == 0:
        return np.eye(rows.shape[1])
    _, values, vectors = np.linalg.svd(rows)
    return vectors[int((values > 1e-10 * values[0]).sum()) :].T
