"""Who is a member, which dates are rows, and what fills a hole."""

import numpy as np
import pandas as pd
import pytest

from monitor.service.panels import filling
from monitor.service.panels.candidates import Candidate
from monitor.service.panels.policies import RowRules
from monitor.service.panels.roster import Requirement
from monitor.service.panels.row_selection import select
from storage.members import Standing, is_member, standings
from storage.panels import Rows
from tests.support import simulate, untidy

WINDOW = 40


def rules(membership="open", missing="fill", reach=WINDOW):
    return RowRules(membership, missing, Requirement(WINDOW, reach))


def built(frame, how=None, before=None, **by_series):
    candidates = [
        Candidate(
            name,
            frame[[name]].to_numpy(),
            np.where(frame[name].isna(), "missing", "").astype(object),
            **by_series.get(name, {}),
        )
        for name in frame
    ]
    return select(how or rules(), frame.index.to_numpy("M8[D]"), candidates, before)


def spells(frame, name, *arguments, **by_series):
    """The positions in `frame` at which a series joins, leaves, joins again and so on."""
    rows = built(frame, *arguments, **by_series).rows
    member = is_member(rows.states)[:, list(frame).index(name)]
    changes = rows.dates[np.diff(member, prepend=False)]
    return frame.index.get_indexer(pd.DatetimeIndex(changes)).tolist()


@pytest.fixture
def frame():
    return simulate.frame(simulate.connected(200, 4))


def test_tidy_data_passes_through_untouched(frame):
    rows, gaps, *_ = built(frame)
    assert (rows.values == frame.to_numpy()).all()
    assert (gaps, spells(frame, "alpha")) == ([], [WINDOW - 1])


@pytest.mark.parametrize(
    ("absent", "expected"),
    [
        (slice(100, 104), [39]),
        (slice(100, None), [39, 104]),
        (slice(100, 108), [39, 104, 108]),
        (slice(100, 109), [39, 104, 148]),
        (slice(0, 60), [99]),
    ],
    ids=["a holiday", "a failure", "a halt", "a halt of over a fifth of the window", "a listing"],
)
def test_when_a_series_joins_and_leaves(frame, absent, expected):
    frame.iloc[absent, 1] = np.nan
    assert spells(frame, "bravo") == expected
    assert len(built(frame).rows.dates) == len(frame)


def test_a_sparse_series_is_out_and_does_not_flap_at_the_limit(frame):
    frame.iloc[60:170:5, 1] = np.nan  # Exactly a fifth.
    assert spells(frame, "bravo") == [39]
    frame.iloc[[101, 143], 1] = np.nan  # It is dense again for two rows between these.
    assert spells(frame, "bravo") == [39, 101, 174]


def test_a_halt_that_repeats_the_price_is_a_halt(frame):
    frame = frame.abs()
    frame.iloc[100:120, 1] = 0
    assert spells(frame, "bravo", bravo={"is_volatility": True}) == [39, 104, 120]
    assert spells(frame, "bravo") == [39]


def test_a_series_leaves_before_it_is_constant_over_a_window(frame):
    frame.iloc[100:, 1] = 7.0
    assert spells(frame, "bravo") == [39, 132]
    assert standings(built(frame).rows.states)[-1, 1] == Standing.FLAT


def test_a_newcomer_must_cover_the_whole_reach_but_a_founder_only_the_first_window(frame):
    frame.iloc[:2, 1] = frame.iloc[:30, 2] = np.nan
    long = rules(reach=100)
    assert [spells(frame, name, long) for name in ("alpha", "bravo", "charlie")] == [
        [39],
        [41],
        [129],
    ]


def test_dates_of_entry_and_exit(frame):
    terms = {"entry": frame.index[70].date(), "exit": frame.index[150].date()}
    assert spells(frame, "bravo", bravo=terms) == [70, 150]


def test_a_date_is_a_row_when_half_of_the_members_have_a_value(frame):
    frame.iloc[100, :2] = frame.iloc[110, :3] = frame.iloc[120] = np.nan
    rows, gaps, *_ = built(frame)
    assert sorted(set(frame.index.date) - set(rows.dates.tolist())) == list(
        frame.index.date[[110, 120]]
    )
    assert [(gap.series, gap.action) for gap in gaps] == [
        *((name, "filled") for name in ("alpha", "bravo")),
        *((name, "dropped") for name in ("alpha", "bravo", "charlie")),
    ]


def test_if_most_members_stop_at_once_the_rest_go_on_after_ten_weekdays():
    frame = simulate.frame(simulate.connected(200, 5))
    frame.iloc[100:, 2:] = np.nan
    rows = built(frame).rows
    assert rows.dates[100] == frame.index[110]
    assert is_member(rows.states)[100:].tolist() == [[True, True, False, False, False]] * 90


@pytest.mark.parametrize(
    ("membership", "missing", "lost"),
    [("open", "drop", 4), ("open", "carry", 1), ("fixed", "fill", 96), ("fixed", "drop", 100)],
)
def test_what_a_failure_costs_under_other_settings(frame, membership, missing, lost):
    frame.iloc[100:, 1] = np.nan
    assert len(frame) - len(built(frame, rules(membership, missing)).rows.dates) == lost


