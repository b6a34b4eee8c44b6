import re
from itertools import product

import numpy as np
import pytest
from statsmodels.tsa.regime_switching.markov_autoregression import MarkovAutoregression
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from monitor.estimators.markov.switching import SwitchingVar, stack
from monitor.spectral.responses import companion, impact, responses
from tests.support import simulate

TRANSITION = np.array([[0.9, 0.07, 0.03], [0.2, 0.7, 0.1], [0.05, 0.15, 0.8]])


# With a switching mean and over one lag, statsmodels takes the variance from a past regime.
@pytest.mark.parametrize(
    ("mean_form", "lags", "variances"),
    [(False, 2, [0.8, 1.5, 4.0]), (True, 1, [0.8, 1.5, 4.0]), (True, 2, [1.5, 1.5, 1.5])],
)
def test_one_series_has_the_likelihood_and_filter_of_statsmodels(mean_form, lags, variances):
    values, _ = simulate.calm_and_stress(300, series=1)
    levels, variances = np.array([-0.2, 0.3, 1.0]), np.array(variances)
    slopes = np.array([[0.4, 0.1], [0.2, -0.1], [0.6, 0.0]])[:, :lags]
    stacked = stack(values, lags)
    if mean_form:
        theirs = MarkovAutoregression(values, 3, lags, switching_variance=True)
        parameters = [TRANSITION[:, :2].T, levels, variances, slopes.T]
    else:
        theirs = MarkovRegression(values[lags:], 3, exog=stacked[:, 1:-1], switching_variance=True)
        parameters = [TRANSITION[:, :2].T, levels, slopes.T, variances]
    expected = theirs.filter(np.concatenate(parameters, axis=None), cov_type="none")

    ours = SwitchingVar(
        TRANSITION, levels[:, None], slopes[:, None], variances[:, None, None], mean_form
    )
    filtered, likelihood = ours.filter(stacked)

    assert likelihood == pytest.approx(expected.llf, abs=1e-8)
    np.testing.assert_allclose(
        filtered @ ours.membership, expected.filtered_marginal_probabilities, atol=1e-10
    )


@pytest.mark.parametrize("identification", ["generalized", "cholesky"])
def test_identical_regimes_respond_as_the_plain_var(identification):
    slopes = np.random.default_rng(0).normal(0, 0.2, (3, 6))
    covariance = simulate.equicorrelation(3, 0.4) * np.outer([1, 2, 3], [1, 2, 3])
    process = SwitchingVar(
        TRANSITION, np.zeros((3, 3)), np.array([slopes] * 3), np.array([covariance] * 3)
    )
    found = process.responses(impact(process.covariances, identification), 10) @ [0.2, 0.1, 0.7]
    expected = responses(slopes, impact(covariance, identification), 10)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12)


def test_responses_are_the_average_over_every_path_of_regimes():
    rng = np.random.default_rng(0)
    slopes, impacts = rng.normal(0, 0.3, (3, 2, 4)), rng.normal(0, 1, (3, 2, 2))
    now, horizon = np.array([0.5, 0.2, 0.3]), 4
    expected = np.zeros((horizon, 2, 2))
    for path in product(range(3), repeat=horizon + 1):
        chance = now[path[0]] * TRANSITION[path[:-1], path[1:]].prod()
        for h in range(horizon):
            state = np.eye(4, 2) @ impacts[path[horizon - h]]
            for regime in path[horizon - h + 1 :]:
                state = companion(slopes[regime]) @ state
            expected[h] += chance * state[:2]

    process = SwitchingVar(TRANSITION, np.zeros((3, 2)), slopes, impacts @ impacts.mT)

    np.testing.assert_allclose(process.responses(impacts, horizon) @ now, expected, atol=1e-12)


def test_krolzigs_economies_are_most_connected_in_recession_and_least_in_a_boom(shared):
    """With the parameters printed in appendix 2.D of Piazzalunga (2018), at its horizon of 10."""
    text = (shared / "papers/003_c37c29304100651d.txt").read_text(encoding="utf-8")
    appendix = text.split("## Appendix 2.D")[1].split("## Appendix 2.E")[0]
    slopes, *rest, transition, _ = (
        np.array([row.split("&") for row in body.split(r"\\")], float)
        for body in re.findall(r"begin\{bmatrix\}(.*?)\\end", appendix)
    )
    covariances, means = np.array(rest[:3]), np.array(rest[3:])[..., 0]
    process = SwitchingVar(transition, means, np.array([slopes] * 3), covariances, mean_form=True)

    energies = (process.responses(impact(covariances, "generalized"), 10) ** 2).sum(axis=0)
    own_shares = np.diagonal(energies).T / energies.sum(axis=1)
    boom, normal, recession = 100 - 100 * own_shares.mean(axis=0)

    assert means[0].mean() > means[1].mean() > means[2].mean()
    assert boom < normal < recession
    assert [boom, normal, recession] == pytest.approx(
        [33.8, 34.5, 34.9], abs=0.05
    )  # As documented.
