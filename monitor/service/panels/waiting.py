"""Which data a system waits for."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from monitor.estimators.core.panel import Frequency
from monitor.service.config.settings import System
from monitor.service.panels import periods
from monitor.service.panels.builder import RowBuilder
from monitor.service.panels.policies import LONGEST_SPANNED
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


def settled_to(builder: RowBuilder, series: Sequence[SeriesRecord], waiting: bool) -> list[date]:
    """For each series, the last period for which nothing more of it is waited for.

    A daily value is given up on once a later date has arrived, or when the deadline has passed. A
    weekly or monthly one is published in its own time, so it is given up on only when its series
    has stopped.

    Parameters
    ----------
    builder, series
        The panel's builder, and the series of its members in the same order.
    waiting
        Whether the deadline for the newest date is still to come.
    """
    frequency, newest = builder.frequency, max(each.last_date for each in series)
    reached: dict[str, date] = {}
    for member, each in zip(builder.members, series, strict=True):
        reached[member.delivery] = max(each.last_date, reached.get(member.delivery, date.min))
    unfinished = newest if waiting else _next_period(newest, "daily", frequency)
    days_given_up = periods.start(unfinished, frequency) - timedelta(1)
    if frequency == "daily":
        return [max(reached[member.delivery], days_given_up) for member in builder.members]
    found = []
    for each in series:
        own = periods.start(_next_period(each.last_date, each.frequency, frequency), frequency)
        stopped = date.max if (newest - each.last_date).days > each.allowance else date.min
        given_up = days_given_up if each.frequency == "daily" else stopped
        found.append(max(own - timedelta(1), given_up))
    return found


def late_start(system: System, series: Collection[SeriesRecord]) -> str | None:
    """A sentence on the series that costs the others their earlier rows, if one does."""
    latest = max(series, key=lambda each: each.first_date)
    first = system.policy.roster.first_date(each.first_date for each in series)
    earliest = min(each.first_date for each in series if each.frequency == latest.frequency)
    if first - earliest <= LONGEST_SPANNED:
        return None
    return f"the rows start on {first} and not on {earliest}, as {latest.name} does"


def _next_period(last: date, observed: str | None, frequency: Frequency) -> date:
    """The first period that a series which ends on `last` has yet to finish."""
    period = periods.end(last, frequency)
    over = periods.is_over(np.array([last], "M8[D]"), observed, frequency)
    return periods.end(period + timedelta(1), frequency) if over else period
