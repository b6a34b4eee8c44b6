import numpy as np
import pandas as pd
import pytest

from monitor import EstimationError, Markov, estimate, table
from monitor.estimators.core.model import Model
from tests.support import simulate


@pytest.fixture(scope="module")
def history():
    values, regimes = simulate.calm_and_stress(1100)
    frame = simulate.frame(values)
    result = estimate(frame, Markov(window=400), lags=1)
    return result, pd.Series(regimes, frame.index)[result.total.index]


def test_regime_2_is_the_stressed_one_after_every_refit(history):
    result, stressed = history
    quarters = stressed.index.to_period("Q")
    chances = result.statistics.regime_2.groupby([quarters, stressed]).mean().unstack().dropna()
    assert len(chances) == 9  # The quarters that see both regimes.
    assert (chances[1] > chances[0]).all()
    assert ((result.statistics.regime_2 > 0.5) == stressed).mean() > 0.85
    np.testing.assert_allclose(result.statistics[["regime_1", "regime_2"]].sum(axis=1), 1)


def test_connectedness_rises_with_the_chance_of_the_correlated_regime(history):
    result, stressed = history
    calm, stress = result.total["all"].groupby(stressed).mean()
    assert stress > calm + 8
    assert result.flags.empty


def test_regimes_that_differ_in_nothing_that_matters_give_about_the_plain_var():
    frame = simulate.frame(simulate.connected(3000))
    found = table(frame, Markov(switching=["covariance"]))
    np.testing.assert_allclose(found["all"], table(frame, horizon=10)["all"], atol=1)


def test_a_fit_that_runs_out_of_iterations_is_used_and_flagged():
    frame = simulate.frame(simulate.calm_and_stress(300)[0])
    with pytest.warns(UserWarning, match="needs more than iterations = 2"):
        assert table(frame, Markov(iterations=2)).estimate.flag == "not_converged"


def test_an_explosive_fit_is_flagged():
    noise = np.random.default_rng(0).standard_normal((300, 2))
    frame = simulate.frame(simulate.respond(np.diag([1.02, 0.5])[None], noise))
    with pytest.warns(UserWarning, match="do not die out"):
        assert table(frame, Markov()).estimate.flag == "unstable"


def test_the_order_of_the_switching_parts_is_no_part_of_the_identity():
    assert Markov(switching=["intercept", "covariance"]).identity() == Markov().identity()


@pytest.mark.parametrize(
    "settings",
    [{"regimes": 4}, {"switching": []}, {"switching": ["mean", "intercept"]}, {"starts": 0}],
)
def test_settings_out_of_range_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        Markov(**settings)


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (Markov(regimes=3, switching=["mean"], lags=4), "over 81 states"),
        (Markov(switching=["coefficients"], min_window=20), "at least 24"),
        (Markov(min_window=10), "min_window = 10 is too short .* at least 12"),
    ],
)
def test_settings_that_cannot_work_are_refused(estimator, message):
    with pytest.raises(EstimationError, match=message):
        Model.build(estimator).check(["x", "y", "z"], [1, 1, 1])
