import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR

import monitor
from monitor import EstimationError, estimate, table
from tests.support import simulate

UNITS = [100, 1, 0.01]
FRAME = simulate.frame(simulate.connected(260, series=3), names=["zulu", "alpha", "mike"]) * UNITS
KINDS = {
    "rolling": monitor.Rolling(window=258, draws=40),
    "tvp": monitor.TVP(prior_window=258, draws=40),
    "debiased": monitor.Debiased(warm_up=258),
    "kalman": monitor.Kalman(prior_window=250, scale_prior=True),
    "quantile": monitor.Quantile(window=258),
    "elastic_net": monitor.ElasticNet(window=258),
    "joint": monitor.Joint(window=258),
    "vecm": monitor.VECM(window=258, rank=3),
    "dcc": monitor.DCC(window=258, min_window=258, variance="constant", correlation="constant"),
    "markov": monitor.Markov(window=258, min_window=258, starts=1),
}


def cube(responses, column="value"):
    """(step, target, source)"""
    return responses[column].to_numpy().reshape(3, 3, -1).T


@pytest.mark.parametrize("lags", [1, 3])
def test_least_squares_agrees_with_statsmodels(lags):
    fitted = VAR(FRAME.to_numpy()).fit(lags)
    sigma, plain = fitted.sigma_u, fitted.ma_rep(11)
    for identification, expected in {
        "cholesky": fitted.irf(11).orth_irfs,
        "generalized": plain @ sigma / np.sqrt(np.diag(sigma)),
        "uncorrelated": plain * np.sqrt(np.diag(sigma)),
    }.items():
        found = table(FRAME, lags=lags, identification=identification).responses(steps=12)
        assert list(found["target"].unique()) == list(found["source"].unique()) == list(FRAME)
        np.testing.assert_allclose(cube(found), expected, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("kind", KINDS)
def test_responses_are_those_behind_the_table_and_in_the_series_units(kind):
    result = estimate(FRAME, KINDS[kind])
    found = result.responses()
    energies = (cube(found) ** 2).sum(axis=0)
    if kind not in ("joint", "vecm", "markov"):  # Their tables are not plain sums of squares.
        pairs = result.pairs().query("band == 'all'").groupby(["target", "source"])["point"].last()
        expected = pairs.unstack().loc[list(FRAME), list(FRAME)]
        np.testing.assert_allclose(100 * energies / energies.sum(1)[:, None], expected, atol=1e-6)
    own = np.diagonal(cube(found)[0]) / np.sqrt(np.diag(VAR(FRAME.to_numpy()).fit(2).sigma_u))
    assert own == pytest.approx(1, abs=0.25)
    assert found["lower"].notna().all() == KINDS[kind].capabilities().intervals
    alone = result.responses("mike")
    pd.testing.assert_frame_equal(alone, found.query("source == 'mike'").reset_index(drop=True))


@pytest.mark.parametrize("kind", ["rolling", "tvp", "debiased"])
def test_intervals_are_as_wide_as_the_asymptotic_ones(kind):
    flat = {"bandwidth": 10_000, "shrinkage": 100} if kind == "tvp" else {}
    flat = {"bandwidth": 10_000} if kind == "debiased" else flat | {"draws": 300}
    result = estimate(FRAME, KINDS[kind].model_copy(update=flat), identification="cholesky")
    found = result.responses(steps=2)
    errors = VAR(FRAME.to_numpy()).fit(2).irf(1).stderr(orth=True)
    ratios = (cube(found, "upper") - cube(found, "lower"))[1] / (2 * 1.96 * errors[1])
    assert np.median(ratios) == pytest.approx(1, abs=0.3)


def test_a_past_date_uses_nothing_later():
    day, window = FRAME.index[150], monitor.Rolling(window=100)
    whole, cut = estimate(FRAME, window), estimate(FRAME[:151], window)
    pd.testing.assert_frame_equal(whole.responses(date=day), cut.responses())


def test_refusals():
    with pytest.raises(EstimationError, match="r2 has no impulse responses"):
        table(FRAME, monitor.R2()).responses()
    with pytest.raises(EstimationError, match="did you mean 'mike'"):
        table(FRAME).responses("mika")
    with pytest.raises(EstimationError, match="steps = 0"):
        table(FRAME).responses(steps=0)
