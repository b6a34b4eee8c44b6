from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from ingest.daily import measure
from ingest.source import SourceError
from ingest.sources.file import FileSource
from ingest.track import Track
from tests.support.pulls import NOW, dropped, values

MOVE = 0.001


def bars(stamps):
    """Each bar rises by `MOVE` from the close before, so n bars have the variance n·MOVE²."""
    rows = (
        f"{stamp},{np.exp(MOVE * at)},{np.exp(MOVE * (at + 1))}\n"
        for at, stamp in enumerate(stamps)
    )
    return "time,open,close\n" + "".join(rows)


def hours(day, first="09:30", last="15:55", zone="America/New_York", every="5min"):
    return list(pd.date_range(f"{day} {first}", f"{day} {last}", freq=every, tz=zone))


def counts(batch):
    return {day: round(value / MOVE**2, 6) for day, value in values(batch)["asset"].items()}


def test_sessions_follow_the_clock_change_and_skip_the_night(read):
    stamps = hours("2024-03-08", "04:00", "19:55") + hours("2024-03-11", "04:00", "19:55")
    expected = {"2024-03-08": 78, "2024-03-11": 78}
    for written, settings in [
        (stamps, {}),
        ([int(stamp.timestamp()) for stamp in stamps], {}),
        ([stamp.tz_convert(None) for stamp in stamps], {"stamp_timezone": "UTC"}),
        ([stamp.tz_localize(None) for stamp in stamps if 7 <= stamp.hour < 18], {}),
        ([stamp.strftime("%b %d %Y %I:%M %p %Z") for stamp in stamps], {}),
        ([stamp + pd.Timedelta("5min") for stamp in stamps], {"stamped_at": "end"}),
    ]:
        assert counts(read(bars(written), "intraday", calendar="XNYS", **settings)) == expected


@pytest.mark.parametrize("clock", ["%H:%M", "%H%M%S"])
def test_date_and_time_in_columns_of_their_own(read, clock):
    content = bars(stamp.strftime(f"%Y%m%d,{clock}") for stamp in hours("2024-03-08"))
    assert counts(read(f"date,{content}", "intraday", calendar="XNYS")) == {"2024-03-08": 78}


def test_finer_bars_are_sampled(read):
    content = bars(hours("2024-03-08", last="15:59", every="1min"))
    assert counts(read(content, "intraday", calendar="XNYS")) == {"2024-03-08": 78 * 25}
    coarse = read(content, "intraday", calendar="XNYS", sampling_minutes=30, method="bipower")
    assert counts(coarse) == {"2024-03-08": pytest.approx(np.pi / 2 * 12 * 900)}


def test_a_lunch_break(read):
    content = bars(hours("2024-03-08", "09:00", "14:55", "Asia/Tokyo"))
    batch = read(content, "intraday", calendar="XTKS")
    assert dropped(batch) == {"outside_session": 12}
    assert counts(batch) == {"2024-03-08": 59 + 13**2}


def test_a_session_that_opens_the_evening_before(read):
    stamps = pd.date_range(
        "2024-03-05 17:00", "2024-03-06 15:55", freq="5min", tz="America/Chicago"
    )
    assert counts(read(bars(stamps), "intraday", calendar="CMES")) == {"2024-03-06": 276}


def test_round_the_clock_bars_need_no_calendar_and_keep_christmas(read):
    stamps = pd.date_range("2023-12-24", "2023-12-25 23:55", freq="5min")
    assert counts(read(bars(stamps), "intraday")) == {"2023-12-24": 288, "2023-12-25": 288}


def test_the_hour_that_the_clocks_repeat_is_counted(read):
    stamps = pd.date_range("2023-10-29", "2023-10-29 23:55", freq="5min", tz="UTC")
    local = stamps.tz_convert("Europe/Berlin").tz_localize(None)
    batch = read(bars(local), "intraday", calendar="24/7", stamp_timezone="Europe/Berlin")
    assert dropped(batch)["clock_change"] == 24


def test_incomplete_sessions_are_named(read):
    stamps = (
        hours("2024-03-04", "11:00")
        + hours("2024-03-05")
        + hours("2024-03-06", last="10:25")
        + hours("2024-03-07", last="15:00")
        + hours("2024-03-08", last="15:50")
    )
    batch = read(bars(stamps), "intraday", calendar="XNYS")
    assert counts(batch) == {"2024-03-05": 78, "2024-03-07": 67}
    assert dropped(batch) == {"partial_day": 60, "too_few_bars": 12, "unfinished_day": 77}


def test_the_last_bar_is_unfinished_until_the_close(read):
    now = datetime(2024, 3, 8, 20, 57, tzinfo=UTC)
    batch = read(bars(hours("2024-03-08")), "intraday", calendar="XNYS", now=now)
    assert (counts(batch), dropped(batch)) == ({}, {"unfinished_day": 78})


def test_bars_only_outside_the_session_give_nothing(read):
    batch = read(bars(hours("2024-03-09")), "intraday", calendar="XNYS")
    assert (counts(batch), dropped(batch)) == ({}, {"outside_session": 78})


@pytest.mark.parametrize("stamped_at", ["start", "end"])
def test_a_long_series_is_cut_between_sessions_only(stamped_at):
    minutes = np.arange(1440 * 800)
    stamps = np.datetime64("2021-01-01", "us") + (minutes + (stamped_at == "end")).astype("m8[m]")
    prices = {"open": np.exp(1e-5 * minutes), "close": np.exp(1e-5 * (minutes + 1))}
    source = FileSource(path="x", holds="intraday", stamped_at=stamped_at)
    batch = measure([Track("x", stamps, prices, "x")], source, NOW)
    assert not batch.dropped
    assert batch.series[0].values == pytest.approx(np.full(800, 288 * 25e-10))


@pytest.mark.parametrize(
    ("stamps", "settings", "complaint"),
    [
        (hours("2024-03-08"), {}, "Set `calendar`"),
        (["2024-03-07", "2024-03-08"], {"calendar": "XNYS"}, "one row a day"),
        (["2024-03-08 10:00Z", "2024-03-08 10:05"], {}, "line 3: only some stamps"),
        (hours("2024-03-08", "00:00", "23:55", None), {"calendar": "XNYS"}, "`stamp_timezone`"),
    ],
)
def test_what_cannot_be_told_is_refused(read, stamps, settings, complaint):
    with pytest.raises(SourceError, match=complaint):
        read(bars(stamps), "intraday", **settings)


def test_bars_given_as_daily_prices_are_refused(read):
    with pytest.raises(SourceError, match='holds = "intraday"'):
        read(bars(hours("2024-03-08")), "close")


def test_a_column_of_prices_for_each_asset_lacks_only_the_first_return(read):
    content = bars(hours("2024-03-08")).replace("open,close", "other,asset")
    assert counts(read(content, "intraday", calendar="XNYS")) == {"2024-03-08": 77}
