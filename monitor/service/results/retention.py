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
"""The newest rows that keep their tables: about a month of trading days, since recent dates are the
likeliest to be looked at. The number was chosen, not tuned."""
# The bytes of one measure's row on SQLite, with its key and the pages' spare room, and the further
# bytes of an interval. They are approximate; docs/evidence/performance.md checks a forecast.
_MEASURE_BYTES, _INTERVAL_BYTES = 60, 27


def thins(keep: KeepTables, series: int) -> bool:
    """Whether a system of so many `series` stores only some tables, if `keep_tables` is `keep`."""
    return keep == "some" and series > MOST_SERIES_IN_FULL


def dates_to_keep(rows: Sequence[date], until: date = date.max) -> set[date]:
    """The dates among a panel's `rows` that keep their tables.

    They are the last row of each month, the newest RECENT_ROWS rows, and as many up to `until`.
    """
    month_ends = {
        day for day, after in pairwise(rows) if day.replace(day=1) != after.replace(day=1)
    }
    return month_ends.union(rows[-RECENT_ROWS:], rows[: bisect_right(rows, until)][-RECENT_ROWS:])


def stored_bytes(model: Model, names: Sequence[str], dates: int, with_tables: int) -> int:
    """About how many bytes a `model`'s results take on SQLite, for the series `names`.

    `dates` is the number of results, and `with_tables` the number of them that keep their tables.
    """
    model, can = model.among(names), model.estimator.capabilities()
    rows = len(model.keys(names)) * len(model.spec.all_bands)
    rows += sum(len(names) if each.of == "series" else 1 for each in can.own_measures)
    drawn = model.estimator.for_tables().capabilities().intervals  # Then `point` has its own.
    table = 8 * len(model.spec.bands) * len(names) ** 2 * (1 + drawn) * can.has_tables
    return dates * rows * (_MEASURE_BYTES + _INTERVAL_BYTES * can.intervals) + with_tables * table
