"""Quantile regression by the simplex method, after Barrodale and Roberts (1973)."""

import numpy as np
from numpy.typing import NDArray

from monitor.spectral.arrays import Array
from monitor.spectral.compiled import compiled

_FLAT = 1e-10
"""A slope or a step below this is taken for zero. The data is standardised, so it has no unit."""
_TIE_BREAK = 1e-10
"""Rows are moved by up to this much, so that ties among them cannot make the method cycle."""


@compiled
def solve(regressors: Array, errors: Array, tau: float) -> NDArray[np.int64]:
    """The k rows that the optimum fits exactly, ascending; −1 if it was not found.

    `regressors` (n, k) should be orthonormal, and `errors` (n,) are the residuals of any start.
    Each of k edges leaves the other fitted rows at zero. The steepest is followed for as long as
    the loss falls, and the row whose residual is then zero takes the place of the edge's own.
    """
    rows, count = regressors.shape
    edges, residuals = regressors.T.copy(), errors.copy()
    for row in range(rows):
        residuals[row] += _TIE_BREAK * ((row * 0.6180339887498949) % 1 + (row / rows) ** 2)
    exact, is_exact = np.full(count, -1), np.zeros(rows, np.bool_)
    pull, lengths = np.empty(rows), np.empty(rows)
    for pivots in range(50 * rows):
        for row in range(rows):
            pull[row] = 0.0 if is_exact[row] else tau - (residuals[row] < 0)
        pulls = np.dot(edges, pull)
        edge, sign, slope = pivots, 1.0, 0.0
        if pivots < count:  # At first an edge is a coefficient, which costs nothing to move.
            sign, slope = (1.0 if pulls[edge] >= 0 else -1.0), -abs(pulls[edge])
        else:
            for each in range(count):
                up, down = 1 - tau - pulls[each], tau + pulls[each]
                if min(up, down) < slope:
                    edge, sign, slope = each, (1.0 if up < down else -1.0), min(up, down)
            if slope > -_FLAT:
                return np.sort(exact)
        along = edges[edge]
        for row in range(rows):
            crosses = not is_exact[row] and abs(along[row]) > _FLAT
            ahead = crosses and (residuals[row] >= 0) == (sign * along[row] > 0)
            lengths[row] = abs(residuals[row] / along[row]) if ahead else np.inf
        entering = _where_the_slope_turns(lengths, along, slope)
        if entering < 0:
            break
        _pivot(edges, residuals, edge, entering)
        if exact[edge] >= 0:
            is_exact[exact[edge]] = False
        exact[edge], is_exact[entering] = entering, True
    return np.full(count, -1)


@compiled
def _where_the_slope_turns(lengths: Array, along: Array, slope: float) -> int:
    """The row at which the loss stops falling along an edge, or −1 if there is none.

    Each residual that changes its sign on the way makes the loss fall more slowly.
    """
    while True:
        row = int(np.argmin(lengths))
        if lengths[row] == np.inf:
            return -1
        slope += abs(along[row])
        if slope >= 0:
            return row
        lengths[row] = np.inf


@compiled
def _pivot(edges: Array, residuals: Array, edge: int, entering: int) -> None:
    along = edges[edge] / edges[edge, entering]
    step = residuals[entering]
    for row in range(len(along)):
        residuals[row] -= step * along[row]
    for other in range(len(edges)):
        factor = edges[other, entering]
        for row in range(len(along)):
            edges[other, row] -= factor * along[row]
    edges[edge] = along
