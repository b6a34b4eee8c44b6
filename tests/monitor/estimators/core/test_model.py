import json
import pickle
import subprocess
import sys
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from monitor import TVP, EstimationError, Rolling
from monitor.estimators.core.model import Model
from tests.support import simulate

SHORT = [Rolling(window=40), TVP(bandwidth=10, prior_window=40, draws=20)]


def test_settings_come_from_the_estimator_then_the_user_then_the_frequency():
    daily, mixed = Model.build(Rolling()), Model.build(Rolling(), "mixed")
    assert (daily.spec.lags, daily.spec.horizon, daily.min_rows) == (2, 100, 300)
    assert (mixed.spec.lags, mixed.spec.horizon, mixed.min_rows) == (1, 6, 60)
    chosen = Model.build(Rolling(window=300, lags=3), "monthly", lags=2, horizon=12)
    assert (chosen.spec.lags, chosen.spec.horizon, chosen.min_rows) == (3, 12, 300)


def test_bands_are_put_in_order():
    assert list(Model.build(TVP(), bands={"long": inf, "short": 5}).spec.bands) == ["short", "long"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"bands": {"short": 5}}, "must be inf"),
        ({"bands": {"all": 5, "rest": inf}}, 'other than "all"'),
        ({"bands": {"a": 5, "b": 5, "c": inf}}, "same edge"),
        ({"bands": {"a": 2, "b": inf}, "band_unit": "cycle"}, "a = 2 .* above 2"),
        ({"bands": {"a": np.nan, "b": inf}}, "a = nan"),
        ({"bands": {"a": 5, "b": 20, "c": inf}, "grid": "dft", "horizon": 10}, "b .* horizon = 11"),
        ({"groups": {"x": ["a"], "y": ["a"]}}, "a is listed 2 times"),
        ({"groups": {"x": []}}, "at least one series"),
        ({"frequency": "hourly"}, "use one of daily"),
        ({"lag": 2}, "lag"),
    ],
)
def test_bad_settings_are_named(given, message):
    with pytest.raises(ValueError, match=message):
        Model.build(Rolling(), **given)


@pytest.mark.parametrize(
    ("model", "names", "message"),
    [
        (Model.build(TVP()), "a", "at least two series, and there is only a"),
        (Model.build(TVP()), "aba", "2 series are named a"),
        (Model.build(TVP(prior_window=5)), "ab", "prior_window = 5 .* at least 7"),
        (Model.build(TVP(), groups={"x": ["z"]}), "ab", "group x lists z"),
        (Model.build(TVP(), groups={"b": ["a"]}), "ab", "group b has the name of a series"),
        (
            Model.build(Rolling(window=20)),
            "abcdefghijk",
            "window = 20 is too short for 11 series with 2 lags: use at least 36",
        ),
    ],
)
def test_check_names_the_series_or_setting(model, names, message):
    with pytest.raises(EstimationError, match=message):
        model.check(list(names), [1] * len(names))


def test_identity_holds_what_moves_the_numbers_and_nothing_else():
    def identity(estimator, **given):
        return json.dumps(Model.build(estimator, **given).identity(), allow_nan=False)

    assert identity(TVP(lags=3)) == identity(TVP(bandwidth=60), lags=3)
    assert identity(TVP(preset="paper")) == identity(TVP(bandwidth=8, shrinkage=0.05, own_lag=0.1))
    assert identity(TVP()) == identity(TVP(), bands={"transitory": 5, "persistent": inf})
    assert "kernel" not in identity(TVP())
    variants = [TVP(), TVP(kernel="exponential"), TVP(draws=0), Rolling(), Rolling(draws=9)]
    assert len({*map(identity, variants), identity(TVP(), seed=1)}) == 6


