"""How a total moved between two dates, whatever happened to the members and the rows between."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection, select

from storage import estimates, members, panels
from storage.models import ModelRecord
from storage.observations import Values
from storage.schema.data import dropped, series
from storage.schema.results import panel_series

_TRADED = ("half_day", "year_end", "bad_prices", "not_finite", "too_few_bars")
"""The reasons for which a source leaves out a day on which there was trading."""


def periods_between(connection: Connection, model: ModelRecord, first: date, last: date) -> int:
    """The trading days, weeks or months after `first` up to `last`, with those that are no row.

    A dropped Saturday or Sunday counts only if most series have a value on it.
    """
    if model.frequency == "weekly":
        return (last - first).days // 7
    if model.frequency != "daily":
        return 12 * (last.year - first.year) + last.month - first.month
    start = first + timedelta(1)
    days = set(panels.dates(connection, model.panel_id, start, last))
    lacking = Counter(
        gap.date for gap in panels.read_gaps(connection, model.panel_id, start, last, "dropped")
    )
    size = len(members.on(connection, model, last))
    days |= {day for day, count in lacking.items() if day.weekday() < 5 or 2 * count < size}
    used = (
        select(series.c.source).join(panel_series).where(panel_series.c.panel_id == model.panel_id)
    )
    left_out = select(dropped.c.date).where(
        dropped.c.source.in_(used),
        dropped.c.date.between(start, last),
        dropped.c.reason.in_(_TRADED),
    )
    return len(days.union(connection.scalars(left_out)))


def like_for_like(
    connection: Connection, model: ModelRecord, band: str, first: date, last: date
) -> dict[str, float]:
    """Each series' part in the move of a total, without the steps that changes of members caused.

    While the members stay the same, that is the change in its `to` over their number. Across a
    change it is the stored bridge, or nothing if there is none. Both dates have a result.
    """
    days = estimates.dates(connection, model.id, first, last)
    ends = {0, len(days) - 1}
    for change in members.changes(connection, model, first, last):
        after = bisect_left(days, change.date)
        ends |= {after - 1, after}
    sent: dict[date, dict[str, float]] = {}
    for day in (days[at] for at in sorted(ends)):
        rows = estimates.read_measures(connection, model.id, day, day, kinds=["to"], band=band)
        sent[day] = {row.source: row.value for row in rows}
    bridges = estimates.read_bridges(connection, model.id, first, last)
    parts: dict[str, float] = defaultdict(float)
    for (_, before), (day, now) in pairwise(sent.items()):
        if before.keys() == now.keys():
            moves = {name: (now[name] - before[name]) / len(now) for name in now}
        else:
            moves = {name: value for name, (value, _) in bridges.get((day, band), {}).items()}
        for name, move in moves.items():
            parts[name] += move
    return dict(sorted(parts.items()))


def membership_steps(
    connection: Connection, model: ModelRecord, days: list[date], totals: Values
) -> Values:
    """How much of each row's move in (T, B+1) `point` totals is due to a change of members.

    Where a change has no bridge, as beside a date without a result, all of the move is.
    """
    steps = np.zeros_like(totals)
    changed = {each.date for each in members.changes(connection, model, days[0], days[-1])}
    if not changed:
        return steps
    bridges = estimates.read_bridges(connection, model.id, days[0], days[-1])
    for before, row in pairwise(np.flatnonzero(~np.isnan(totals[:, 0])).tolist()):
        if not changed.isdisjoint(days[before + 1 : row + 1]):
            for column, band in enumerate(model.all_bands):
                parts = bridges.get((days[row], band), {}).values()
                real = math.fsum(point for _, point in parts)
                steps[row, column] = totals[row, column] - totals[before, column] - real
    return steps
