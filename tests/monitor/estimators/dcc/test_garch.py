import numpy as np
import pytest

from monitor.estimators.dcc.garch import ConvergenceError, Dynamics, fit_dynamics
from tests.support import simulate

CORRELATION = simulate.equicorrelation(3, 0.4)


def test_the_fit_recovers_simulated_parameters():
    shocks = simulate.dcc_shocks(8000, CORRELATION, garch=(0.1, 0.85), dcc=(0.05, 0.9))
    found = fit_dynamics(shocks, variances=True, correlations=True, iterations=200)
    np.testing.assert_allclose(found.garch, [[0.05, 0.1, 0.85]] * 3, atol=0.03)
    np.testing.assert_allclose([found.reaction, found.memory], [0.05, 0.9], atol=0.015)
    np.testing.assert_allclose(found.target, CORRELATION, atol=0.06)


def test_forecasts_follow_the_recursions_written_out():
    garch = np.array([[0.05, 0.1, 0.85], [0.2, 0.2, 0.6], [0.3, 0.0, 0.5]])
    constant, alpha, beta = garch.T
    shocks = simulate.dcc_shocks(40, CORRELATION)
    variance, quasi, expected = np.ones(3), CORRELATION, []
    for shock in shocks:
        standard = shock / np.sqrt(variance)
        quasi = 0.05 * CORRELATION + 0.15 * np.outer(standard, standard) + 0.8 * quasi
        variance = constant + alpha * shock**2 + beta * variance
        correlation = quasi / np.sqrt(np.outer(np.diag(quasi), np.diag(quasi)))
        long_run = constant / (1 - alpha - beta)
        for step in range(4):
            roots = np.diag(np.sqrt(long_run + (alpha + beta) ** step * (variance - long_run)))
            expected.append(
                roots @ (CORRELATION + 0.95**step * (correlation - CORRELATION)) @ roots
            )

    dynamics = Dynamics(garch, CORRELATION, 0.15, 0.8)
    found = [dynamics.forecasts(*now, 4) for now in zip(*dynamics.filter(shocks), strict=True)]

    np.testing.assert_allclose(found, np.reshape(expected, (40, 4, 3, 3)))


@pytest.mark.parametrize(("variances", "column"), [(True, 0), (False, None)])
def test_an_optimiser_that_gives_up_is_an_error(variances, column):
    shocks = simulate.dcc_shocks(500, CORRELATION)
    with pytest.raises(ConvergenceError) as failure:
        fit_dynamics(shocks, variances=variances, correlations=True, iterations=1)
    assert failure.value.column == column
