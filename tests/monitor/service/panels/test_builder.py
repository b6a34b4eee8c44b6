from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_allclose

from monitor.service.panels.builder import RowBuilder
from monitor.service.panels.candidates import Member
from monitor.service.panels.policies import RowRules
from storage.panels import Gap


def member(name, transform="none", quantity="level", observed="daily", source="one"):
    return Member(name, source, quantity, transform, observed)


def complete_rows(members, frequency="daily", carry=0):
    rules = RowRules("fixed", "drop", daily=frequency == "daily")
    return RowBuilder(members, frequency, rules, carry=carry)


def series(first, values, unit="D"):
    """Values on consecutive days or months; None is a hole."""
    dates = (np.datetime64(first, unit) + np.arange(len(values))).astype("datetime64[D]")
    numbers = np.array(values, float)
    return dates[~np.isnan(numbers)], numbers[~np.isnan(numbers)]


def weekdays(first, last):
    days = np.arange(first, np.datetime64(last) + 1, dtype="datetime64[D]")
    return days[np.is_busday(days)]


def test_a_holiday_drops_its_row_and_is_named():
    built = complete_rows((member("a"), member("b"))).build(
        [series("2020-01-01", [1, 2, 3]), series("2020-01-01", [4, None, 6])]
    )
    assert built.rows.values.tolist() == [[1, 4], [3, 6]]
    assert built.gaps == [Gap(date(2020, 1, 2), "b", "missing", "dropped")]


def test_carrying_is_bounded():
    built = complete_rows((member("a"), member("b")), carry=2).build(
        [series("2020-01-01", [1, 2, 3, 4, 5]), series("2020-01-01", [7, None, None, None, 9])]
    )
    assert built.rows.values.tolist() == [[1, 7], [2, 7], [3, 7], [5, 9]]
    assert [gap.action for gap in built.gaps] == ["carried", "carried", "dropped"]


def test_a_day_that_another_source_has_not_reached_is_neither_carried_nor_dropped():
    built = complete_rows((member("a"), member("b", source="two")), carry=2).build(
        [series("2020-01-01", [1, 2, 3]), series("2020-01-01", [4, 5])]
    )
    assert len(built.rows.dates) == 2
    assert built.gaps == []


def test_variance_becomes_log_volatility_and_a_zero_is_counted():
    built = complete_rows((member("a", "log", "variance"), member("b", "log", "volatility"))).build(
        [series("2020-01-01", [4, 0, 9, -1]), series("2020-01-01", [2, 2, 3, 3])]
    )
    assert_allclose(built.rows.values, np.log([[2, 2], [3, 3]]))
    assert [(gap.series, gap.reason) for gap in built.gaps] == [("a", "not_positive")] * 2


def test_a_negative_variance_is_never_a_volatility():
    built = complete_rows((member("a", "none", "variance"),)).build(
        [series("2020-01-01", [4, 0, -1])]
    )
    assert built.rows.values.tolist() == [[2], [0]]
    assert [gap.reason for gap in built.gaps] == ["not_positive"]


def test_a_daily_change_spans_a_dropped_holiday():
    built = complete_rows((member("a", "diff"), member("b"))).build(
        [series("2020-01-01", [1, 2, 4]), series("2020-01-01", [1, None, 1])]
    )
    assert built.rows.values.tolist() == [[3, 1]]


@pytest.mark.parametrize(
    ("membership", "missing", "change"),
    [("fixed", "drop", 3), ("fixed", "fill", 2), ("open", "drop", 2)],
)
def test_the_policy_says_whether_a_hole_changes_another_series_difference(
    membership, missing, change
):
    builder = RowBuilder((member("a", "diff"), member("b")), "daily", RowRules(membership, missing))
    data = [series("2020-01-01", [1, 2, 4]), series("2020-01-01", [1, None, 1])]
    _, [a, _] = builder.candidates(data, (date.min, date.max), ())
    assert a.values[-1, 0] == change


def test_a_monthly_change_never_spans_a_hole():
    built = complete_rows((member("a", "diff", observed="monthly"),), "monthly").build(
        [series("2025-08", [1, 2, None, 7, 11], "M")]
    )
    assert built.rows.dates.tolist() == [date(2025, 9, 30), date(2025, 12, 31)]
    assert built.rows.values.tolist() == [[1], [4]]
    assert [gap.reason for gap in built.gaps] == ["no_previous", "missing", "no_previous"]


@pytest.mark.parametrize(
    ("transform", "last"),
    [
        ("diff", 6),
        ("diff2", 5),
        ("growth", 100 * np.log(4)),
        ("growth_diff", 100 * np.log(2)),
        ("percent_diff", 200),
    ],
)
def test_transforms(transform, last):
    built = complete_rows((member("a", transform),)).build([series("2020-01-01", [1, 2, 8])])
    assert built.rows.values[-1, 0] == pytest.approx(last)


def test_a_month_is_four_pseudo_weeks_of_mean_variance():
    days = weekdays("2021-03-01", "2021-03-31")
    variance = np.arange(1.0, 24)
    members = (member("a", "log", "variance"), member("m", observed="monthly"))
    built = complete_rows(members, "mixed").build([(days, variance), series("2021-03", [5], "M")])
    weeks = [variance[:6], variance[6:12], variance[12:18], variance[18:]]
    assert built.rows.dates.tolist() == [date(2021, 3, 31)]
    assert_allclose(built.rows.values, [[*(np.log(week.mean()) / 2 for week in weeks), 5]])


@pytest.mark.parametrize(
    ("frequency", "last_day", "newest"),
    [
        ("weekly", "2020-02-27", date(2020, 2, 21)),
        ("weekly", "2020-02-28", date(2020, 2, 28)),
        ("monthly", "2020-02-27", date(2020, 1, 31)),
        ("monthly", "2020-02-28", date(2020, 2, 29)),
    ],
)
def test_a_period_counts_once_its_last_weekday_is_in(frequency, last_day, newest):
    days = weekdays("2020-01-01", last_day)
    built = complete_rows((member("a"),), frequency).build([(days, np.ones(len(days)))])
    assert built.rows.dates[-1] == newest


def test_a_market_that_trades_at_weekends_needs_its_weekend():
    built = complete_rows((member("a"),), "monthly").build([series("2020-01-01", [1] * (31 + 28))])
    assert built.rows.dates[-1] == date(2020, 1, 31)


def test_a_month_waits_for_every_release_even_within_one_file():
    members = (member("a", observed="monthly"), member("b", observed="monthly"))
    built = complete_rows(members, "monthly", carry=3).build(
        [series("2020-01", [1, 2, 3], "M"), series("2020-01", [1, 2], "M")]
    )
    assert built.rows.dates[-1] == date(2020, 2, 29)
    assert built.gaps == []