def test_only_members_are_waited_for(frame):
    frame.iloc[-1, 1] = frame.iloc[100:, 2] = np.nan
    late = {"settled_to": frame.index[-2].date()}
    held = built(frame, bravo=late, charlie=late)
    assert (held.awaited, held.next_date) == (["bravo"], frame.index[-1].date())
    assert len(held.rows.dates) == len(frame) - 1
    assert built(frame, charlie=late).awaited == []


@pytest.mark.parametrize("missing", ["fill", "carry", "drop"])
@pytest.mark.parametrize("seed", range(3))
def test_any_row_follows_from_the_rows_remembered_and_nothing_later(seed, missing):
    frame, how = untidy.eventful(420, seed), rules(missing=missing)
    frame.iloc[350:365, [0, 3, 5]] = np.nan
    whole = built(frame, how).rows
    for cut in np.random.default_rng(seed).integers(1, len(whole.dates) - 1, 8):
        before = Rows(*(part[max(cut - how.memory, 0) : cut] for part in whole))
        later = frame[frame.index > whole.dates[cut - 1]][:40]
        step = built(later, how, before).rows
        for found, expected in zip(step, whole, strict=True):
            assert found.tobytes() == expected[cut : cut + len(found)].tobytes()
        assert len(step.dates) == np.isin(whole.dates, later.index.to_numpy("M8[D]")).sum()


@pytest.mark.parametrize("seed", range(3))
def test_a_series_that_is_no_member_changes_no_bit_of_the_others(seed):
    frame = untidy.eventful(seed=seed)
    newcomer = pd.Series(np.arange(35.0) % 7, pd.date_range(end=frame.index[-1], periods=35))
    wider = pd.concat([newcomer.rename("aardvark"), frame], axis=1, sort=True)
    ours, theirs = built(frame).rows, built(wider).rows
    assert (ours.dates == theirs.dates).all()
    assert ours.values.tobytes() == theirs.values[:, 1:].tobytes()


def test_fills_follow_units_and_ignore_order():
    frame = untidy.eventful()
    expected = built(frame).rows.values
    assert built(frame[frame.columns[::-1]]).rows.values[:, ::-1].tobytes() == expected.tobytes()
    scales = np.array([1e-4, 3, 1, 2e5, 1, 7])
    converted = built(frame * scales + 5).rows.values
    np.testing.assert_allclose((converted - 5) / scales, expected, rtol=0, atol=1e-8)


def test_a_revision_changes_no_fill_beyond_the_rows_that_fills_learn_from():
    frame = untidy.punctured(simulate.frame(simulate.connected(500, 4)), 0.03, 0)
    revised = frame.copy()
    revised.iloc[50] += 1
    differs = (built(frame).rows.values != built(revised).rows.values)[40:].any(axis=1)
    assert filling.ROWS / 2 < np.flatnonzero(differs).max() + 40 - 50 < filling.MEMORY + 20


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_fills_are_as_variable_and_as_connected_as_real_values(correlation):
    values = simulate.var(2500, np.zeros((1, 6, 6)), simulate.equicorrelation(6, correlation))
    frame = simulate.frame(values)
    holes = np.arange(300, 2500, 6)
    frame.iloc[holes, :2] = np.nan
    filled = built(frame, RowRules("open", "fill", Requirement(250, 250))).rows.values[holes]
    assert filled[:, :2].std(axis=0) == pytest.approx(1, abs=0.12)
    assert np.corrcoef(filled.T)[0, 1:] == pytest.approx(correlation, abs=0.15)


def test_a_link_from_the_day_before_is_kept():
    lags = np.zeros((1, 3, 3))
    lags[0, 0, 1] = 0.8
    frame = simulate.frame(simulate.var(2000, lags, np.eye(3)))
    holes = np.arange(300, 2000, 6)
    frame.iloc[holes, 0] = np.nan
    values = built(frame, RowRules("open", "fill", Requirement(250, 250))).rows.values
    assert np.polyfit(values[holes - 1, 1], values[holes, 0], 1)[0] == pytest.approx(0.8, abs=0.2)


def test_more_series_than_rows_to_learn_from():
    values = simulate.var(120, np.zeros((1, 150, 150)), simulate.equicorrelation(150, 0.5))
    frame = simulate.frame(values)
    frame.iloc[100, :50] = np.nan
    filled = built(frame).rows.values[100]
    assert filled[:50].mean() == pytest.approx(values[100, :50].mean(), abs=0.4)
    assert filled[:50].std() == pytest.approx(0.5**0.5, abs=0.25)


def test_series_with_older_history_and_a_later_entry_leave_the_founders_alone(frame):
    frame.iloc[:60, :2] = np.nan
    later = {"entry": frame.index[180].date()}
    assert spells(frame, "alpha", rules(reach=100), charlie=later, delta=later) == [99]
    assert spells(frame, "delta", rules(reach=100), charlie=later, delta=later) == [180]
    everyone = {name: {"entry": frame.index[150].date()} for name in frame}
    assert spells(frame, "delta", **everyone) == [150]


def test_weekends_are_rows_only_where_the_members_trade_on_them():
    frame = simulate.frame(simulate.connected(140, 4))
    frame.index = pd.date_range("2001-01-01", periods=140)
    frame.iloc[68, 0] = np.nan  # A Saturday.
    assert len(built(frame).rows.dates) == 140
    frame.iloc[frame.index.day_of_week > 4, :2] = np.nan
    rows = built(frame).rows
    assert (len(rows.dates), is_member(rows.states)[-1].all()) == (100, True)
