import numpy as np
import pytest

from monitor import TVP
from monitor.estimators.core.model import Model
from monitor.estimators.tvp.posterior import proposal
from tests.support import simulate

PANEL = simulate.panel(simulate.connected(500) * [1, 10, 0.1] + 5)


def fitted(tvp, row=300):
    return tvp.posterior(tvp.window_at(PANEL, row, Model.build(tvp).spec), lags=2)


def test_the_posterior_is_the_textbook_one_with_a_flat_prior_on_the_intercept():
    values = PANEL.values[51:301]
    x, y = np.column_stack([np.ones(248), values[1:-1], values[:-2]]), values[2:]
    kernel = np.exp(-((np.arange(248)[::-1] / 60) ** 2) / 2)
    d = np.diag(kernel * kernel.sum() / (kernel**2).sum())
    s2 = np.array([np.linalg.lstsq(x[:, [0, 1 + i, 4 + i]], y[:, i])[1][0] / 249 for i in range(3)])
    p0, b0 = np.diag(np.r_[0, s2, 4 * s2] / 0.1**2), 0.4 * np.eye(7, 3, -1)
    p = p0 + x.T @ d @ x
    b = np.linalg.solve(p, x.T @ d @ y + p0 @ b0)
    gamma = np.diag(s2) + (y - x @ b).T @ d @ (y - x @ b) + (b - b0).T @ p0 @ (b - b0)

    found = fitted(TVP())
    np.testing.assert_allclose(found.coefficients, b[1:].T)
    np.testing.assert_allclose(found.mean - found.coefficients @ found.past_mean, b[0])
    np.testing.assert_allclose(np.linalg.inv(found.precision), np.linalg.inv(p)[1:, 1:])
    np.testing.assert_allclose(found.scale, gamma)
    assert found.freedom == pytest.approx(5 + d.sum())


def test_draws_have_the_moments_of_the_posterior():
    found = fitted(TVP(bandwidth=8))
    propose, scales = proposal(found)
    coefficients, roots = propose(np.random.default_rng(0), 200_000)
    assert not np.triu(roots, 1).any()
    sigmas, unit = (roots @ roots.mT).astype(float), np.outer(scales, scales)
    np.testing.assert_allclose(sigmas.mean(axis=0), found.covariance / unit, atol=0.005)
    np.testing.assert_allclose(sigmas.var(axis=0).diagonal(), 2 / (found.freedom - 6), rtol=0.04)
    past_unit = np.tile(unit, (2, 2))
    expected = np.kron(found.covariance / unit, np.linalg.inv(found.precision / past_unit))
    spread = np.cov(coefficients.reshape(len(roots), -1).T)
    np.testing.assert_allclose(spread, expected, atol=0.02 * expected.max())


@pytest.mark.parametrize(
    ("kernel", "at_twice_the_bandwidth", "effective", "reach"),
    [("gaussian", np.exp(-2), 100 * np.sqrt(np.pi), 402), ("exponential", np.exp(-2), 200, 802)],
)
def test_kernels(kernel, at_twice_the_bandwidth, effective, reach):
    tvp = TVP(bandwidth=100, kernel=kernel)
    weights = tvp.weights(reach - 2)
    assert Model.build(tvp).reach == reach
    assert weights[-201] / weights[-1] == pytest.approx(at_twice_the_bandwidth)
    assert weights.sum() == pytest.approx(effective, rel=0.01)


def test_the_papers_preset_fills_only_what_is_not_given():
    tvp = Model.build(TVP(preset="paper", shrinkage=0.2), "monthly").estimator
    assert (tvp.bandwidth, tvp.shrinkage, tvp.own_lag, tvp.prior_window) == (8, 0.2, 0.1, 60)


def test_a_two_sided_kernel_sees_a_break_coming_and_is_one_sided_at_the_end():
    values = np.vstack(
        [
            simulate.var(300, simulate.coupling(3), simulate.equicorrelation(3, correlation))
            for correlation in (0, 0.9)
        ]
    )
    models = [Model.build(TVP(bandwidth=30, two_sided=both)) for both in (False, True)]
    assert [model.causal for model in models] == [True, False]
    one, two = (model.totals(simulate.panel(values), range(299, 600, 300)) for model in models)
    assert two[0, -1] > one[0, -1] + 10
    np.testing.assert_array_equal(two[1], one[1])
    weights = models[1].estimator.weights(21, ahead=10)
    np.testing.assert_array_equal(weights, weights[::-1])
