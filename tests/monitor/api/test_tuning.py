import tomllib

import numpy as np
import pytest
from scipy.stats import multivariate_t

from monitor import TVP, EstimationError, Rolling, tune
from monitor.api.tuning import tune_model
from monitor.estimators.core.model import Model
from tests.monitor.estimators.test_checks import Spread
from tests.support import simulate


def student_score(estimator, panel, row):
    """The density of a row under the estimator's own posterior for the row before."""
    spec = Model.build(estimator).spec
    fitted = estimator.posterior(estimator.window_at(panel, row - 1, spec), spec.lags)
    past = panel.values[row - spec.lags : row][::-1].ravel() - fitted.past_mean
    freedom = fitted.freedom - len(fitted.mean) + 1
    spread = 1 + 1 / fitted.weight + past @ np.linalg.solve(fitted.precision, past)
    centre = fitted.mean + fitted.coefficients @ past
    return multivariate_t(centre, spread * fitted.scale / freedom, freedom).logpdf(
        panel.values[row]
    )


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_every_score_is_the_student_t_of_the_estimators_posterior(kernel):
    panel = simulate.panel(simulate.connected(90) * [1, 30, 0.1] + 5)
    given = TVP(bandwidth=10, prior_window=70, kernel=kernel)
    found = tune(panel, given, bandwidth=[40], shrinkage=[0.5], own_lag=[0.9])

    assert len(found.scores) == 8
    for candidate in found.scores.to_dict("records"):
        score = candidate.pop("log_score")
        estimator = given.model_copy(update=candidate)
        expected = np.mean([student_score(estimator, panel, row) for row in range(70, 90)])
        assert score == pytest.approx(expected, abs=1e-9)
        if estimator == given:
            assert found.current_score == score


def test_a_steep_trend_costs_no_more_digits_than_its_variance_must():
    """Sums of squares of size S are rounded by ε·S, and the errors have a variance of about 1."""
    panel = simulate.panel(simulate.connected(90) + 1.13 ** np.arange(90)[:, None])
    given = TVP(prior_window=70)
    found = tune(panel, given, bandwidth=[], shrinkage=[], own_lag=[])
    expected = np.mean([student_score(given, panel, row) for row in range(70, 90)])
    rounding = np.finfo(float).eps * (panel.values**2).sum()
    assert found.current_score == pytest.approx(expected, abs=100 * rounding)


def test_steady_data_gets_a_long_memory_and_shifting_data_a_short_one():
    steady = simulate.var(900, simulate.coupling(3, 0.8, 0), np.eye(3))
    shifting = steady * np.exp(np.sin(np.arange(900) / 25))[:, None]
    calm, restless = (tune(simulate.frame(v), max_dates=150) for v in (steady, shifting))

    assert calm.best.bandwidth >= 120
    assert calm.best.own_lag == 0.8
    assert restless.best.bandwidth <= 15
    assert restless.gain > 3 * restless.gain_error > 0


def test_the_result_can_be_pasted_and_keeps_the_other_settings():
    calls = []
    found = tune_model(
        simulate.weeks_and_output(100),
        Model.build(TVP(draws=7), "mixed"),
        bandwidth=[2],
        progress=lambda *call: calls.append(call),
    )
    assert TVP(draws=7, prior_window=60, **tomllib.loads(found.to_toml())) == found.best
    assert "bandwidth" in found.at_edge
    assert calls == [("tuning", done, 40) for done in range(1, 41)]


def test_rows_after_a_stalled_series_are_skipped_and_counted():
    values = simulate.connected(120)
    values[70:, 1] = 2.0
    found = tune(simulate.frame(values), TVP(prior_window=40), lags=1)
    assert (len(found.dates), found.skipped) == (69, 11)
    assert np.isfinite(found.scores.log_score).all()


@pytest.mark.parametrize(
    ("rows", "scales", "options", "message"),
    [
        (260, 1, {}, "at least 270 rows and there are 260"),
        (300, [1, 0, 1], {}, "bravo is constant"),
        (300, 1, {"estimator": Rolling()}, "only a one-sided tvp"),
        (300, 1, {"estimator": TVP(two_sided=True)}, "only a one-sided tvp"),
        (300, 1, {"max_dates": 3}, "use at least 20"),
        (300, 1, {"max_dates": "all"}, "a number of rows, not 'all'"),
        (300, 1, {"estimator": "tvp"}, "expected an estimator such as"),
        (300, 1, {"estimator": Spread()}, "spread has no tables"),
        (300, 1, {"bandwidth": 30}, "bandwidth must be a list of candidates, not 30"),
        (300, 1, {"progress": True}, "progress must be a function"),
    ],
)
def test_what_cannot_be_tuned_is_explained(rows, scales, options, message):
    with pytest.raises(EstimationError, match=message):
        tune(simulate.frame(simulate.connected(rows) * scales), **options)


def test_a_candidate_out_of_range_is_refused():
    with pytest.raises(ValueError, match="shrinkage"):
        tune(simulate.frame(simulate.connected(300)), shrinkage=[0])


def test_a_flat_prior_on_fewer_rows_than_coefficients_scores_worst_and_stops_nothing():
    frame = simulate.frame(simulate.connected(290, 10) + 1.03 ** np.arange(290)[:, None])
    found = tune(frame, bandwidth=[2], shrinkage=[1e6], own_lag=[])
    assert found.scores.iloc[-1].tolist()[:2] == [2, 1e6]
    assert len(found.dates) + found.skipped == 40
