"""Zero means zero, the intervals hold the truth, and the tuned path is the plain one."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError
from scipy import stats
from scipy.special import logit

from monitor import Debiased, EstimationError, estimate, table
from monitor.estimators.core.model import Model
from monitor.estimators.debiased.jackknife import leaving_out
from monitor.shifts.comparison import compare
from monitor.spectral.measures import band_totals
from tests.support import processes, simulate


def newest(values, estimator=None, tuned=True, frequency="daily", **spec):
    model = replace(Model.build(estimator or Debiased(), frequency, **spec), tuned=tuned)
    [found] = model.estimate(simulate.panel(values), range(len(values) - 1, len(values)))
    return found


def sampled(process, count, estimator=None, rows=processes.ROWS, **spec):
    rng = np.random.default_rng(0)
    found = [newest(process.sample(rng, rows), estimator, **spec) for _ in range(count)]
    return np.array([each.measures for each in found])


@pytest.mark.parametrize(
    ("size", "spec"),
    [
        (2, {}),
        (10, {}),
        (10, {"lags": 1, "identification": "cholesky"}),
        (10, {"lags": 5}),
        (10, {"identification": "uncorrelated"}),
        (10, {"frequency": "weekly", "rows": 104}),
        (6, {"frequency": "monthly", "rows": 60}),
        (150, {}),
    ],
)
def test_unrelated_series_read_as_unconnected(size, spec):
    """Within 3 points on the 107 effective daily rows, and in proportion on fewer."""
    count, rows = 40 if size < 100 else 3, {250: 107, 104: 85, 60: 53}[spec.get("rows", 250)]
    totals = sampled(processes.independent(size), count, Debiased(blocks=0), **spec)[:, -1, 0, 0]
    assert totals.mean() < 3 * 107 / rows


def test_unrelated_series_that_wander_far_do_too():
    wandering = processes.uniform(10, 0.93, 0, 0)
    assert sampled(wandering, 60, Debiased(blocks=0))[:, -1, 0, 0].mean() < 4


def test_a_weak_common_factor_among_such_series_is_still_found():
    process = processes.uniform(5, 0.85, 0.1, 0.1)
    truth = process.measures(Model.build(Debiased()))[-1, 0]
    assert sampled(process, 100, Debiased(blocks=0))[:, -1, 0, 0].mean() > 0.7 * truth


@pytest.mark.parametrize(("size", "most"), [(10, 5), (30, 5), (100, 8)])
def test_real_stocks_from_different_spans_do_too(shared, size, most):
    stocks, rng = processes.stocks(shared), np.random.default_rng(size)
    panels = [processes.from_different_spans(stocks, size, rng) for _ in range(200 // size)]
    assert np.mean([newest(each, Debiased(blocks=0)).measures[-1, 0, 0] for each in panels]) < most


@pytest.mark.parametrize("name", ["Calm, 10", "Stressed, 10", "A hub, 10", "Three blocks of 6"])
def test_a_known_total_is_found_and_covered(name):
    process = processes.invented()[name]
    truth, found = process.measures(Model.build(Debiased())), sampled(process, 80)
    held = (found[..., 2] <= truth) & (truth <= found[..., 4])
    assert abs(found[:, -1, 0, 0].mean() - truth[-1, 0]) < 3
    assert held[:, 1:, 0].mean(axis=0).min() >= 0.85
    assert held[:, -1, -len(process.covariance) :].mean() >= 0.85


def test_a_lone_hub_keeps_most_of_its_net():
    hub, place = processes.hub(), 3 + 2 * 10
    truth = hub.measures(Model.build(Debiased()))[-1, place]
    assert sampled(hub, 40, Debiased(blocks=0))[:, -1, place, 0].mean() > 0.7 * truth


def test_an_interval_is_students_around_the_point_on_a_logit_scale_for_a_share():
    values, model = simulate.connected(250, 4), Model.build(Debiased(blocks=8))
    refits = model.fit(simulate.panel(values), 249).jackknife.measures[:, -1]
    found = newest(values, model.estimator)
    margins = stats.t.ppf(0.975, 7) * np.sqrt(7 * refits.var(axis=0))
    value, point, lower, median, upper = found.measures[-1, -1]
    assert (value, median, len(refits), found.statistics["interval_freedom"]) == (
        point,
        point,
        8,
        7,
    )
    assert (lower, upper) == pytest.approx((point - margins[-1], point + margins[-1]))

    _, point, lower, _, upper = (found.measures[-1, 0] + 5) / 110
    step = margins[0] / 110 / (point * (1 - point))
    assert logit([lower, upper]) == pytest.approx(logit(point) + np.array([-step, step]))


def test_the_cap_on_roots_hides_no_uncertainty():
    near_unit_root = processes.uniform(6, 0.4, 0.58, 0.3)
    truth, found = near_unit_root.measures(Model.build(Debiased())), sampled(near_unit_root, 100)
    assert ((found[..., 2] <= truth) & (truth <= found[..., 4]))[:, -1, 0].mean() >= 0.85


def test_finding_nothing_is_not_certainty():
    found = sampled(processes.independent(2), 30)[:, -1, 0]
    assert found[:, 0].min() < 0.1
    assert found[:, 2].min() == 0
    assert found[:, 4].min() > 2


@pytest.mark.parametrize(("bandwidth", "expected"), [(60, 16), (10, 12)])
def test_every_row_is_left_out_once_in_runs_of_equal_weight(bandwidth, expected):
    weights = Debiased(bandwidth=bandwidth).weights(4 * bandwidth)
    out = leaving_out(weights, 16) == 0
    assert_array_equal(out.sum(axis=0), 1)
    assert len(out) == expected
    assert np.abs(out @ weights**2 - (weights**2).sum() / 16).max() <= 1


@pytest.mark.parametrize(("own", "sign"), [(0.8, 1), (0.0, -1)])
def test_dominance_points_to_the_larger_band(own, sign):
    values = processes.uniform(5, own, 0, 0.6).sample(np.random.default_rng(0))
    tests = newest(values).statistics
    assert tests["dominance_wald"] > 3.84
    one_sided = stats.norm.cdf(sign * np.sqrt(tests["dominance_wald"]))
    assert tests["dominance_probability"] == pytest.approx(one_sided)


def test_compare_finds_a_change_and_seldom_invents_one():
    model, rng = Model.build(Debiased()), np.random.default_rng(0)
    calm, stressed = (processes.invented()[name] for name in ("Calm, 10", "Stressed, 10"))

    def total(first, second):
        both = simulate.panel(np.vstack([first.sample(rng), second.sample(rng)]))
        return compare(model, both[:250], both[250:]).differences[-1]

    rise = total(calm, stressed)
    assert 0 < rise.lower < rise.difference < rise.upper
    assert rise.p_value == pytest.approx(stats.chi2.sf(rise.wald, 1))
    assert np.mean([total(calm, calm).p_value < 0.05 for _ in range(40)]) <= 0.125


@pytest.mark.parametrize(
    ("size", "rows", "lags", "identification"),
    [
        (2, 80, 1, "generalized"),
        (12, 80, 3, "cholesky"),
        (45, 80, 2, "uncorrelated"),
        (90, 80, 2, "generalized"),
        (90, 80, 1, "cholesky"),
    ],
)
def test_the_tuned_path_is_the_plain_one(size, rows, lags, identification):
    """From 45 series there are more regressors than rows, and at 90 more series too."""
    process = processes.hub(size, size // 2)
    values = process.sample(np.random.default_rng(0), rows + 2) + simulate.connected(rows + 2, 1)
    estimator, spec = Debiased(bandwidth=19, warm_up=rows, blocks=3), {"lags": lags}
    tuned, plain = (
        newest(values, estimator, each, identification=identification, **spec)
        for each in (True, False)
    )
    assert_allclose(tuned.tables, plain.tables, 0, 1e-8 if size <= 40 else 1e-5)
    assert_allclose(tuned.measures, plain.measures, 0, 0.01)

    model, panel = Model.build(estimator, **spec), simulate.panel(values)
    together = model.estimate(panel, range(rows - 1, rows + 2), threads=2)[-1]
    assert_array_equal(together.measures, newest(values, estimator, **spec).measures)


@pytest.mark.parametrize("size", [3, 60])
def test_an_explosive_fit_is_damped_and_says_so(size):
    noise = np.random.default_rng(0).standard_normal((250, size))
    values = 1.02 ** np.arange(250)[:, None] + noise
    tuned, plain = (newest(values, Debiased(blocks=0), each) for each in (True, False))
    assert tuned.flag is None
    assert tuned.statistics["root_damping"] < 0.99
    assert tuned.statistics == pytest.approx(plain.statistics, abs=1e-9)
    assert newest(noise, Debiased(blocks=0)).statistics == {"root_damping": 1}


@pytest.mark.parametrize("growth", [1.03, 1.04])
def test_the_two_paths_agree_on_series_that_one_trend_makes_nearly_collinear(growth):
    """At 1.04, an error that grows as the square of the condition number shows on any processor."""
    values = growth ** np.arange(250)[:, None] + np.random.default_rng(0).standard_normal((250, 60))
    tuned, plain = (newest(values, Debiased(blocks=0), each) for each in (True, False))
    assert_allclose(tuned.tables, plain.tables, 0, 1e-5)


def test_a_series_without_shocks_is_named():
    values = simulate.connected(250)
    values[:, 1] = np.arange(250)
    found = newest(values)
    assert (found.flag, found.measures) == ("collinear_series", None)
    assert found.detail.startswith("bravo")


def test_a_series_that_moves_once_has_a_result_without_an_interval():
    values = simulate.connected(250)
    values[:, 2] = np.arange(250) == 100
    found = newest(values)
    assert (found.flag, np.isfinite(found.measures[-1, 0]).sum()) == ("few_draws", 2)
    assert found.detail.startswith("charlie moves in one run of rows only")


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"bandwidth": 5}, "bandwidth = 5 is too short for 2 lags: use at least 8"),
        ({"warm_up": 10}, "warm_up = 10 is too short for 2 lags: use at least 16"),
        ({"warm_up": 999}, "shorten the estimator's warm_up"),
        ({"blocks": 1}, "use 2 or more, or 0 for no interval"),
    ],
)
def test_refusals(settings, complaint):
    with pytest.raises((EstimationError, ValidationError), match=complaint):
        estimate(simulate.frame(simulate.connected(260)), Debiased(**settings))


def test_the_shortest_settings_allowed_give_results():
    frame = simulate.frame(simulate.connected(40, 30))
    result = estimate(frame, Debiased(bandwidth=8, warm_up=16))
    assert (len(result.total), len(result.flags)) == (25, 0)


def test_a_full_sample_table_may_have_more_series_than_rows():
    process = processes.uniform(60, 0.4, 0.1, 0.3)
    whole = table(simulate.frame(process.sample(np.random.default_rng(0), 55)), Debiased())
    _, _, lower, _, upper = whole.estimate.measures[-1, 0]
    assert lower < process.measures(whole.model)[-1, 0] < upper
    assert whole.total.tolist() == pytest.approx(band_totals(whole.estimate.tables))
