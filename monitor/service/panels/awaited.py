"""Which data a system waits for."""

from collections.abc import Collection, Mapping
from datetime import date, timedelta

import numpy as np

from monitor.estimators.core.panel import Frequency
from monitor.service.panels import periods
from monitor.wording import listed
from storage.series import SeriesRecord


def waiting_for(series: Mapping[str, SeriesRecord], frequency: Frequency) -> str:
    """What the next row needs, as the end of the sentence "Waiting for ..."."""
    if frequency == "daily":
        slowest = min(each.last_date for each in series.values())
        behind = [name for name, each in series.items() if each.last_date == slowest]
        return f"{'data' if len(behind) == len(series) else listed(behind)} after {slowest}"

    wanted = {name: _next_period(each, frequency) for name, each in series.items()}
    period = min(wanted.values())
    label = f"the week to {period}" if frequency == "weekly" else f"{period:%Y-%m}"
    lacking = [name for name in series if wanted[name] == period]
    releases = [name for name in lacking if series[name].frequency != "daily"]
    days = [name for name in lacking if name not in releases]
    needs = [f"the release of {listed(releases)} for {label}"] if releases else []
    return " and ".join(needs + ([f"the last days of {label} from {listed(days)}"] if days else []))


def late_start(series: Collection[SeriesRecord]) -> str | None:
    """A sentence on the series that costs the others their earlier rows, if one does."""
    latest = max(series, key=lambda each: each.first_date)
    others = [each.first_date for each in series if each.frequency == latest.frequency]
    if latest.first_date - min(others) <= timedelta(14):
        return None
    return f"the rows start on {latest.first_date} and not on {min(others)}, as {latest.name} does"


def _next_period(series: SeriesRecord, frequency: Frequency) -> date:
    period = periods.end(series.last_date, frequency)
    over = periods.is_over(np.array([series.last_date], "M8[D]"), series.frequency, frequency)
    return periods.end(period + timedelta(1), frequency) if over else period
