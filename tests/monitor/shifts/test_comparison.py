import numpy as np
import pytest
from scipy import stats

from monitor.estimators.core.model import Model
from monitor.estimators.protocol import EstimationError
from monitor.estimators.rolling import Rolling
from monitor.estimators.tvp import TVP
from monitor.shifts.comparison import compare, differences
from tests.support import simulate
from tests.support.cycles import storm

PANEL = simulate.panel(storm(400, 100, 0).to_numpy())
MODEL = Model.build(TVP(prior_window=60, bandwidth=20, draws=200), horizon=20)


def test_normal_draws_give_the_textbook_figures():
    rng = np.random.default_rng(0)
    [found] = differences(["all"], rng.normal(40, 3, (90_000, 1)), rng.normal(50, 4, (80_000, 1)))
    assert (found.difference, found.wald) == pytest.approx((10, 4), rel=0.02)
    assert (found.lower, found.upper) == pytest.approx((0.2, 19.8), abs=0.15)
    assert found.p_value == pytest.approx(stats.chi2.sf(found.wald, 1))
    assert found.probability == pytest.approx(stats.norm.cdf(2), abs=0.002)


def test_a_storm_differs_from_calm_and_calm_does_not():
    calm = compare(MODEL, PANEL[:200], PANEL[:400])
    stormy = compare(MODEL, PANEL[:400], PANEL)
    assert calm.differences[-1].p_value > 0.05
    assert stormy.differences[-1].p_value < 1e-6
    assert stormy.differences[-1].probability == 1
    [estimate] = MODEL.estimate(PANEL, range(499, 500))
    assert [each.second for each in stormy.differences] == pytest.approx(estimate.measures[:, 0, 0])


def test_swapping_the_dates_turns_the_answer_round():
    forward = compare(MODEL, PANEL[:200], PANEL[:400]).differences[0]
    back = compare(MODEL, PANEL[:400], PANEL[:200]).differences[0]
    assert (back.difference, back.wald) == (-forward.difference, forward.wald)
    assert back.probability == pytest.approx(1 - forward.probability)


def test_the_warning_begins_with_the_first_shared_row():
    assert compare(MODEL, PANEL[:200], PANEL[: 200 + MODEL.reach]).warning is None
    assert "overlap by 2 rows" in compare(MODEL, PANEL[:200], PANEL[: 198 + MODEL.reach]).warning


def test_one_date_or_no_draws_is_refused():
    with pytest.raises(EstimationError, match="choose two"):
        compare(MODEL, PANEL, PANEL)
    with pytest.raises(EstimationError, match="no draws"):
        compare(Model.build(Rolling()), PANEL[:400], PANEL)
