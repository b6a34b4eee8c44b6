import numpy as np
import pytest

from monitor import DCC, Rolling, estimate, table
from monitor.estimators.dcc.garch import Dynamics
from monitor.spectral.responses import impact
from tests.support import simulate

CORRELATION = simulate.equicorrelation(3, 0.4)
LAGS = simulate.coupling(3)


@pytest.fixture(scope="module")
def shocks():
    return simulate.dcc_shocks(3000, CORRELATION)


@pytest.fixture(scope="module")
def frame(shocks):
    return simulate.frame(simulate.respond(LAGS, shocks))


@pytest.mark.parametrize("identification", ["generalized", "cholesky", "uncorrelated"])
def test_without_dynamics_it_is_the_plain_var(frame, identification):
    spec = {"horizon": 10, "identification": identification}
    found = table(frame, DCC(variance="constant", correlation="constant"), **spec)
    expected = table(frame, **spec)
    np.testing.assert_allclose(found.estimate.tables, expected.estimate.tables, rtol=0, atol=1e-10)


@pytest.mark.parametrize("identification", ["generalized", "cholesky"])
def test_it_follows_the_true_conditional_connectedness(frame, shocks, identification):
    truth = Dynamics(np.tile([0.05, 0.1, 0.85], (3, 1)), CORRELATION, 0.05, 0.9)
    expected = []
    for now in list(zip(*truth.filter(shocks), strict=True))[-200:]:
        ahead = truth.forecasts(*now, 10)
        energy = sum(
            (np.linalg.matrix_power(LAGS[0], h) @ impact(ahead[9 - h], identification)) ** 2
            for h in range(10)
        )
        expected.append(100 - 100 * np.mean(np.diag(energy) / energy.sum(axis=1)))

    estimator = DCC(window=2801, min_window=2801, refit="year")
    result = estimate(frame, estimator, lags=1, identification=identification)

    assert np.corrcoef(result.total["all"], expected)[0, 1] > 0.98
    assert np.abs(result.total["all"] - expected).mean() < 2.5
    np.testing.assert_allclose(result.statistics[["dcc_a", "dcc_b"]].mean(), [0.05, 0.9], atol=0.02)


def test_the_largest_response_uses_the_furthest_forecast(frame):
    """So a long horizon leaves almost nothing of the day-to-day movement."""
    estimator = DCC(min_window=1000, refit="year")
    near, far = (estimate(frame[:1040], estimator, horizon=h).total["all"] for h in (10, 200))
    assert far.std() < near.std() / 20


@pytest.mark.parametrize(
    ("variance", "culprit"), [("garch", "variance of alpha"), ("constant", "correlations")]
)
def test_a_failed_fit_falls_back_to_constant_covariance_and_says_so(frame, variance, culprit):
    with pytest.warns(UserWarning, match=f"the {culprit} could not be fitted on 2001-12-14"):
        result = estimate(frame[:255], DCC(variance=variance, iterations=1))
    plain = estimate(frame[:250], Rolling(window=250), horizon=10)
    assert list(result.flags.flag) == ["fallback"] * 6
    np.testing.assert_allclose(result.total, np.repeat(plain.total.to_numpy(), 6, axis=0))
