"""Greedy choice of the structures that would teach a least-squares fit the most.

Let A = JᵀJ be the normal matrix of the training set, and B the weighted Jacobian rows that a candidate would
add. Its leverage is the trace of B A⁻¹ Bᵀ: the variance of its predictions under the parameters' uncertainty.
That needs no labels. After each pick A grows by BᵀB, so that structures like it lose their appeal.
"""

import heapq
from collections.abc import Sequence

import numpy as np

from forcemill.base.arrays import Floats

_RIDGE = 1e-8  # relative to each parameter's own information; it makes gauge directions harmless


def pick_by_leverage(blocks: Sequence[Floats], information: Floats, count: int) -> list[int]:
    """Return the indices of ``count`` blocks, the most informative first.

    Parameters
    ----------
    blocks : sequence of ndarray, shape (rows, parameters)
        B of each candidate.
    information : ndarray, shape (parameters, parameters)
        A.
    """
    whitening = _whitening(blocks, information)
    # In these coordinates A is the unit matrix, and each pick restores that.
    whitened = [block @ whitening for block in blocks]
    # A pick can only lower the others' leverage, so a candidate is brought up to date only when it leads.
    queue = [(-float(np.vdot(block, block)), index, 0) for index, block in enumerate(whitened)]
    heapq.heapify(queue)
    picks: list[int] = []
    updates: list[tuple[Floats, Floats]] = []
    while queue and len(picks) < count:
        _, index, known = heapq.heappop(queue)
        block = whitened[index]
        if known == len(updates):
            picks.append(index)
            _, strengths, directions = np.linalg.svd(block, full_matrices=False)
            updates.append((directions.T, (1 - 1 / np.sqrt(1 + strengths**2))[:, None] * directions))
            continue
        block -= (block @ updates[known][0]) @ updates[known][1]
        heapq.heappush(queue, (-float(np.vdot(block, block)), index, known + 1))
    return picks


def _whitening(blocks: Sequence[Floats], information: Floats) -> Floats:
    """Return W with Wᵀ A W = 1."""
    scale = np.sqrt(np.diag(information) + sum((block**2).sum(axis=0) for block in blocks))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return np.array(vectors / scale[:, None] / np.sqrt(np.maximum(values, 0.0) + _RIDGE))
