from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from ingest.source import SourceError
from tests.support.pulls import dropped, values


def closes(first, last):
    days = pd.date_range(first, last)
    return "date,close\n" + "".join(f"{day.date()},{2**at}\n" for at, day in enumerate(days))


def test_a_calendar_leaves_out_closed_and_thin_days(read):
    content = closes("2024-12-20", "2025-01-03")
    batch = read(content, calendar="XNYS")
    assert [day[5:] for day in values(batch)["asset"]] == [
        "12-20",
        "12-23",
        "12-27",
        "12-30",
        "01-03",
    ]
    assert dropped(batch) == {"not_a_session": 6, "half_day": 1, "year_end": 3}
    kept = read(content, calendar="xnys", keep_half_days=True, keep_year_end=True)
    assert dropped(kept) == {"not_a_session": 6}


def test_a_return_after_a_half_day_spans_one_session(read):
    content = "date,close\n2023-11-22,100\n2023-11-24,110\n2023-11-27,99\n"
    batch = read(content, "close", calendar="XNYS")
    assert values(batch) == {"asset": {"2023-11-27": pytest.approx(np.log(110 / 99))}}


def test_a_session_counts_from_its_close(read):
    content = closes("2024-03-11", "2024-03-12")
    before, after = (datetime(2024, 3, 12, *at, tzinfo=UTC) for at in ((19, 59), (20, 0)))
    assert dropped(read(content, calendar="XNYS", now=before)) == {"unfinished_day": 1}
    assert dropped(read(content, calendar="XNYS", now=after)) == {}


def test_a_calendar_spares_months_dated_on_a_holiday(read):
    batch = read("date,x\n2024-01-01,1\n2024-02-01,2\n2024-03-01,3\n", calendar="XNYS")
    assert len(batch.series[0].dates) == 3


def test_days_that_a_calendar_does_not_know_are_counted(read):
    batch = read("date,x\n1996-12-27,1\n1997-01-07,2\n", calendar="XTKS")
    assert (values(batch), dropped(batch)) == ({"x": {"1997-01-07": 2}}, {"outside_calendar": 1})


def test_an_unknown_calendar_suggests_the_nearest(read):
    with pytest.raises(SourceError, match="Did you mean XNYS"):
        read(closes("2024-03-11", "2024-03-12"), calendar="XNYSS")


def test_impossible_prices_are_counted_and_flat_days_pass(read):
    rows = ["5,6,4,5", "5,4,6,5", "0,0,0,0", "5,,4,5", "5,5,5,5", "5,inf,4,5", "7,6,4,5", ",,,"]
    content = "date,open,high,low,close\n" + "".join(
        f"2024-01-1{at},{row}\n" for at, row in enumerate(rows)
    )
    batch = read(content, "ohlc")
    assert list(values(batch)["asset"]) == ["2024-01-10", "2024-01-14", "2024-01-16"]
    assert values(batch)["asset"]["2024-01-14"] == 0
    assert dropped(batch) == {"bad_prices": 3, "not_finite": 1}
    assert dropped(read(content, "ohlc", method="garman_klass"))["bad_prices"] == 4


def test_start_keeps_the_first_return(read):
    batch = read(closes("2024-03-11", "2024-03-13"), "close", start=date(2024, 3, 13))
    assert values(batch) == {"asset": {"2024-03-13": pytest.approx(np.log(2))}}


def test_two_values_for_one_date(read):
    content = "date,x\n2024-01-03,1\n2024-01-04,2\n2024-01-03,3\n"
    with pytest.raises(SourceError, match=r"asset.csv, line 4.*2024-01-03.*line 2.*`duplicates"):
        read(content)
    assert values(read(content, duplicates="first"))["x"]["2024-01-03"] == 1
    assert values(read(content, duplicates="last"))["x"]["2024-01-03"] == 3
    assert dropped(read(content.replace(",3\n", ",1\n"))) == {"duplicate": 1}


@pytest.mark.parametrize("calendar", ["XSHG", "XBOM", "XSES", "XDFM"])
def test_past_the_end_of_a_calendar_weekdays_are_kept_with_a_warning(read, calendar):
    content = "date,a\n" + "".join(f"2045-03-{day:02},1\n" for day in range(6, 13))
    batch = read(content, calendar=calendar, now=datetime(2046, 1, 1, tzinfo=UTC))
    assert (len(values(batch)["a"]), dropped(batch)) == (5, {"not_a_session": 2})
    [warning] = batch.remarks
    assert (warning.warning, f"the calendar {calendar} ends on" in warning.text) == (True, True)
