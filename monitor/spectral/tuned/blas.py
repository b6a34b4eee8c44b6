"""Large systems: one VAR at a time, with BLAS for the products."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from monitor.spectral.arrays import Array
from monitor.spectral.responses import companion
from monitor.spectral.tuned.basis import Basis
from monitor.spectral.tuned.bounds import SQUARINGS, UNDECIDED, UNPROVEN, verdict

_STEPS_BETWEEN_CHECKS = 4
_CELLS_IN_CACHE = 1024


def gains(coefficients: Array) -> Array:
    """(n,) each VAR's gain, or UNSTABLE or UNPROVEN, against a root limit of 1."""
    return np.array([_gain(one) for one in coefficients])


def _gain(coefficients: Array) -> float:
    size, order = coefficients.shape
    power, gain = companion(coefficients), 1.0
    square = np.empty_like(power)
    for squaring in range(SQUARINGS):
        norm = float(np.vdot(power, power))
        if (found := verdict(norm, float(np.trace(power)), order, gain)) != UNDECIDED:
            return found
        gain *= 1 + norm
        rows = np.split(square, order // size)
        if squaring == 0:  # Below its top block row, G² is G moved down.
            square[size:] = power[:-size]
            steps = [(coefficients, rows[0])]
        else:
            np.matmul(power[-size:], power, out=rows[-1])
            steps = list(pairwise(reversed(rows)))
        for below, above in steps:
            np.matmul(below[:, :size], coefficients, out=above)
            above[:, :-size] += below[:, size:]
        power, square = square, power
    return UNPROVEN


def energies(coefficients: Array, first: Array, limits: Array, basis: Basis) -> Array:
    """(n, B, K, K) the whole energy and then that of each band after the first.

    The recursion stops once the squared norm of its state is within the VAR's `limits`.
    """
    count, size, order = coefficients.shape
    horizon, lags = basis.whole.shape[1], order // size
    found = np.empty((count, len(basis.starts) // 2 + 1, size * size), coefficients.dtype)
    history = np.empty((lags - 1 + horizon, size, size), coefficients.dtype)
    history[: lags - 1] = 0
    terms = history[lags - 1 :]
    for index, limit in enumerate(limits):
        terms[0], length = first[index], 1
        for length in recursion(coefficients[index], history):
            state = history[length - 1 : length - 1 + lags]
            if length % _STEPS_BETWEEN_CHECKS == 0 and np.vdot(state, state) <= limit:
                break
        project(terms[:length].reshape(length, -1), basis, found[index])
    return found.reshape(count, -1, size, size)


def recursion(coefficients: Array, history: Array) -> Iterator[int]:
    """Fill `history` (blocks, K, m) on from its first p blocks, yielding the terms so far.

    The last of those p counts as the first term.
    """
    size, order = coefficients.shape
    return (_in_pairs if order == 2 * size else _one_by_one)(coefficients, history)


def _one_by_one(coefficients: Array, history: Array) -> Iterator[int]:
    size, order = coefficients.shape
    lags = order // size
    oldest_first = np.hstack(np.split(coefficients, lags, axis=1)[::-1])
    for h in range(1, len(history) - lags + 1):
        state = history[h - 1 : h - 1 + lags].reshape(order, -1)
        np.matmul(oldest_first, state, out=history[h - 1 + lags])
        yield h + 1


def _in_pairs(coefficients: Array, history: Array) -> Iterator[int]:
    """For two lags, with three products for every two terms instead of four.

    With S = (A_1 + A_2) M_h, both M_(h+1) = S + A_2 (M_(h−1) − M_h) and M_(h+2) = S +
    A_1 (M_(h+1) − M_h).
    """
    recent, older = np.split(coefficients, 2, axis=1)
    both = recent + older
    shared, change = np.empty_like(history[0]), np.empty_like(history[0])
    for new in range(2, len(history)):
        if new % 2 == 0:
            np.matmul(both, history[new - 1], out=shared)
            lag, other, base = older, history[new - 2], history[new - 1]
        else:
            lag, other, base = recent, history[new - 1], history[new - 2]
        np.matmul(lag, np.subtract(other, base, out=change), out=history[new])
        history[new] += shared
        yield new


def project(terms: Array, basis: Basis, found: Array) -> None:
    """Fill `found` (B, cells) from the responses (length, cells)."""
    vectors, starts = basis.whole[:, : len(terms)], basis.starts[::2]
    for cell in range(0, terms.shape[1], _CELLS_IN_CACHE):
        cells = slice(cell, cell + _CELLS_IN_CACHE)
        projected = vectors @ terms[:, cells]
        by_band = [projected[start:stop] for start, stop in pairwise(starts)]
        for band, part in enumerate([terms[:, cells], *by_band]):
            np.einsum("hc,hc->c", part, part, out=found[band, cells])
