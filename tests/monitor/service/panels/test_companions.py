import numpy as np
import pandas as pd

from monitor.estimators.core.panel import Panel
from monitor.service.panels.companions import with_companions

DAYS = pd.bdate_range("2021-02-01", "2021-03-31").to_numpy().astype("datetime64[D]")
COUNT = np.arange(1.0, len(DAYS) + 1)
NAN = np.nan


def lined_up(rows, frequency, widths, *series):
    names = tuple("ab"[: len(widths)])
    panel = Panel(
        np.array(rows, "datetime64[D]"), np.zeros((len(rows), sum(widths))), names, widths
    )
    found = with_companions(panel, frequency, series, ["volume"]).companions
    assert list(found) == ["volume"]
    return found["volume"]


def test_a_daily_row_has_its_own_day_and_nothing_is_carried():
    lacking = np.delete(DAYS, 2), {"volume": np.delete(COUNT, 2), "return": np.delete(COUNT, 2)}
    found = lined_up(DAYS[[0, 2, 3]], "daily", (1, 1), lacking, (DAYS, {}))
    np.testing.assert_array_equal(found, [[1, NAN], [NAN, NAN], [4, NAN]])


def test_a_week_is_the_sum_of_its_days_unless_one_is_unknown():
    series = DAYS, {"volume": np.where(COUNT == 7, NAN, COUNT)}
    found = lined_up(["2021-02-05", "2021-02-12", "2021-02-19"], "weekly", (1,), series)
    np.testing.assert_array_equal(found, [[15], [NAN], [65]])


def test_a_mixed_row_has_a_sum_for_each_week_of_the_month():
    monthly = DAYS[[0, 20]], {"volume": np.array([7.0, 8.0])}
    found = lined_up(["2021-02-28"], "mixed", (4, 1), (DAYS, {"volume": COUNT}), monthly)
    np.testing.assert_array_equal(found, [[15, 40, 65, 90, 7]])


def test_a_series_without_dates_in_the_span():
    found = lined_up(DAYS[:1], "daily", (1,), (DAYS[:0], {"volume": COUNT[:0]}))
    np.testing.assert_array_equal(found, [[NAN]])
