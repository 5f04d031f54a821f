"""The radial functions: smooth ones to begin with, and then those on which a fitted model depends most."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import eigh

from forcemill.base.arrays import Floats
from forcemill.base.frames import Frame
from forcemill.engine.batch import batches
from forcemill.engine.learned.ace.basis import AceBasis, Shell
from forcemill.engine.learned.ace.expansion import expansion_of
from forcemill.engine.learned.ace.moments import Surroundings
from forcemill.engine.learned.ace.radial import RadialBase
from forcemill.engine.learned.ace.term import AceTerm
from forcemill.engine.terms import Key
from forcemill.families.linear.ace.labels import HIGHEST_DEGREE, PAIR_FUNCTIONS, RADIAL_FUNCTIONS, ladder
from forcemill.fitting.starts.scales import Scales

_BASE_FUNCTIONS = 20
_CLEARANCE = 0.003  # Å; LAMMPS's tables are inexact right where the fading sets in
_FADED = 0.5  # of a pair's shortest distance: there only the core is left


def smooth_basis(elements: tuple[str, ...], scales: Scales, cutoff: float) -> AceBasis:
    """Return the pair terms of polynomials in a length that is stretched around the bond."""
    base = RadialBase("SBessel", _BASE_FUNCTIONS, float(cutoff), 1.0)
    begin = min(0.85 * scales.shortest, 0.5 * cutoff)
    r = np.linspace(0.0, cutoff, 400)
    stretched, *ends = (1 / (1 + each / scales.bond) for each in (r, begin, cutoff))
    x = np.minimum(2 * (stretched - ends[1]) / (ends[0] - ends[1]) - 1, 1.0)
    inside = np.maximum(r, begin)
    wanted = legvander(-x, PAIR_FUNCTIONS - 1) * ((1 - (inside / cutoff) ** 2) ** 2)[:, None]
    # Closer than the data go, the functions must only stay small.
    weights = np.where(r < begin, 0.01, 1.0)[:, None]
    mixing = np.array(np.linalg.lstsq(weights * base(r), weights * wanted)[0].T, dtype=float)
    inner = np.broadcast_to([_FADED * scales.shortest, scales.shortest], (len(elements), len(elements), 2))
    by_degree = np.tile(mixing[:RADIAL_FUNCTIONS], (HIGHEST_DEGREE + 1, 1, 1))
    labels = ladder(len(elements), 1, PAIR_FUNCTIONS * len(elements) ** 2)
    return AceBasis(elements, base, inner, mixing, by_degree, _channels(len(elements)), labels)


def faded_below(basis: AceBasis, shortest: Mapping[Key, float]) -> AceBasis:
    """Return the basis with functions that fade out below each pair's shortest distance, in Å."""
    ends = np.array([[shortest[one, other] for other in basis.elements] for one in basis.elements])
    ends -= _CLEARANCE
    return replace(basis, inner=np.minimum(ends, 0.9 * basis.base.cutoff)[..., None] * [_FADED, 1.0])


def adapted_basis(term: AceTerm, frames: Sequence[Frame]) -> AceBasis:
    """Return the basis whose first radial functions of each degree carry most of the term's forces.

    They are the active subspace (Constantine, Dow and Wang, SIAM J. Sci. Comput. 36, A1500 (2014)) of the
    energy as a function of the moments.
    """
    basis, expansion = term.basis, expansion_of(term.basis)
    weights, adjoints, distances = expansion.weights(term.densities()[0, : len(basis.labels)]), [], []
    for batch in batches(frames, basis.elements, term.cutoff):
        atoms = Surroundings(batch.bonds(), batch.species)
        adjoints.append(expansion.graph.pull_back(expansion.moments.of(atoms), weights[batch.species])[1])
        distances.append(atoms.bonds.distances)
    slopes = np.concatenate(adjoints)
    slopes -= slopes.mean(axis=0)  # the mean is a pair term
    counts, edges = np.histogram(np.concatenate(distances), 100, (0.0, term.cutoff))
    counts = counts + 0.05 * counts.mean() * (np.cumsum(counts) > 0)  # gaps between shells count too
    mixing = basis.mixing.copy()
    for degree, own in enumerate(mixing):
        table = np.zeros((len(own), len(basis.channels), len(slopes), 2 * degree + 1))
        for radial, channel in np.ndindex(table.shape[:2]):
            if multiplet := expansion.multiplets.get((False, Shell(degree, radial, channel))):
                table[radial, channel] = slopes[:, np.array(multiplet.nodes) - 1]
        flat = table.reshape(len(own), -1)
        if flat.any():
            values = basis.base(edges) @ own.T
            own[:] = _leading(flat @ flat.T, _sizes(values, edges, counts, degree)).T @ own
            own /= np.abs(basis.base(edges[1:][counts > 0]) @ own.T).max(axis=0)[:, None]
    return replace(basis, mixing=mixing)


def _sizes(values: Floats, edges: Floats, counts: Floats, degree: int) -> Floats:
    """Return the mean products of the moments' gradients by a bond. ``values`` are those at the edges."""
    along = np.diff(values, axis=0) / np.diff(edges)[:, None]
    across = (values[1:] + values[:-1]) / (edges[1:] + edges[:-1])[:, None]
    return np.asarray(along.T * counts @ along + degree * (degree + 1) * across.T * counts @ across)


def _leading(dependence: Floats, sizes: Floats) -> Floats:
    """Return combinations as columns, the most important first. Those that tie stay in their order."""
    sizes = sizes + 1e-9 * np.trace(sizes) * np.eye(len(sizes))
    ties = 1e-9 * np.trace(dependence) * np.diag(0.5 ** np.arange(len(sizes)))
    return np.asarray(eigh(sizes @ (dependence + ties) @ sizes, sizes)[1][:, ::-1])


def _channels(count: int) -> Floats:
    """Return orthogonal weights of the elements, with a root mean square of 1. The first is 1 for all."""
    cosines = np.cos(np.pi * np.outer(np.arange(count), np.arange(count) + 0.5) / count)
    return np.asarray(cosines / np.sqrt(np.mean(cosines**2, axis=1, keepdims=True)))
