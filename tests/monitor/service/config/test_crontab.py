from datetime import UTC, datetime, timedelta

import pytest

from monitor.service.config.crontab import triggers

SUNDAY = datetime(2024, 3, 3, tzinfo=UTC)


def firings(line, timezone="UTC", days=7, start=SUNDAY):
    found = set()
    for trigger in triggers(line, timezone):
        moment = start
        while (moment := trigger.get_next_fire_time(None, moment)) < start + timedelta(days):
            found.add(moment.astimezone(UTC))
            moment += timedelta(seconds=1)
    return sorted(found)


@pytest.mark.parametrize(
    ("weekdays", "expected"),
    [
        ("1-5", "Mon Tue Wed Thu Fri"),
        ("MON-fri", "Mon Tue Wed Thu Fri"),
        ("0", "Sun"),
        ("7", "Sun"),
        ("5-7", "Sun Fri Sat"),
        ("sat-mon", "Sun Mon Sat"),
        ("*/3", "Sun Wed Sat"),
        ("2,thu", "Tue Thu"),
    ],
)
def test_weekdays_count_from_sunday(weekdays, expected):
    assert " ".join(f"{each:%a}" for each in firings(f"0 12 * * {weekdays}")) == expected


def test_a_day_and_a_weekday_mean_either():
    assert [each.day for each in firings("0 12 5 * fri")] == [5, 8]


def test_the_time_is_local_across_a_clock_change():
    assert [each.hour for each in firings("30 18 * * fri", "America/New_York", 14)] == [23, 22]


@pytest.mark.parametrize("line", ["daily", "0 25 * * *", "0 1 * * 8", "0 1 * * mon-", "0 0 30 2 *"])
def test_a_wrong_line_is_quoted(line):
    with pytest.raises(ValueError, match="is not a crontab line"):
        triggers(line, "UTC")


@pytest.mark.parametrize(
    ("line", "month", "day", "expected"),
    [
        ("30 0 * * mon-fri", 3, 27, ["27 00:30", "29 23:30"]),
        ("30 1 * * *", 3, 28, ["28 01:30", "29 01:30", "30 00:30"]),
        ("30 1 * * *", 10, 24, ["24 00:30", "25 00:30", "26 01:30"]),
    ],
)
def test_no_day_is_skipped_or_doubled_when_the_clocks_change(line, month, day, expected):
    found = firings(line, "Europe/London", 3, datetime(2026, month, day, tzinfo=UTC))
    assert [f"{each:%d %H:%M}" for each in found] == expected


@pytest.mark.parametrize("month", [3, 10])
def test_an_hourly_job_stays_hourly(month):
    assert (
        len(firings("0 * * * *", "Europe/London", 7, datetime(2026, month, 24, tzinfo=UTC))) == 168
    )
