"""The tuned regressions: many dates of a small system at once, from their cross-products.

Each date's sums are rebuilt from its own rows. Sliding them would be quicker, but their rounding
would then depend on where the batch began, and single-precision draws would magnify that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.estimators.var.least_squares import lagged
from monitor.spectral.arrays import Array, Mask
from monitor.spectral.compiled import compiled

_BATCH_CELLS = 2**18
"""Dates are batched up to this many cross-products (2 MB), to stay in the processor's cache."""
_WELL_CONDITIONED = 1e-4
"""Cross-products lose twice the digits that QR does. If a column has less than this share of its
variance left after elimination, the date is fitted by the plain path. That keeps about 12
digits."""


@dataclass(frozen=True)
class Regressions:
    """The least-squares fits of n dates."""

    coefficients: Array
    """(n, K, pK)"""
    residual_products: Array
    """(n, K, K) U'U."""
    accurate: Mask
    """(n,) False where the columns are too nearly collinear for this method."""


def batches(rows: Sequence[int], columns: int, lags: int) -> Iterator[NDArray[np.int64]]:
    """Runs of `rows` whose cross-products fit in cache."""
    size = 8 * max(1, _BATCH_CELLS // (8 * (columns * (lags + 1)) ** 2))
    for start in range(0, len(rows), size):
        yield np.array(rows[start : start + size])


def moments(
    values: Array, ends: NDArray[np.int64], weights: Array, lags: int
) -> tuple[Array, Array]:
    """Weighted means (n, m) and centred cross-products (n, m, m) of [y_(t−1) … y_(t−p), y_t].

    The `weights` belong to consecutive rows t of `values`, the last of which is each of `ends`.
    """
    first = ends[0] + 1 - len(weights) - lags
    both = np.hstack(lagged(values[first : ends[-1] + 1], lags))
    width = both.shape[1]
    means, products = np.zeros((len(ends), width)), np.empty((len(ends), width, width))
    centred = np.empty((len(weights), width))
    shares, roots = weights / weights.sum(), np.sqrt(weights)
    _accumulate(both, ends - ends[0], shares, roots, centred, means, products)
    return means, products


def regress(products: Array, order: int) -> Regressions:
    """Regress the last columns on the first `order`, given their cross-products (n, m, m)."""
    work = products.copy()
    size = work.shape[1] - order
    residual_products = np.empty((len(work), size, size))
    _eliminate(work, order, residual_products)
    pivots = np.diagonal(work, axis1=1, axis2=2) / np.diagonal(products, axis1=1, axis2=2)
    accurate = np.asarray((pivots > _WELL_CONDITIONED).all(axis=1))
    return Regressions(work[:, :order, order:].mT.copy(), residual_products, accurate)


def own_variances(values: Array, ends: NDArray[np.int64], span: int, lags: int) -> Array:
    """`posterior.own_variances` (n, K) of the `span` rows up to each end; NaN where inaccurate."""
    series = values[ends[0] + 1 - span : ends[-1] + 1].T.copy()
    windows = sliding_window_view(series, span, axis=1).swapaxes(0, 1)[ends - ends[0]]
    windows = np.ascontiguousarray(windows)
    windows -= windows.mean(axis=-1, keepdims=True)
    rows = span - lags
    shifted = sliding_window_view(windows, rows, axis=-1)
    sums = shifted.sum(axis=-1)
    products = np.vecdot(shifted[..., :, None, :], shifted[..., None, :, :])
    products -= sums[..., :, None] * sums[..., None, :] / rows
    own = regress(products.reshape(-1, lags + 1, lags + 1), lags)
    squares = np.where(own.accurate, own.residual_products[:, 0, 0], np.nan)
    return squares.reshape(len(ends), -1) / (rows + 1)


@compiled
def _accumulate(
    both: Array, starts: NDArray[np.int64], shares: Array, roots: Array,
    centred: Array, means: Array, products: Array,
) -> None:  # fmt: skip
    rows, width = centred.shape
    for date in range(len(starts)):
        window, mean = both[starts[date] :], means[date]
        for row in range(rows):
            share = shares[row]
            for column in range(width):
                mean[column] += share * window[row, column]
        for row in range(rows):
            root = roots[row]
            for column in range(width):
                centred[row, column] = root * (window[row, column] - mean[column])
        np.dot(centred.T, centred, products[date])


@compiled
def _eliminate(work: Array, order: int, residual_products: Array) -> None:
    """Gaussian elimination, leaving pivots on the diagonal and slopes in the upper right block."""
    count, width, _ = work.shape
    size = width - order
    for date in range(count):
        for pivot in range(width):
            if pivot == order:
                for i in range(size):
                    for j in range(size):
                        cell = work[date, order + min(i, j), order + max(i, j)]
                        residual_products[date, i, j] = cell
            for row in range(pivot + 1, width):
                factor = work[date, pivot, row] / work[date, pivot, pivot]
                for column in range(np.uintp(row), np.uintp(width)):
                    work[date, row, column] -= factor * work[date, pivot, column]
        for pivot in range(order - 1, -1, -1):
            for column in range(np.uintp(order), np.uintp(width)):
                work[date, pivot, column] /= work[date, pivot, pivot]
            for row in range(pivot):
                factor = work[date, row, pivot]
                for column in range(np.uintp(order), np.uintp(width)):
                    work[date, row, column] -= factor * work[date, pivot, column]
