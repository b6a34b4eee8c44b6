"""Which data a system waits for, and which series have stopped. Both go by the data's own dates."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, timedelta

import numpy as np

from monitor.estimators.panel import Frequency
from monitor.service import periods
from monitor.service.config import Config
from storage.series import SeriesRecord

DAYS_BEHIND = {"daily": 11, "weekly": 28, "monthly": 130, "quarterly": 290}
"""How far a live series can trail: Japan's longest market closure, or else a period and a slow
release, counted from the period's first day."""


def stopped_on(config: Config, series: Sequence[SeriesRecord]) -> dict[int, date | None]:
    """For each series, the date on which it fell too far behind the sources that it is used with."""
    newest: dict[str, date] = {}
    for each in series:
        newest[each.source] = max(each.last_date, newest.get(each.source, date.min))
    beside = dict(newest)
    for system in config.systems.values():
        front = max(newest.get(source, date.min) for source in system.sources)
        beside |= {source: max(front, beside.get(source, front)) for source in system.sources}
    found = {}
    for each in series:
        allowed = config.sources[each.source].stale_after_days
        allowed = allowed or DAYS_BEHIND[each.frequency or "quarterly"]
        behind = (beside[each.source] - each.last_date).days
        found[each.id] = each.last_date + timedelta(allowed + 1) if behind > allowed else None
    return found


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


def _next_period(series: SeriesRecord, frequency: Frequency) -> date:
    period = periods.end(series.last_date, frequency)
    over = periods.is_over(np.array([series.last_date], "M8[D]"), series.frequency, frequency)
    return periods.end(period + timedelta(1), frequency) if over else period


def listed(names: Iterable[str], most: int = 8) -> str:
    everyone = list(names)
    more = f" and {len(everyone) - most} more" if len(everyone) > most else ""
    return ", ".join(everyone[:most]) + more
