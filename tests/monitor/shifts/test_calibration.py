from dataclasses import replace

import numpy as np
import pytest

from monitor.estimators.core.model import Model
from monitor.estimators.registry import ESTIMATORS
from monitor.estimators.rolling import Rolling
from monitor.estimators.tvp import TVP
from monitor.shifts import calibration
from monitor.shifts.scores import Detector, ShiftThresholds
from tests.studies.detection import JUMP, delays
from tests.studies.false_alarms import stationary
from tests.support import simulate

MODEL = Model.build(Rolling(window=100), horizon=10)
PANEL = simulate.panel(simulate.connected(600))


@pytest.fixture(scope="module")
def made():
    return calibration.simulate(MODEL, PANEL)


def test_it_is_thirty_years_of_the_process_that_was_fitted(made):
    assert made.rows_per_year == pytest.approx(261, abs=0.5)
    assert len(made.totals) == round(30 * made.rows_per_year)
    own = MODEL.totals(PANEL, range(99, 600))
    assert made.totals.mean(axis=0) == pytest.approx(own.mean(axis=0), abs=1.5)
    assert made.note is None


def test_it_is_seeded_and_blind_to_the_order_and_units_of_the_series(made):
    other = replace(
        PANEL, values=PANEL.values[:, ::-1] * [1, 50, 1e-3] + 7, names=PANEL.names[::-1]
    )
    assert calibration.simulate(MODEL, other).totals == pytest.approx(made.totals, abs=1e-6)
    reseeded = Model.build(Rolling(window=100), horizon=10, seed=1)
    assert not np.allclose(calibration.simulate(reseeded, PANEL).totals, made.totals, atol=1)


def test_a_series_that_cannot_be_fitted_is_named():
    failed = calibration.simulate(MODEL, replace(PANEL, values=PANEL.values * [1, 0, 1]))
    assert failed.totals is None
    assert "bravo" in failed.note


def test_a_wandering_fit_is_damped_and_says_so():
    walks = simulate.panel(np.random.default_rng(0).normal(0.3, 1, (600, 2)).cumsum(axis=0))
    damped = calibration.simulate(MODEL, walks)
    assert "brought down to 0.99" in damped.note
    assert np.isfinite(damped.totals).mean() > 0.5


def test_a_mixed_panel_is_simulated_in_months():
    made = calibration.simulate(Model.build(Rolling(), "mixed"), simulate.weeks_and_output(120))
    assert made.rows_per_year == pytest.approx(12, abs=0.01)
    assert len(made.totals) == round(200 * made.rows_per_year)


def test_what_is_too_large_or_too_unlike_a_constant_var_goes_by_history():
    methods = {
        kind: calibration.usual_method(Model.build(estimator()), 5)
        for kind, estimator in ESTIMATORS.items()
    }
    assert {kind for kind in methods if methods[kind] == "simulation"} == {
        "debiased",
        "tvp",
        "rolling",
    }
    assert calibration.usual_method(Model.build(TVP()), 496) == "history"


def test_the_default_gives_about_one_episode_a_year_on_a_stationary_var():
    model, episodes, years = Model.build(TVP(draws=0)), 0, 0
    for seed, shocks in enumerate(["Gaussian", "t(5)"] * 2):
        panel = simulate.panel(stationary(1000 + 25 * 261, 2, shocks, seed))
        made = calibration.simulate(model, panel[:1000])
        thresholds = ShiftThresholds(Detector(), made.totals, made.rows_per_year)
        score = thresholds.score(model.totals(panel, range(1000, len(panel))), 1).score
        episodes += np.count_nonzero(np.diff(np.flatnonzero(score > 1), prepend=-99) > 20)
        years += 25
    assert 0.5 <= episodes / years <= 1.5


def test_the_cusum_halves_the_delay_after_a_jump_in_correlation():
    found = delays("tvp", JUMP, calibrations=8, continuations=25)
    changes, both = found.T
    assert (np.median(changes) <= 10, (changes <= 30).mean() >= 0.9) == (True, True)
    assert (np.median(both) <= 6, (both <= 10).mean() >= 0.8) == (True, True)


@pytest.mark.parametrize(
    ("sparing", "start", "expected"),
    [
        (False, 2008, [2008, 2009, 2010]),
        (True, 2000, [2000, 2001, 2002, 2004, 2007, 2010]),
        (True, 2009, [2007, 2010]),
    ],
)
def test_the_years_of_the_calibrations(sparing, start, expected):
    assert calibration.CADENCES["daily"].years(2000, start, 2010, sparing=sparing) == expected
