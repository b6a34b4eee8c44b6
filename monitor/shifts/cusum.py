"""A quick test of rising correlation: the CUSUM of one-step errors (Page 1954).

A smoothed total shows a break slowly, and each row's error shows it at once. The reference for a
row is fitted some rows earlier, so that a young break is not yet part of it: each series' own
kernel-weighted AR(2), and the mean correlation ρ of their residuals. The row's *evidence* is the
log likelihood ratio of its standardised errors under a correlation of ρ + 0.45·(1 − ρ) against ρ,
both as Student t. One correlation for all pairs costs O(N), and needs no more rows than series.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.estimators.core.panel import Frequency
from monitor.estimators.core.threads import single_threaded_blas
from monitor.spectral.arrays import Array

LAGS = 2
RISE = 0.45
FREEDOM = 8
"""Few, so that errors which are merely small, as between volatility clusters, prove little."""
PULL = 0.03
"""Of ρ towards zero, which keeps the likelihood finite for identical series."""
_CELLS = 2**16


@dataclass(frozen=True)
class Reference:
    """The sizes of the test, in rows."""

    reach: int
    """A row's evidence depends on this many rows, itself included."""
    bandwidth: float
    age: int
    """How long before the row the reference ends."""
    longest_run: int
    """The most rows whose evidence is added up."""

    @property
    def weights(self) -> Array:
        ages = np.arange(self.reach - self.age - LAGS)[::-1]
        kernel = np.exp(-((ages / self.bandwidth) ** 2) / 2)
        return np.asarray(kernel / kernel.sum())


_MONTHS = Reference(60, bandwidth=36, age=3, longest_run=6)
REFERENCES: dict[Frequency, Reference] = {
    "daily": Reference(250, bandwidth=60, age=10, longest_run=40),
    "weekly": Reference(104, bandwidth=52, age=4, longest_run=8),
    "monthly": _MONTHS,
    "mixed": _MONTHS,
}


def evidence(values: Array, reference: Reference) -> Array:
    """(T,) for rows (T, K). NaN without a full window, or if a column has no shocks in it.

    A row's number is the same to the bit whichever other rows are given.
    """
    found = np.full(len(values), np.nan)
    size = max(1, _CELLS // values.shape[1])
    with single_threaded_blas(), np.errstate(all="ignore"):
        for first in range(reference.reach - 1, len(values), size):
            part = values[first + 1 - reference.reach : first + size]
            errors, correlation = _errors(np.ascontiguousarray(part.T), reference)
            risen = correlation + RISE * (1 - correlation)
            ratio = _log_likelihood(errors, risen) - _log_likelihood(errors, correlation)
            found[first : first + size] = np.where(np.isfinite(ratio), ratio, np.nan)
    return found


def accumulate(evidences: Array, longest_run: int) -> tuple[Array, NDArray[np.intp]]:
    """The statistic (T,), and the length of the run of rows behind it.

    It is the root of twice the largest sum of the newest rows' evidence, which reads like a normal
    score. A run is bounded so that the statistic depends on a bounded window.
    """
    padded = np.r_[np.zeros(longest_run - 1), np.nan_to_num(evidences)]
    sums = sliding_window_view(padded, longest_run)[:, ::-1].cumsum(axis=1)
    statistic = np.sqrt(2 * np.maximum(sums.max(axis=1), 0))
    return np.where(np.isnan(evidences), np.nan, statistic), sums.argmax(axis=1) + 1


def _errors(series: Array, reference: Reference) -> tuple[Array, Array]:
    """Standardised errors (R, K) and ρ (R,) for the last R = T + 1 − reach rows of (K, T)."""
    weights, (size, length) = reference.weights, series.shape
    count = length + 1 - reference.reach

    def weighted(products: Array) -> list[Array]:
        """For each lag, the kernel means (R, K) of `products` (K, …) moved back by that lag."""
        means = np.vecdot(sliding_window_view(products, len(weights), axis=1), weights).T
        shift = length - products.shape[1]
        return [means[LAGS - lag - shift :][:count] for lag in range(LAGS + 1 - shift)]

    means = np.stack(weighted(series), axis=-1)
    covariances = -means[..., None] * means[..., None, :]
    for apart in range(LAGS + 1):
        for lag, moment in enumerate(weighted(series[:, apart:] * series[:, : length - apart])):
            covariances[..., lag, lag + apart] += moment
            covariances[..., lag + apart, lag] = covariances[..., lag, lag + apart]
    polynomial = _lag_polynomial(covariances)
    variances = np.vecdot(polynomial, covariances[..., 0, :])
    sound = variances > 1e-12 * (covariances[..., 0, 0] + means[..., 0] ** 2)
    polynomial /= np.sqrt(np.where(sound, variances, np.nan))[..., None]
    offsets = np.vecdot(polynomial, means)

    newest = sliding_window_view(series, LAGS + 1, axis=1)[:, -count:, ::-1].swapaxes(0, 1)
    windows = sliding_window_view(series, len(weights) + LAGS, axis=1)[:, :count].swapaxes(0, 1)
    by_lag = np.ascontiguousarray(polynomial.mT) @ windows
    together = sum(by_lag[:, lag, LAGS - lag :][:, : len(weights)] for lag in range(LAGS + 1))
    together -= offsets.sum(axis=1, keepdims=True)
    correlation = (np.vecdot(together**2, weights) - size) / (size * (size - 1))
    return (polynomial * newest).sum(axis=-1) - offsets, (1 - PULL) * correlation


def _lag_polynomial(covariances: Array) -> Array:
    """(…, 3) = (1, −φ₁, −φ₂) of an AR(2), from the covariances (…, 3, 3) of y_t, y_(t−1), y_(t−2).

    The first lag is eliminated from the second. Cramer's rule would lose twice as many digits on a
    trending series, and NumPy's solver would raise an error on a constant one.
    """
    on_first = covariances[..., 1, :] / covariances[..., 1, 1:2]
    remainder = covariances[..., 2, :] - covariances[..., 2, 1:2] * on_first
    second = remainder[..., 0] / remainder[..., 2]
    first = on_first[..., 0] - on_first[..., 2] * second
    # A fixed layout in memory keeps the rounding of later sums the same for any number of rows.
    return np.ascontiguousarray(np.stack([np.ones_like(first), -first, -second], axis=-1))


def _log_likelihood(errors: Array, correlation: Array) -> Array:
    """Of (R, K) errors of unit variance with one correlation for all pairs, less a constant."""
    size = errors.shape[1]
    common = errors.sum(axis=1) ** 2 / size
    along, across = 1 + (size - 1) * correlation, 1 - correlation
    distance = common / along + (np.vecdot(errors, errors) - common) / across
    volume = np.log(along) + (size - 1) * np.log(across)
    return np.asarray(-(volume + (FREEDOM + size) * np.log(FREEDOM - 2 + distance)) / 2)
