"""A quick test of rising correlation: the CUSUM of one-step errors (Page 1954).

A smoothed total shows a break slowly, and each row's error shows it at once. The reference for a
row is fitted some rows earlier, so that a recent break is not yet part of it: each series' own
kernel-weighted AR(2), and the mean correlation ρ of their residuals. The row's *evidence* is the
log likelihood ratio of its standardised errors under a correlation of ρ + 0.45·(1 − ρ) against ρ,
both as Student t. One correlation for all pairs costs O(N), and allows more series than rows.

`make study-detection` and `make study-false-alarms` measure the constants on simulated VARs. Only
FREEDOM is on record as chosen on real data.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.estimators.core.panel import Frequency
from monitor.estimators.core.threads import single_threaded_blas
from monitor.spectral.arrays import Array

LAGS = 2
"""The order of each series' autoregression, which is the default for daily VARs."""
RISE = 0.45
"""The share of the way to 1 by which the correlation rises under the alternative. From 0.2 that is
to 0.56, between the rises to 0.5 and to 0.7 that `make study-detection` simulates."""
FREEDOM = 8
"""The degrees of freedom of Student's t. With few, errors that are merely small, as between
clusters of volatility, are weak evidence. It was raised from 5 because 8 gave fewer alarms on real
markets, so the rates of `make study-markets` are not out of sample for it."""
PULL = 0.03
"""The share by which ρ is shrunk towards zero. It keeps the likelihood finite for identical
series."""
_CELLS = 2**16
"""Rows are taken in batches of about this many values, which bounds the memory."""


@dataclass(frozen=True)
class Reference:
    """The sizes of the test, in rows.

    Parameters
    ----------
    reach : int
        A row's evidence depends on this many rows, itself included.
    bandwidth : float
        That of the Gaussian kernel which weighs the reference's rows. It and `reach` are the
        debiased estimator's default bandwidth and warm-up, so the test starts with its estimates.
    age : int
        The reference ends this many rows before the row that it judges. Otherwise it would absorb
        the first rows of a break, and the later ones would look ordinary.
    longest_run : int
        The most rows whose evidence is added up. A moderate rise needs several weeks of daily rows
        to stand out, and the bound keeps the statistic a function of a bounded window.
    """

    reach: int
    bandwidth: float
    age: int
    longest_run: int

    @property
    def weights(self) -> Array:
        """The kernel weights of the reference's rows, oldest first. They add up to 1."""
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
    """Each row's log likelihood ratio of a risen correlation against that of its reference.

    A row's number is the same to the bit whichever other rows are given.

    Parameters
    ----------
    values : ndarray (T, K)
        The rows, oldest first, in any units.
    reference : Reference
        The sizes of the test, usually `REFERENCES[frequency]`.

    Returns
    -------
    ndarray (T,)
        NaN for a row without a full window, or if a column has no shocks in the window.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=(260, 5))
    >>> values[-1] = 3  # All five series jump together.
    >>> bool(evidence(values, REFERENCES["daily"])[-1] > 2)
    True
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
    """The CUSUM statistic: √(2·S), where S is the largest sum of the newest rows' evidence.

    On that scale it reads like a normal score. It is 0 if every such sum is negative.

    Parameters
    ----------
    evidences : ndarray (T,)
        From `evidence`. NaN adds nothing to a sum, and gives NaN on its own row.
    longest_run : int
        The most rows in a sum.

    Returns
    -------
    statistic : ndarray (T,)
    run : ndarray (T,) of int
        The number of rows in the largest sum, which dates the start of a rise.

    Examples
    --------
    >>> statistic, run = accumulate(np.array([-1.0, 0.5, 1.5]), longest_run=40)
    >>> statistic.tolist(), run.tolist()
    ([0.0, 1.0, 2.0], [1, 1, 2])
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
    """Student's log density, less a constant, of (R, K) standardised, equicorrelated errors."""
    size = errors.shape[1]
    common = errors.sum(axis=1) ** 2 / size
    along, across = 1 + (size - 1) * correlation, 1 - correlation
    distance = common / along + (np.vecdot(errors, errors) - common) / across
    volume = np.log(along) + (size - 1) * np.log(across)
    return np.asarray(-(volume + (FREEDOM + size) * np.log(FREEDOM - 2 + distance)) / 2)
