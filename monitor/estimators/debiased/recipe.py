"""From weighted rows to VARs whose sums of squares are right on average.

Connectedness adds up squares of estimated links, so their noise counts as spillover. Ordinary
shrinkage multiplies an estimate by signal / (signal + noise), which makes its square too small.
The square root of that factor makes it right. docs/methods.md numbers the steps.

The method and its constants were developed against the 13 constant processes of
`make study-accuracy`. Eight are Gaussian VARs. Five are VARs fitted to the log volatilities of US
banks, world indices, four asset classes and S&P 500 stocks. That study is therefore no test on
fresh data. No search for the best value of any one constant is on record.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from monitor.estimators.debiased.algebra import Algebra
from monitor.estimators.debiased.correlation import correlation
from monitor.estimators.debiased.factors import Factors, common_lags
from monitor.estimators.debiased.links import other_links
from monitor.estimators.debiased.sample import Sample
from monitor.spectral.arrays import Array
from monitor.spectral.responses import standardise


@dataclass(frozen=True)
class Cleaned:
    """F debiased VARs, of series that are divided by the standard deviations of their residuals."""

    coefficients: Array
    """(F, N, pN)"""
    correlations: Array
    """(F, N, N)"""
    units: Array
    """(F, N) the residuals' standard deviations in the data's units."""


def clean(windows: Array, weights: Array, algebra: Algebra) -> Cleaned:
    """Fit one debiased VAR to each of `windows` (F, N, T + p), with its `weights` (F, T)."""
    sample = Sample.of(windows, weights)
    factors = Factors.of(sample, algebra)
    common, errors = common_lags(sample, factors)
    coefficients, residuals = other_links(sample, factors, errors, algebra)
    correlations, deviations = correlation(residuals, sample.rows, sample.lags)

    constants, slopes = short_sample_bias(sample.lags)
    per_row = 1 / sample.rows[:, None, None]
    coefficients += (np.eye(sample.lags) + per_row * slopes)[:, None] @ common
    series = np.arange(sample.size)
    coefficients[:, series, :, series] += per_row[..., 0] * constants
    flat = coefficients.reshape(len(windows), sample.size, -1)
    return Cleaned(standardise(flat, deviations), correlations, sample.units * deviations)


@cache
def short_sample_bias(lags: int) -> tuple[Array, Array]:
    """c (p,) and S (p, p): on n rows, least squares falls short of an AR(p)'s φ by (c + Sφ)/n.

    Shaman and Stine (1988), with the mean estimated, for the polynomial α = (1, −φ_1 … −φ_p).
    """
    alpha = np.eye(lags + 2)[:, :-1]  # Row −1 is zero.
    odd = lags % 2
    shortfall = np.arange(lags + 1)[:, None] * alpha[:-1]
    for k in range(lags):
        shortfall[k + 1 :] -= alpha[k] - alpha[lags - k]
    for k in range((lags + 1) // 2):
        shortfall[k + 2 - odd : lags - k + 1 : 2] -= alpha[k - odd] - alpha[lags - k]
    return -shortfall[1:, 0], shortfall[1:, 1:]
