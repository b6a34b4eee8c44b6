"""Which data a system waits for."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from monitor.estimators.core.panel import Frequency
from monitor.service.panels import periods
from monitor.service.panels.alignment import Columns
from monitor.wording import listed
from storage.series import SeriesRecord


def waiting_for(series: Mapping[str, SeriesRecord], frequency: Frequency) -> str:
    """What the next row needs, as the end of the sentence "Waiting for ..."."""
    if frequency == "daily":
        slowest = min(each.last_date for each in series.values())
        behind = [name for name, each in series.items() if each.last_date == slowest]
        return f"{'data' if len(behind) == len(series) else listed(behind)} after {slowest}"

    wanted = {
        name: _next_period(each.last_date, each.frequency, frequency)
        for name, each in series.items()
    }
    period = min(wanted.values())
    label = f"the week to {period}" if frequency == "weekly" else f"{period:%Y-%m}"
    lacking = [name for name in series if wanted[name] == period]
    releases = [name for name in lacking if series[name].frequency != "daily"]
    days = [name for name in lacking if name not in releases]
    needs = [f"the release of {listed(releases)} for {label}"] if releases else []
    return " and ".join(needs + ([f"the last days of {label} from {listed(days)}"] if days else []))


def settled_to(columns: Columns, series: Sequence[SeriesRecord], patient: bool) -> list[date]:
    """For each series, the last period for which nothing more of it is waited for.

    A daily value is given up on once a later date has arrived, or on the newest date when the wait
    is over (`patient` is false). A weekly or monthly one is published in its own time, so it is
    given up on only when its series has stopped.
    """
    frequency, front = columns.frequency, max(each.last_date for each in series)
    reached: dict[str, date] = {}
    for member, each in zip(columns.members, series, strict=True):
        reached[member.delivery] = max(each.last_date, reached.get(member.delivery, date.min))
    over = _next_period(front, "daily", frequency)
    before_front = periods.start(front, frequency) - timedelta(1)
    found = []
    for member, each in zip(columns.members, series, strict=True):
        if frequency == "daily":
            found.append(max(reached[member.delivery], before_front if patient else front))
            continue
        own = periods.start(_next_period(each.last_date, each.frequency, frequency), frequency)
        if each.frequency == "daily":
            given_up = before_front if patient else periods.start(over, frequency) - timedelta(1)
        else:
            given_up = date.max if (front - each.last_date).days > each.allowance else date.min
        found.append(max(own - timedelta(1), given_up))
    return found


def late_start(series: Collection[SeriesRecord]) -> str | None:
    """A sentence on the series that costs the others their earlier rows, if one does."""
    latest = max(series, key=lambda each: each.first_date)
    others = [each.first_date for each in series if each.frequency == latest.frequency]
    if latest.first_date - min(others) <= timedelta(14):
        return None
    return f"the rows start on {latest.first_date} and not on {min(others)}, as {latest.name} does"


def _next_period(last: date, observed: str | None, frequency: Frequency) -> date:
    """The first period that a series which ends on `last` has yet to finish."""
    period = periods.end(last, frequency)
    over = periods.is_over(np.array([last], "M8[D]"), observed, frequency)
    return periods.end(period + timedelta(1), frequency) if over else period
