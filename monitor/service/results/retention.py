"""Which dates of a large system keep their N×N tables, and how much room its results take."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import Literal

from monitor.estimators.core.model import Model

KeepTables = Literal["all", "some"]

MOST_SERIES_IN_FULL = 50
"""Up to this size the tables take about as much room as the measures, and all are kept."""
RECENT_ROWS = 20
# A row on SQLite, with its key and the pages' spare room.
_MEASURE_BYTES, _INTERVAL_BYTES = 60, 27


def thins(keep: KeepTables, series: int) -> bool:
    return keep == "some" and series > MOST_SERIES_IN_FULL


def dates_to_keep(rows: Sequence[date], until: date = date.max) -> set[date]:
    """Of a panel's dates, the last of each month, the newest, and the newest up to `until`."""
    month_ends = {
        day for day, after in pairwise(rows) if day.replace(day=1) != after.replace(day=1)
    }
    return month_ends.union(rows[-RECENT_ROWS:], rows[: bisect_right(rows, until)][-RECENT_ROWS:])


def stored_bytes(model: Model, names: Sequence[str], dates: int, with_tables: int) -> int:
    """About what so many dates' results take, of which `with_tables` keep theirs."""
    model, can = model.among(names), model.estimator.capabilities()
    rows = len(model.keys(names)) * len(model.spec.all_bands)
    drawn = model.estimator.for_tables().capabilities().intervals  # Then `point` has its own.
    table = 8 * len(model.spec.bands) * len(names) ** 2 * (1 + drawn)
    return dates * rows * (_MEASURE_BYTES + _INTERVAL_BYTES * can.intervals) + with_tables * table
