"""Large systems: one matrix product of BLAS for each step."""

import numpy as np

from monitor.spectral.arrays import Array
from monitor.spectral.responses import ROOT_LIMIT, companion
from monitor.spectral.tuned.basis import Basis
from monitor.spectral.tuned.bounds import DOUBTFUL, SQUARINGS, UNDECIDED, verdict

_STEPS_BETWEEN_CHECKS = 4
_CELLS_IN_CACHE = 1024


def gains(coefficients: Array) -> Array:
    """(n,) each VAR's gain, or UNSTABLE or DOUBTFUL."""
    return np.array([_gain(one) for one in coefficients])


def _gain(coefficients: Array) -> float:
    power, gain = companion(coefficients) / ROOT_LIMIT, 1.0
    for _ in range(SQUARINGS):
        norm = float(np.vdot(power, power))
        if (found := verdict(norm, float(np.trace(power)), len(power), gain)) != UNDECIDED:
            return found
        power, gain = power @ power, gain * (1 + norm)
    return DOUBTFUL


def energies(coefficients: Array, first: Array, limits: Array, basis: Basis) -> Array:
    """(n, B, K, K) the whole energy and then that of each band after the first.

    The recursion stops once the squared norm of its state is within the VAR's `limits`.
    """
    count, size, order = coefficients.shape
    horizon, lags = basis.whole.shape[1], order // size
    found = np.empty((count, len(basis.starts) // 2 + 1, size * size), coefficients.dtype)
    # After p − 1 blocks of zeros, the p blocks before any block are what [A_p … A_1] multiplies.
    history = np.empty((lags - 1 + horizon, size, size), coefficients.dtype)
    history[: lags - 1] = 0
    rows = history.reshape(-1, size)
    for index, limit in enumerate(limits):
        slopes = coefficients[index].reshape(size, lags, size)[:, ::-1].reshape(size, order)
        history[lags - 1] = first[index]
        length = 1
        while length < horizon:
            state = rows[(length - 1) * size : (length - 1) * size + order]
            if length % _STEPS_BETWEEN_CHECKS == 0 and np.vdot(state, state) <= limit:
                break
            np.matmul(slopes, state, out=history[lags - 1 + length])
            length += 1
        _project(history[lags - 1 : lags - 1 + length].reshape(length, -1), basis, found[index])
    return found.reshape(count, -1, size, size)


def _project(terms: Array, basis: Basis, found: Array) -> None:
    """Fill `found` (B, K²) from the responses (length, K²)."""
    vectors, starts = basis.whole[:, : len(terms)], basis.starts[::2]
    for cell in range(0, terms.shape[1], _CELLS_IN_CACHE):
        cells = slice(cell, cell + _CELLS_IN_CACHE)
        by_band = np.split(vectors @ terms[:, cells], starts[1:])[:-1]
        for band, part in enumerate([terms[:, cells], *by_band]):
            np.einsum("hc,hc->c", part, part, out=found[band, cells])
