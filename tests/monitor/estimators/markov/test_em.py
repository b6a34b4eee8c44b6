import numpy as np
import pytest
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

from monitor.estimators.markov.em import fit_switching
from monitor.estimators.markov.switching import stack
from tests.support import simulate

TRANSITIONS = {
    2: np.array([[0.95, 0.05], [0.1, 0.9]]),
    3: np.array([[0.95, 0.04, 0.01], [0.05, 0.9, 0.05], [0.02, 0.08, 0.9]]),
}


def fit(values, regimes, switching, iterations=500):
    return fit_switching(values, 1, regimes, switching, starts=5, iterations=iterations, seed=0)


@pytest.mark.parametrize(
    ("regimes", "switching"),
    [
        (2, ["intercept"]),
        (2, ["mean"]),
        (2, ["covariance"]),
        (2, ["coefficients"]),
        (2, ["intercept", "covariance"]),
        (2, ["coefficients", "covariance"]),
        (2, ["mean", "coefficients", "covariance"]),
        (3, ["mean", "covariance"]),
        (3, ["intercept", "coefficients", "covariance"]),
    ],
    ids=str,
)
def test_the_fit_recovers_simulated_parameters_in_their_order(regimes, switching):
    def steps(*parts):
        return np.arange(regimes) * any(part in switching for part in parts)

    levels = np.outer(steps("intercept", "mean"), [2.5, 1.5])
    slopes = np.array([simulate.coupling(2, 0.4 * k - 0.1, 0.15) for k in steps("coefficients")])
    covariances = np.array(
        [2.5**k * simulate.equicorrelation(2, 0.3 * k) for k in steps("covariance")]
    )
    form = "mean" if "mean" in switching else "intercept"
    values, _ = simulate.switching(8000, TRANSITIONS[regimes], levels, slopes, covariances, form)

    fitted = fit(values, regimes, switching)

    assert fitted.converged
    np.testing.assert_allclose(fitted.process.transition, TRANSITIONS[regimes], atol=0.03)
    np.testing.assert_allclose(fitted.process.levels, levels, atol=0.1, rtol=0.1)
    np.testing.assert_allclose(fitted.process.slopes, slopes[:, 0], atol=0.06)
    np.testing.assert_allclose(fitted.process.covariances, covariances, atol=0.08, rtol=0.1)


def test_the_fit_comes_close_to_the_maximum_that_statsmodels_finds():
    values, _ = simulate.calm_and_stress(1000, series=1)
    model = MarkovRegression(
        values[1:], 2, exog=values[:-1], switching_exog=False, switching_variance=True
    )
    fitted = fit(values, 2, ["intercept", "covariance"])
    assert fitted.likelihood == pytest.approx(model.fit().llf, abs=0.05)


def test_a_lone_outlier_does_not_make_a_regime_singular():
    values = simulate.connected(200)
    values[100] += 40
    process = fit(values, 3, ["intercept", "coefficients", "covariance"]).process
    assert np.linalg.eigvalsh(process.covariances).min() > 0.01
    assert np.isfinite(process.filter(stack(values, 1))[1])


def test_iterations_are_bounded():
    values, _ = simulate.calm_and_stress(500)
    short, long = (fit(values, 2, ["intercept", "covariance"], most) for most in (2, 500))
    assert (short.converged, long.converged) == (False, True)
    assert short.likelihood < long.likelihood
