"""Steps 2 and 3: the common factors, and one regression for their lags and each series' own.

`recipe.py` says on which data the constants were chosen.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from monitor.estimators.debiased.algebra import Algebra
from monitor.estimators.debiased.sample import Sample
from monitor.spectral.arrays import Array

MOST_FACTORS = 8
"""It bounds the cost of a large system. Any further factor is treated as links, in step 4."""
OWN_SPREAD = 0.15
"""The prior standard deviation of a series' own lag around the mean of all series. Pooling the own
lags lowers their noise, which a persistent series would magnify."""
_CLEAR_OF_NOISE = 0.3
"""A factor counts in full once its variance is this share above the most that unrelated series
give. Below that it counts in proportion, so that no result jumps when it crosses the limit."""
_MEAN_CORRELATION_SCORES = (1.5, 2.5)
"""In standard errors: where the shocks' mean correlation begins to count as evidence of a factor,
and where it counts in full. The range is centred on the usual limit of 2."""
_ORDINARY_VARIANCE = 1.2
"""The variance of an AR(1) with a root of about 0.4, in units of its shocks. Only series that are
more persistent than this have a `spurious_risk`."""
_SPURIOUS_FACTOR_PENALTY = 2.0
"""The lags of a factor that may be noise are dropped if their Wald statistic, per lag, is below
this many times `spurious_risk`, and are shrunk if it is above."""


@dataclass(frozen=True)
class Factors:
    """The K leading principal components of the series' shocks, for each of F fits."""

    loadings: Array
    """(F, K, N) unit vectors, the strongest first."""
    variances: Array
    """(F, K) the variance of the shocks along each loading."""
    real: Array
    """(F, K) from 0 for a factor that unrelated series could show, to 1 for a clear one."""
    past: Array
    """(F, K, p, T) each factor's lags."""
    products: Array
    """(F, K, p, p) the cross-products of those lags."""
    independent: Array
    """(F,) how many unrelated series the shocks amount to, from 1 to N."""
    spurious_risk: Array
    """(F,) the risk of spurious regression: high for persistent series with unrelated shocks.

    Such series move together by chance, and their persistence magnifies any link between them.
    """

    @classmethod
    def of(cls, sample: Sample, algebra: Algebra) -> Self:
        """Find the factors of `sample`, and how far each stands out from noise."""
        fits, size, lags, length = sample.past.shape
        rows, shocks = sample.rows, sample.shocks
        count = min(MOST_FACTORS, max(1, size // 3), length - lags - 1)
        loadings, overlap = algebra.components(shocks, count)
        scores = loadings @ shocks
        variances = np.vecdot(scores, scores) / rows[:, None]
        edge = (1 + np.sqrt(size / rows[:, None])) ** 2  # Marchenko and Pastur (1967)
        real = np.clip((variances / edge - 1) / _CLEAR_OF_NOISE, 0, 1)
        # A weak factor that all share shows sooner in the mean correlation than in its variance.
        together = shocks.sum(axis=1)
        excess = np.vecdot(together, together) / rows - size
        score = np.abs(excess) * np.sqrt(rows / (2 * size * (size - 1)))
        real[:, 0] = np.maximum(real[:, 0], np.interp(score, _MEAN_CORRELATION_SCORES, (0, 1)))
        past = (loadings @ sample.past.reshape(fits, size, -1)).reshape(fits, count, lags, -1)
        squared_correlation = overlap / (size * rows) ** 2 - 1 / rows
        independent = 1 / np.maximum(squared_correlation, 1 / size)
        variance = np.vecdot(sample.present, sample.present).mean(axis=-1) / rows
        return cls(
            loadings,
            variances,
            real,
            past,
            past @ past.mT,
            independent,
            np.maximum(variance - _ORDINARY_VARIANCE, 0) * (independent / size) ** 2,
        )


def common_lags(sample: Sample, factors: Factors) -> tuple[Array, Array]:
    """A_l = diag(own_l) + Σ_k extra_kl·f_k·f_k', as (F, N, p, N), and its errors (F, N, T).

    Each series' own lags are eliminated first, which leaves a small system in what all share:
    the factors' extra lags, and the mean that the own lags are shrunk towards.

    The elimination subtracts C'·P⁻¹·C, where P holds the products of a series' own lags. For a
    trending series P is ill conditioned and the subtraction cancels most digits. So the term is
    formed as the square of L⁻¹·C, with P = L·L'. An explicit P⁻¹ would multiply the rounding
    error by P's condition number a second time.
    """
    fits, size, lags, _ = sample.past.shape
    loadings, count = factors.loadings, factors.loadings.shape[1]
    order, pull = count * lags, np.eye(lags) / OWN_SPREAD**2

    cross = np.empty((fits, size, lags, order + lags))
    products = _flat(sample.past) @ _flat(factors.past).mT
    cross[..., :order] = products.reshape(fits, size, lags, order)
    cross[..., :order] *= np.repeat(loadings.mT, lags, axis=-1)[:, :, None]
    cross[..., order:] = -pull
    whitening = np.linalg.inv(np.linalg.cholesky(sample.own_products + pull))
    alone = whitening @ np.vecdot(sample.past, sample.present[:, :, None])[..., None]
    cross = _flat(whitening @ cross)

    normal, moments = -cross.mT @ cross, -cross.mT @ _flat(alone)
    blocks = [slice(first, first + lags) for first in range(0, order, lags)]
    for factor, block in enumerate(blocks):
        normal[:, block, block] += factors.products[:, factor]
    normal[:, order:, order:] += size * pull
    moments[:, :order] += _flat(factors.past @ (loadings @ sample.present)[..., None])
    covariance = np.linalg.inv(normal)
    extra = (covariance @ moments)[:, :order].reshape(fits, count, lags, 1)

    noise = np.stack([covariance[:, block, block] for block in blocks], axis=1)
    wald = (extra.mT @ np.linalg.solve(noise, extra))[..., 0, 0] / (lags * factors.variances)
    required = _SPURIOUS_FACTOR_PENALTY * factors.spurious_risk[:, None]
    kept = np.sqrt(np.maximum(1 - required / wald, 0))
    extra = extra * (factors.real + (1 - factors.real) * kept)[..., None, None]
    remainder = moments[:, order:] - normal[:, order:, :order] @ _flat(extra)
    mean = np.linalg.solve(normal[:, order:, order:], remainder)
    shared = np.concatenate([_flat(extra), mean], axis=1)
    own = whitening.mT @ (alone - (cross @ shared).reshape(alone.shape))

    explained = (own.mT @ sample.past)[:, :, 0] + loadings.mT @ (extra.mT @ factors.past)[:, :, 0]
    shares = (extra * loadings[:, :, None]).reshape(fits, count, -1)
    coefficients = (loadings.mT @ shares).reshape(fits, size, lags, size)
    series = np.arange(size)
    coefficients[:, series, :, series] += own[..., 0].swapaxes(0, 1)
    return coefficients, sample.present - explained


def _flat(blocks: Array) -> Array:
    """(F, n, p, m) to (F, n·p, m)."""
    return blocks.reshape(len(blocks), -1, blocks.shape[-1])
