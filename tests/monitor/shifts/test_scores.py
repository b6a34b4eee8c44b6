import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.shifts.levels import CalibrationError, episode_levels
from monitor.shifts.scores import Detector, ShiftThresholds


def wander(rows, seed):
    """Three totals that move as smooth estimates do."""
    noise = np.random.default_rng(seed).standard_normal((rows + 59, 2)) * [1, 3]
    bands = np.column_stack([np.convolve(each, np.hanning(60), "valid") for each in noise.T])
    return np.column_stack([bands, bands.sum(axis=1)]) + noise[:rows, :1]


def count(exceeds, run=1, gap=20):
    """The plain twin: rows that end a run, and that no other such row lies shortly before."""
    rows = [t for t in range(run - 1, len(exceeds)) if exceeds[t - run + 1 : t + 1].all()]
    return np.count_nonzero(np.diff(rows, prepend=-np.inf) > gap)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(1, 9), min_size=3, max_size=60), st.integers(1, 3), st.integers(1, 5))
def test_the_sweep_agrees_with_counting_at_every_level(values, run, gap):
    statistic = np.array(values, float)
    counts = {level: count(statistic >= level, run, gap) for level in set(values)}
    expected = [
        max(level for level in counts if counts[level] >= k)
        for k in range(1, max(counts.values()) + 1)
    ]
    assert episode_levels(statistic, run, gap).tolist() == expected


@pytest.mark.parametrize("rate", [0.1, 1, 3])
@pytest.mark.parametrize("detector", [Detector(), Detector(column=0, direction="up", run=3)])
def test_fresh_totals_give_the_stated_rate(detector, rate):
    thresholds = ShiftThresholds(detector, wander(250 * 400, seed=1), 250)
    score = thresholds.score(wander(250 * 400, seed=2), rate).score
    expected = rate * 400
    # The two samples each bring a Poisson error.
    assert abs(count(score > 1, detector.run) - expected) < 3 * np.sqrt(2 * expected)


def test_return_periods_invert_levels_within_the_counts_and_beyond_them():
    thresholds = ShiftThresholds(Detector(), wander(7500, seed=1), 250)
    rates = np.array([3, 1, 0.3, 0.1, 0.001])
    levels = np.array([thresholds.level(rate) for rate in rates])
    assert (np.diff(levels) > 0).all()
    assert thresholds.return_years(levels) == pytest.approx(1 / rates)


def test_a_score_names_the_change_and_follows_the_direction():
    calm, totals = wander(7500, seed=1), np.zeros((30, 3))
    totals[25:, 0] = -100
    both = ShiftThresholds(Detector(), calm, 250).score(totals, 1)
    assert np.isnan(both.score[:5]).all()
    assert both.score[24] == 0
    assert (both.score[25] > 1, both.span[25], both.column[25]) == (True, 5, 0)
    assert ShiftThresholds(Detector(direction="up"), calm, 250).score(totals, 1).score[25] == 0
    assert ShiftThresholds(Detector(column=1), calm, 250).score(totals, 1).score[25] == 0


def test_a_date_without_a_result_has_no_score_and_is_no_end_of_a_change():
    totals = wander(40, seed=3)
    totals[25] = np.nan
    scores = ShiftThresholds(Detector(), wander(7500, seed=1), 250).score(totals, 1)
    assert np.isnan(scores.score[25])
    assert (np.isfinite(scores.score[30]), scores.span[30]) == (True, 20)


@pytest.mark.parametrize("totals", [np.ones((500, 3)), wander(4, seed=1), wander(30, seed=1)])
def test_totals_that_show_nothing_are_refused(totals):
    with pytest.raises(CalibrationError, match="too seldom"):
        ShiftThresholds(Detector(), totals, 250)


def test_a_new_move_is_not_hidden_by_a_larger_old_one_the_other_way():
    totals = np.zeros((45, 3))
    totals[25:, 1:] -= 400
    totals[35:, 1:] += 100
    scores = ShiftThresholds(Detector(), wander(7500, seed=1), 250).score(totals, 1)
    found = list(zip(scores.direction.tolist(), scores.span.tolist(), strict=True))
    assert (found[34], found[35], found[40]) == ((-1, 20), (1, 5), (-1, 20))
    assert (scores.score[25:] > 1).all()


@pytest.mark.parametrize("rate", [0.1, 1])
def test_the_changes_and_the_cusum_share_one_budget(rate):
    def sample(seed):
        evidence = np.random.default_rng([seed, 1]).normal(-0.3, 0.8, 250 * 400)
        return wander(250 * 400, seed), evidence

    (calm, evidence), (fresh, later) = sample(1), sample(2)
    thresholds = ShiftThresholds(Detector(longest_run=40), calm, 250, evidence)
    scores = thresholds.score(fresh, rate, None, later)
    assert abs(count(scores.score > 1) - rate * 400) < 3 * np.sqrt(2 * rate * 400)
    of_cusum = count((scores.score > 1) & scores.by_cusum) / count(scores.score > 1)
    assert 0.25 < of_cusum < 0.75