@pytest.mark.parametrize("tuned", [True, False])
@pytest.mark.parametrize("estimator", SHORT, ids=lambda estimator: estimator.kind)
@pytest.mark.parametrize(
    ("spoil", "flag", "detail"),
    [
        (lambda values: 0.1, "constant_series", "charlie is constant"),
        (lambda values: 0.0, "constant_series", "charlie is constant"),
        (lambda values: values[:, 0], "collinear_series", "alpha and charlie are identical"),
        (lambda values: 7 - 3 * values[:, 1], "collinear_series", "bravo and charlie are"),
        (lambda values: np.arange(len(values)), "collinear_series", "charlie is an exact"),
    ],
)
def test_only_the_dates_with_a_degenerate_series_lack_a_result(
    estimator, spoil, flag, detail, tuned
):
    values = simulate.connected(160)
    values[60:110, 2] = spoil(values[60:110])
    model = replace(Model.build(estimator, horizon=10), tuned=tuned)
    estimates = model.estimate(simulate.panel(values), range(160))
    assert {estimate.flag for estimate in estimates[:39]} == {"too_few_rows"}
    for estimate in estimates[99:110]:
        assert (estimate.flag, estimate.measures) == (flag, None)
        assert detail in estimate.detail
    assert all(estimate.measures is not None for estimate in estimates[39:90] + estimates[120:])
    totals = model.totals(simulate.panel(values), range(160))
    assert np.isnan(totals).all(axis=1).tolist() == [bool(estimate.flag) for estimate in estimates]


@pytest.mark.parametrize("tuned", [True, False])
def test_an_unstable_fit_is_flagged_and_an_overflow_has_no_result(tuned):
    shocks = np.random.default_rng(0).normal(size=(60, 2))
    panel = simulate.panel(simulate.respond(np.diag([1.15, 0.2])[None], shocks))

    def last(horizon):
        model = Model.build(Rolling(window=60, draws=10), lags=1, horizon=horizon)
        return replace(model, tuned=tuned).estimate(panel, range(59, 60))[0]

    assert last(100).flag == "unstable"
    np.testing.assert_allclose(last(100).tables.sum(axis=(0, 2)), 100)
    with np.errstate(all="raise"):
        model = Model.build(Rolling(window=60), lags=1, horizon=2700, bands={"any": inf})
        [overflow] = replace(model, tuned=tuned).estimate(panel, range(59, 60))
    assert (overflow.flag, overflow.tables) == ("unstable", None)


def test_draws_are_the_ones_behind_the_interval():
    panel, model = simulate.panel(simulate.connected(250)), Model.build(TVP(draws=300))
    draws, [estimate] = model.draws(panel, 249), model.estimate(panel, range(249, 250))
    assert draws.shape == (300, 3)
    np.testing.assert_allclose(draws.mean(axis=0), estimate.measures[:, 0, 0])
    np.testing.assert_allclose(
        np.percentile(draws, [2.5, 50, 97.5], 0).T, estimate.measures[:, 0, 2:]
    )
    gap = draws[:, 1] - draws[:, 0]
    assert estimate.statistics == pytest.approx(
        {
            "rejected_share": 0,
            "dominance_wald": gap.mean() ** 2 / gap.var(ddof=1),
            "dominance_probability": (gap > 0).mean(),
        }
    )
    with pytest.raises(EstimationError, match=r"no draws for 2001-12-14: .* `draws` above 0"):
        Model.build(TVP(draws=0)).draws(panel, 249)


def test_no_rows_and_rows_beyond_the_panel():
    panel, model = (
        simulate.panel(simulate.connected(50)),
        pickle.loads(pickle.dumps(Model.build(SHORT[0]))),
    )
    assert model.estimate(panel, range(0)) == []
    assert model.totals(panel, range(0)).shape == (0, 3)
    with pytest.raises(IndexError, match="50 rows"):
        model.estimate(panel, range(49, 51))


def test_the_threads_of_blas_change_nothing_and_are_given_back():
    panel = simulate.panel(simulate.connected(250, series=90))
    model = Model.build(TVP(draws=3, shrinkage=0.05), horizon=8)
    results = [model.estimate(panel, range(249, 250))[0].measures]
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            results.append(model.estimate(panel, range(249, 250))[0].measures)
            pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
            assert {pool["num_threads"] for pool in pools} <= {threads}
    np.testing.assert_array_equal(results[1], results[2])


def test_the_settings_load_without_heavy_libraries():
    script = (
        "import sys, monitor; assert 'numpy' not in sys.modules;"
        "import monitor.estimators.core.model, monitor.estimators.registry;"
        "assert not {'numba', 'scipy', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
