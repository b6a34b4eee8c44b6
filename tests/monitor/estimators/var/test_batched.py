"""The whole tuned path against its plain twin, and against itself in other batches."""

from dataclasses import replace

import numpy as np
import pytest

from monitor import TVP, Rolling
from monitor.estimators.core.model import Model
from tests.support import simulate


def nearly_integrated(rows, series):
    return simulate.var(rows, simulate.coupling(series, 0.9, 0.097), np.eye(series) + 0.5)


def nearly_collinear(rows, series):
    values = simulate.connected(rows, series)
    values[:, 0] = values[:, 1] + 1e-3 * values[:, 0]
    return values


def in_odd_units(rows, series):
    return (simulate.connected(rows, series) + 100) * np.logspace(-9, 9, series)


ESTIMATORS = [
    Rolling(window=120),
    Rolling(window=120, draws=30),
    TVP(prior_window=100, bandwidth=30, own_lag=0.95, draws=30),
    TVP(prior_window=100, bandwidth=20, kernel="exponential", two_sided=True, draws=30, lags=3),
    TVP(prior_window=100, shrinkage=1000, draws=30),
]


def numbers(estimates):
    return np.array([estimate.measures for estimate in estimates])


def assert_twins_agree(model, panel, rows):
    fast, plain = (replace(model, tuned=tuned).estimate(panel, rows) for tuned in (True, False))
    assert [one.flag for one in fast] == [one.flag for one in plain]
    np.testing.assert_allclose(numbers(fast)[..., 1], numbers(plain)[..., 1], rtol=0, atol=1e-8)
    np.testing.assert_allclose(numbers(fast), numbers(plain), rtol=0, atol=0.01)
    for one, other in zip(fast, plain, strict=True):
        np.testing.assert_allclose(one.point_tables, other.point_tables, rtol=0, atol=1e-8)
        np.testing.assert_allclose(one.tables, other.tables, rtol=0, atol=0.01)
        assert one.statistics.get("rejected_share") == other.statistics.get("rejected_share")
    return fast


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize(
    "process", [simulate.connected, nearly_integrated, nearly_collinear, in_odd_units]
)
def test_the_twins_agree(estimator, process):
    panel, model, rows = (
        simulate.panel(process(200, 5)),
        Model.build(estimator),
        range(119, 200, 10),
    )
    estimates = assert_twins_agree(model, panel, rows)
    sound = [estimate.flag is None for estimate in estimates]
    points = numbers(estimates)[sound, :, 0, 1]
    np.testing.assert_allclose(model.totals(panel, rows)[sound], points, rtol=0, atol=1e-8)


@pytest.mark.parametrize("identification", ["generalized", "cholesky", "uncorrelated"])
@pytest.mark.parametrize("series", [12, 45, 84])
def test_the_twins_agree_on_larger_systems(series, identification):
    model = Model.build(TVP(draws=6, shrinkage=0.05, own_lag=0.7), identification=identification)
    assert_twins_agree(model, simulate.panel(nearly_integrated(250, series)), range(249, 250))


@pytest.mark.parametrize("estimator", [Rolling(draws=20), TVP(draws=20)])
def test_the_twins_agree_on_a_mixed_panel(estimator):
    values = simulate.connected(70, 5) * [1, 2, 3, 4, 500]
    panel = simulate.panel(values, "mixed", ["weeks", "month"], (4, 1))
    assert_twins_agree(Model.build(estimator, "mixed"), panel, range(59, 70))


@pytest.mark.parametrize("estimator", ESTIMATORS[:3])
@pytest.mark.parametrize("series", [2, 10])
def test_a_date_is_the_same_to_the_bit_alone_in_a_slice_and_in_a_batch(estimator, series):
    panel, model = simulate.panel(nearly_integrated(150, series)), Model.build(estimator)
    together = model.estimate(panel, range(119, 150))
    for row, expected in enumerate(together, start=119):
        part = panel[max(0, row + 1 - model.reach) : row + 1]
        [alone] = model.estimate(part, range(len(part) - 1, len(part)))
        np.testing.assert_array_equal(alone.measures, expected.measures)
        np.testing.assert_array_equal(alone.tables, expected.tables)
