"""Single steps against what they stand for."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from monitor.estimators.debiased.algebra import Plain, Tuned
from monitor.estimators.debiased.correlation import correlation
from monitor.estimators.debiased.factors import OWN_SPREAD, Factors, common_lags
from monitor.estimators.debiased.links import other_links
from monitor.estimators.debiased.recipe import short_sample_bias
from monitor.estimators.debiased.sample import Sample
from tests.support import simulate


@pytest.mark.parametrize("slopes", [[0.6], [0.3, 0.2], [0.3, -0.2, 0.4], [0.4, 0.1, -0.2, 0.3]])
def test_the_short_sample_bias_is_that_of_simulated_regressions(slopes):
    """The formula is of first order, so the roots are kept well away from 1."""
    rows, lags = 100, len(slopes)
    noise = np.random.default_rng(0).standard_normal((20_000, 100 + rows + lags))
    series = lfilter([1], [1, *-np.array(slopes)], noise)[:, 100:]
    both = np.stack([series[:, lags - lag :][:, :rows] for lag in range(lags + 1)], axis=1)
    both -= both.mean(axis=-1, keepdims=True)
    products = both @ both.mT
    found = np.linalg.solve(products[:, 1:, 1:], products[:, 1:, :1])[..., 0].mean(axis=0)
    constants, matrix = short_sample_bias(lags)
    assert_allclose(rows * (slopes - found), constants + matrix @ slopes, 0, 0.25)


def test_own_and_factor_lags_solve_one_penalised_regression():
    size, lags = 7, 3
    weights = np.linspace(0.1, 1, 60)[None]
    sample = Sample.of(simulate.connected(60 + lags, size).T[None], weights)
    factors = replace(Factors.of(sample, Plain()), spurious_risk=np.zeros(1))
    [found], [errors] = common_lags(sample, factors)

    # Each unknown is the weight of one pattern of coefficients (target, lag, source).
    patterns = [np.diag(unit) for unit in np.eye(size)]
    patterns += [np.outer(loading, loading) for loading in factors.loadings[0]]
    patterns = np.einsum("njk,lm->nljmk", patterns, np.eye(lags)).reshape(-1, size, lags, size)
    design = np.einsum("njlk,klt->jtn", patterns, sample.past[0]).reshape(-1, len(patterns))
    penalty = np.zeros((size * lags, len(patterns)))
    penalty[:, : size * lags] = np.kron(np.eye(size) - 1 / size, np.eye(lags)) / OWN_SPREAD
    targets = np.r_[sample.present.ravel(), np.zeros(len(penalty))]
    solution = np.linalg.lstsq(np.vstack([design, penalty]), targets)[0]
    assert_allclose(found, np.tensordot(solution, patterns, 1), 0, 1e-9)
    assert_allclose(errors.ravel(), sample.present.ravel() - design @ solution, 0, 1e-9)


@pytest.mark.parametrize(("strength", "least", "most"), [(0, 0, 0.2), (0.04, 0.22, 1)])
def test_strong_factors_neither_hide_weak_links_nor_invent_any(strength, least, most):
    """Fitting the factors' lags takes some noise out of the errors. If that noise were subtracted
    a second time, these links would be found in a tenth of the samples, and not in a third."""
    rng, samples, rows, lags, size = np.random.default_rng(0), 400, 100, 4, 12
    links = strength * rng.choice([-1, 1], (size, size)) * (1 - np.eye(size))
    sectors = np.linalg.cholesky(np.kron(np.eye(4), simulate.equicorrelation(3, 0.8)))
    values = sectors @ rng.standard_normal((samples, size, rows + lags))
    for row in range(1, rows + lags):
        values[..., row] += values[..., row - 1] @ links.T
    sample = Sample.of(values, np.ones((samples, rows)))
    factors = Factors.of(sample, Tuned())
    found, _ = other_links(sample, factors, common_lags(sample, factors)[1], Tuned())
    assert least <= found.any(axis=(1, 2, 3)).mean() <= most


@pytest.mark.parametrize("freedom", [5, 1000])
def test_squared_correlations_are_right_on_average_with_fat_tails_too(freedom):
    rng, size, rows = np.random.default_rng(0), 12, 120
    truth = np.kron(np.eye(2), simulate.equicorrelation(size // 2, 0.3))
    shocks = np.linalg.cholesky(truth) @ rng.standard_normal((400, size, rows))
    shocks /= np.sqrt(rng.chisquare(freedom, (400, 1, rows)))
    found, _ = correlation(shocks, np.full(400, rows), lags=0)
    raw = np.array([np.corrcoef(each) for each in shocks])
    cleaned, plain, true = (np.mean((each - np.eye(size)) ** 2) for each in (found, raw, truth))
    assert abs(cleaned - true) < abs(plain - true) / 3
    assert np.linalg.eigvalsh(found).min() > 0
