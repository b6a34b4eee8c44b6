import numpy as np
import pytest
from statsmodels.tsa.vector_ar.vecm import VECM, coint_johansen

from monitor.estimators.vecm.johansen import johansen
from tests.support import simulate


@pytest.mark.parametrize(("deterministic", "terms"), [("constant", "co"), ("trend", "colo")])
@pytest.mark.parametrize(("lags", "rank"), [(1, 1), (2, 0), (3, 2), (2, 3)])
def test_the_var_in_levels_agrees_with_statsmodels(lags, rank, deterministic, terms):
    levels = simulate.cointegrated(300)
    theirs = VECM(levels, k_ar_diff=lags - 1, coint_rank=rank, deterministic=terms).fit()
    ours = johansen(levels, lags, rank, deterministic)
    np.testing.assert_allclose(ours.lag_matrices, theirs.var_rep, atol=1e-8)
    np.testing.assert_allclose(ours.covariance, theirs.sigma_u, atol=1e-8)


def test_trace_statistics_agree_with_statsmodels():
    levels = simulate.cointegrated(300)
    expected = coint_johansen(levels, 0, 1).trace_stat
    np.testing.assert_allclose(johansen(levels, 2, None, "constant").trace, expected)


@pytest.mark.parametrize("lags", [1, 3])
@pytest.mark.parametrize("rank", [0, 1, 2])
def test_the_trace_test_finds_the_rank(rank, lags):
    samples = [simulate.cointegrated(400, rank=rank, seed=seed) for seed in range(40)]
    found = [johansen(levels, lags, None, "constant").rank for levels in samples]
    assert found.count(rank) >= 34


def test_stationary_series_have_full_rank():
    assert johansen(simulate.connected(300), 2, None, "constant").rank == 3
