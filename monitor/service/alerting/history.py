"""A stored model's totals and CUSUM evidence, row by row, as shift scores read them."""

from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from monitor.estimators.core.panel import Panel
from monitor.shifts import cusum
from storage import estimates, panels
from storage.models import ModelRecord
from storage.observations import Dates, Values, as_dates
from storage.views.moves import membership_steps


class Totals(NamedTuple):
    """A model's total connectedness on each of T rows, in each of B bands and their sum."""

    dates: Dates
    values: Values
    """(T, B+1) the `point` totals in percent, with NaN where there is no result."""
    steps: Values
    """(T, B+1) the part of each row's move that is due to a change of members."""


def read_totals(
    connection: Connection, record: ModelRecord, start: date, end: date, rows_before: int
) -> Totals:
    """The totals of the model `record` from `start` to `end`, after `rows_before` earlier rows."""
    days = panels.dates_before(connection, record.panel_id, start, rows_before)[::-1]
    days += panels.dates(connection, record.panel_id, start, end)
    row_of = {day: row for row, day in enumerate(days)}
    column_of = {band: column for column, band in enumerate(record.all_bands)}
    totals = np.full((len(days), len(column_of)), np.nan)
    for each in estimates.read_measures(connection, record.id, days[0], end, kinds=["total"]):
        totals[row_of[each.date], column_of[each.band]] = each.point
    steps = membership_steps(connection, record, days, totals)
    return Totals(as_dates(days), totals, steps)


def evidence_among_members(panel: Panel, rows: int, reference: cusum.Reference) -> Values:
    """The CUSUM's evidence for each of the last `rows` rows of a `panel`, or NaN if it has none.

    Each row is compared with the past of its own members, over the lengths that `reference` gives.
    So a change of members does not count as evidence of a shift.
    """
    found = np.full(len(panel), np.nan)
    for names, group in groupby(range(len(panel) - rows, len(panel)), panel.members_at):
        run = list(group)
        if len(names) > 1:
            part = panel[max(0, run[0] + 1 - reference.reach) : run[-1] + 1].among(names)
            own = cusum.evidence(part.values, reference)[-len(run) :]
            found[run[-1] + 1 - len(own) : run[-1] + 1] = own
    return found[len(panel) - rows :]
