"""Large systems with few slow roots: the recursion is run for ever fewer sources.

After some steps only the slow roots are left in the responses, so those to most sources are
combinations of those to a few. From then on the few are enough (an interpolative decomposition).
The remaining steps also have low rank over time, so they are reduced to a few combinations of steps
before the responses of all pairs are formed.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from monitor.spectral.arrays import Array
from monitor.spectral.tuned import blas
from monitor.spectral.tuned.basis import Basis

NEGLIGIBLE_REMAINDER = {4: 1e-7, 8: 1e-12}
"""By bytes of precision: the energy that a source's combination may miss, with unit shocks."""
_STEPS_BETWEEN_TRIES = 12
"""A try at dropping sources costs a factorisation, so it is made only after this many steps."""
_WORTHWHILE = 0.6
"""Sources are dropped only if at most this share of them is left."""
_FEW_ENOUGH = 16
"""With this many sources or fewer, a step costs too little for another try to pay."""
_CELLS_IN_CACHE = 2048


@dataclass(frozen=True)
class _Stretch:
    terms: Array
    """(steps, K, m) responses to m sources."""
    mixture: Array | None
    """(m, K) makes the responses to all sources from them. None if they are all."""


def energies(coefficients: Array, first: Array, basis: Basis) -> Array:
    """(n, B, K, K) the whole energy and then that of each band after the first."""
    count, size, _ = coefficients.shape
    horizon, dtype = basis.whole.shape[1], coefficients.dtype
    found = np.empty((count, len(basis.starts) // 2 + 1, size * size), dtype)
    height = max(1, _CELLS_IN_CACHE // size)
    for index in range(count):
        stretches, vectors = _fold_tail(
            _responses(coefficients[index], first[index], horizon), basis
        )
        for top in range(0, size, height):
            strip = np.concatenate([_targets(each, slice(top, top + height)) for each in stretches])
            blas.project(strip, vectors, found[index, :, top * size : (top + height) * size])
    return found.reshape(count, -1, size, size)


def _responses(coefficients: Array, first: Array, horizon: int) -> list[_Stretch]:
    """M_0 … M_(H−1) in order, or as many of them as are not negligible."""
    size, order = coefficients.shape
    lags = order // size
    state = np.concatenate([np.zeros((lags - 1, size, size), first.dtype), first[None]])
    stretches, mixture, left = [_Stretch(first[None], None)], None, horizon - 1
    while left and (width := state.shape[-1]):
        steps = left if width <= _FEW_ENOUGH else min(left, _STEPS_BETWEEN_TRIES)
        history = np.empty((lags + steps, size, width), first.dtype)
        history[:lags] = state
        for _ in blas.recursion(coefficients, history):
            pass
        stretches.append(_Stretch(history[lags:], mixture))
        state, left = history[-lags:], left - steps
        if left and (narrowed := _narrow(state.reshape(order, width))):
            chosen, combination = narrowed
            state = state[:, :, chosen]
            mixture = combination if mixture is None else combination @ mixture
    return stretches


def _narrow(state: Array) -> tuple[NDArray[np.int32], Array] | None:
    """Some columns of `state`, and the matrix that makes all from them; None if it takes many."""
    width, exact = state.shape[1], state.astype(np.float64, copy=False)
    products, negligible = exact.T @ exact, NEGLIGIBLE_REMAINDER[state.itemsize]
    factor, pivots, rank, _ = dpstrf(products, tol=negligible)
    if rank > _WORTHWHILE * width or not np.isfinite(products.trace()):
        return None
    combination = np.empty((rank, width), state.dtype)
    if rank:
        upper = np.triu(factor[:rank])
        combination[:, pivots - 1] = solve_triangular(upper[:, :rank], upper, check_finite=False)
    return pivots[:rank] - 1, combination


def _fold_tail(stretches: list[_Stretch], basis: Basis) -> tuple[list[_Stretch], Basis]:
    """Rotate the last stretch's steps onto their few principal axes, and the bands' vectors too.

    A rotation keeps every sum of squares, and every product with a rotated vector.
    """
    *head, tail = stretches
    steps, _, width = tail.terms.shape
    if tail.mixture is None or width > _FEW_ENOUGH or steps <= _STEPS_BETWEEN_TRIES:
        return stretches, basis
    flat = tail.terms.reshape(steps, -1)
    if (narrowed := _narrow(flat.T)) is None:
        return stretches, basis
    axes = np.linalg.qr(narrowed[1].T).Q
    start = sum(len(each.terms) for each in head)
    whole = np.hstack([basis.whole[:, :start], basis.whole[:, start : start + steps] @ axes])
    folded = _Stretch((axes.T @ flat).reshape(-1, *tail.terms.shape[1:]), tail.mixture)
    return [*head, *[folded] * bool(axes.size)], replace(basis, whole=whole)


def _targets(stretch: _Stretch, rows: slice) -> Array:
    """(steps, cells) these targets' responses to all sources."""
    terms = stretch.terms[:, rows]
    if stretch.mixture is not None:
        return (terms.reshape(-1, terms.shape[-1]) @ stretch.mixture).reshape(len(terms), -1)
    return terms.reshape(len(terms), -1)
