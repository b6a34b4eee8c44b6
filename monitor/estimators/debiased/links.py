"""Step 4: every other lag coefficient, scaled so that its square is right on average.

`recipe.py` says on which data the constants were chosen.
"""

import numpy as np
from scipy.special import ndtri

from monitor.estimators.debiased.algebra import Algebra
from monitor.estimators.debiased.factors import Factors
from monitor.estimators.debiased.sample import Sample
from monitor.spectral.arrays import Array

MARGIN = 1.03
"""The estimate of noise is multiplied by this. A variance of links that comes out negative is set
to zero, so without a margin unrelated series would read too high on average."""
FALSE_HUB = 0.05
"""The chance that some source is taken for a hub when all are alike: the conventional 5%."""
_CLEAR_OF_THRESHOLD = 1 / 3
"""A hub counts in full once it is this share above the threshold of its test. Below that it counts
in proportion, so that no result jumps when it crosses the threshold."""
_SPURIOUS_LINK_PENALTY = 40.0
"""It scales the extra evidence that is asked of links between series with a `spurious_risk`. A
larger value lowers the total of unrelated persistent series, and hides more true weak links."""


def other_links(
    sample: Sample, factors: Factors, errors: Array, algebra: Algebra
) -> tuple[Array, Array]:
    """Regress the `errors` (F, N, T) of step 3 on every series' lags, and take out the noise.

    Returns the coefficients (F, N, p, N), by target, lag and source, and the residuals (F, N, T).
    """
    fits, size, lags, length = sample.past.shape
    decay = 1 / np.arange(1, lags + 1)[:, None] ** 2
    sources = (sample.white_past * decay).reshape(fits, -1, length)
    squares = (errors**2).sum(axis=1)
    inflation = (MARGIN * sample.rows / (sample.rows - lags - 1))[:, None]
    deviations = np.sqrt(_spreads(sample, factors, sources, errors, inflation * squares, algebra))

    links, residuals = np.zeros((fits, size, lags, size)), errors.copy()
    if len(some := np.flatnonzero(deviations.any(axis=1))):
        errors, leader = errors[some], factors.loadings[some, :1]
        sources = sources[some] * np.repeat(deviations[some], lags, axis=1)[..., None]
        power, axes = algebra.axes(sources)
        # The errors are far noisier along the leading factor, so that part is shrunk separately.
        common, power = leader @ errors, power[..., None]
        by_date = np.concatenate([common**2, squares[some, None] - common**2], axis=1)
        noise = axes**2 @ by_date.mT * inflation[some, None] / np.array([1, size - 1])
        signal = power / (power + np.maximum(noise, 0))
        along = axes @ common.mT * leader
        across = axes @ errors.mT - along

        def scaled(factor: Array) -> Array:
            return along * factor[..., :1] + across * factor[..., 1:]

        residuals[some] -= scaled(signal).mT @ axes
        found = (sources @ axes.mT @ scaled(np.sqrt(signal) / power)).reshape(-1, size, lags, size)
        back = sample.whitening[some] * decay * deviations[some][..., None, None]
        links[some] = (back.mT @ found).swapaxes(1, 3)
    return links, residuals


def _spreads(
    sample: Sample,
    factors: Factors,
    sources: Array,
    errors: Array,
    squares: Array,
    algebra: Algebra,
) -> Array:
    """(F, N) the variance of each source's true coefficients: that of their estimates, less noise.

    All sources share one variance. A hub, whose coefficients stand out from the rest, has more.
    """
    fits, size, lags, _ = sample.past.shape
    regress, retained, leverage = algebra.ridge(sources, sample.rows)
    noisy = regress * np.sqrt(squares)[:, None]
    seen = algebra.squared_norms(regress, errors)
    noise = np.vecdot(noisy, noisy) - _spent(sample, factors, regress, errors)
    per_spread = (size - 1) * leverage.sum(axis=1)
    uncertainty = 2 * algebra.overlap(noisy) / factors.independent
    penalty = _SPURIOUS_LINK_PENALTY * factors.spurious_risk * (size - 1) * uncertainty / per_spread
    excess = (seen - noise).sum(axis=1) - penalty

    def by_source(by_lag: Array) -> Array:
        return np.asarray(by_lag.reshape(fits, size, lags).sum(axis=-1))

    expected = noise + (size - 1) * leverage * (np.maximum(excess, 0) / per_spread)[:, None]
    freedom = factors.independent[:, None] * by_source(expected) ** 2 / by_source(expected**2)
    seen, expected = by_source(seen), by_source(expected)
    standing = seen / (expected * _chi_square_limit(freedom, FALSE_HUB / size)) - 1
    hubs = np.clip(standing / _CLEAR_OF_THRESHOLD, 0, 1) * (seen - expected)
    hubs /= by_source(retained**2)
    shared = np.maximum(excess - np.vecdot(hubs, by_source(leverage)), 0) / per_spread
    return np.asarray(shared[:, None] + np.maximum(hubs, 0) / size)


def _spent(sample: Sample, factors: Factors, regress: Array, errors: Array) -> Array:
    """(F, N·p) the part of each coefficient's noise that step 3 has already removed.

    Fitting the factors' lags made the errors orthogonal to them. If this part were subtracted
    again, strong factors would hide weak links.
    """
    along = factors.loadings @ errors
    variances = factors.real * np.vecdot(along, along) / sample.rows[:, None]
    unit = np.linalg.inv(np.linalg.cholesky(factors.products))
    paths = (unit * np.sqrt(variances)[..., None, None]) @ factors.past
    taken = regress @ paths.reshape(len(paths), -1, paths.shape[-1]).mT
    return np.asarray(np.vecdot(taken, taken))


def _chi_square_limit(freedom: Array, chance: float) -> Array:
    """What χ² over its degrees of freedom exceeds with this chance (Wilson and Hilferty 1931)."""
    variance = 2 / (9 * freedom)
    return np.asarray((1 - variance - ndtri(chance) * np.sqrt(variance)) ** 3)
