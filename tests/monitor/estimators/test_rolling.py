import numpy as np
from statsmodels.tsa.api import VAR

from monitor import Rolling
from monitor.estimators.core.model import Model
from monitor.estimators.var.least_squares import fit_var
from monitor.spectral.measures import band_totals
from tests.studies.bootstrap import trial
from tests.support import simulate


def test_least_squares_agrees_with_statsmodels():
    values = simulate.connected(80) + 3
    ours, theirs = fit_var(values, 2, "abc"), VAR(values).fit(2)
    np.testing.assert_allclose(ours.coefficients, np.hstack(theirs.coefs))
    np.testing.assert_allclose(ours.intercept, theirs.intercept)
    np.testing.assert_allclose(ours.covariance, theirs.sigma_u)


def test_a_series_that_is_the_sum_of_two_others_is_named():
    values = simulate.connected(300, series=4)
    values[:, 2] = values[:, 0] + values[:, 1]
    [estimate] = Model.build(Rolling()).estimate(simulate.panel(values), range(299, 300))
    assert (estimate.flag, estimate.tables) == ("collinear_series", None)
    assert estimate.detail.startswith("charlie is an exact combination")


def test_the_bootstrap_removes_most_of_the_bias_and_moves_the_interval_towards_the_truth():
    truth, (value, point, lower, _, upper) = trial(8, 100, 0.1, samples=60, draws=64)
    assert point.mean() - truth > 10
    assert abs(value.mean() - truth) < (point.mean() - truth) / 2

    def coverage(shift):
        return ((lower + shift < truth) & (truth < upper + shift)).mean()

    assert coverage(0) > coverage(2 * (point - value)) + 0.3


def test_corrected_tables_are_still_tables():
    panel = simulate.panel(simulate.var(120, simulate.coupling(5, cross=0), np.eye(5)))
    for one in Model.build(Rolling(window=100, draws=50)).estimate(panel, range(99, 120)):
        assert one.tables.min() == 0
        assert (one.measures[:, 0, 2] >= 0).all()
        np.testing.assert_allclose(one.tables.sum(axis=(0, 2)), 100)
        np.testing.assert_allclose(band_totals(one.tables), one.measures[:, 0, 0])
