"""Observations into the candidates for rows, for a system that is open or fills holes. No I/O.

Each series is transformed on its own dates, so that no other series can change its values.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.typing import NDArray

from monitor.service.panels import periods, rows
from monitor.service.panels.alignment import Columns, Member
from monitor.service.panels.periods import Dates, Values
from monitor.service.panels.rows import Built, Candidate, RowRules
from monitor.service.panels.transforms import LEVELS, LONGEST_MEMORY
from storage.panels import Rows

LONGEST_SPANNED = np.timedelta64(14, "D")
"""A daily difference spans a hole up to this long, which is more than any market's holidays."""


@dataclass(frozen=True, kw_only=True)
class Assembly(Columns):
    """Makes rows one at a time, with their members and fills."""

    rules: RowRules
    terms: tuple[tuple[date, date], ...]
    """Each series' dates of entry and exit."""

    def needed_from(self, start: date) -> date:
        """The first observation that the rows from `start` on can depend on."""
        days = (LONGEST_MEMORY + 1) * (14 if self.frequency in ("daily", "weekly") else 31)
        return periods.start(
            max(start, date.min + timedelta(2 * days)) - timedelta(days), self.frequency
        )

    def build(
        self,
        data: Sequence[tuple[Dates, Values]],
        span: tuple[date, date],
        settled_to: Sequence[date],
        before: Rows | None = None,
    ) -> Built:
        """The rows within `span`, after the rows `before` it."""
        return rows.build(self.rules, *self.candidates(data, span, settled_to), before)

    def candidates(
        self,
        data: Sequence[tuple[Dates, Values]],
        span: tuple[date, date],
        settled_to: Sequence[date],
    ) -> tuple[Dates, list[Candidate]]:
        """The dates that may become rows, and each series on them."""
        by_period = [
            member.by_period(*each, self.frequency)
            for member, each in zip(self.members, data, strict=True)
        ]
        grid = np.unique(np.concatenate([dates for dates, _ in by_period]))
        if self.frequency != "daily" and len(grid):
            grid = periods.between(grid[0], grid[-1], self.frequency)
        inside = (grid >= np.datetime64(span[0])) & (grid <= np.datetime64(span[1]))
        candidates = []
        for member, own, term, settled in zip(
            self.members, by_period, self.terms, settled_to, strict=True
        ):
            values, reasons = self._transformed(member, grid, *own)
            is_volatility = member.is_risk and member.transform == "none"
            kind = is_volatility, member.transform not in LEVELS
            candidates.append(
                Candidate(member.name, values[inside], reasons[inside], *kind, *term, settled)
            )
        return grid[inside], candidates

    def _transformed(
        self, member: Member, grid: Dates, dates: Dates, values: Values
    ) -> tuple[Values, NDArray[np.object_]]:
        """A weekly or monthly difference never spans a hole: it would pass for one period's.

        None spans a suspect value, which may be a step in the level.
        """
        block, reasons = member.on_grid(grid, dates, values)
        block[reasons != ""] = np.nan
        runs = [np.arange(len(grid))]
        if self.frequency == "daily":
            usable = np.flatnonzero((reasons == "") | (reasons == "suspect"))
            runs = np.split(usable, np.flatnonzero(np.diff(grid[usable]) > LONGEST_SPANNED) + 1)
        for run in runs:
            block[run] = member.transformed(block[run])
        reasons[(reasons == "") & ~np.isfinite(block).all(axis=1)] = "no_previous"
        block[reasons != ""] = np.nan
        return block, reasons
