"""Series with their own holidays and frequencies into complete, model-ready rows. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ingest.source import Quantity, Transform
from monitor.estimators.core.panel import Frequency
from monitor.service.panels import periods
from monitor.service.panels.periods import Dates, Values
from monitor.service.panels.transforms import LEVELS, LONGEST_MEMORY, NEED_POSITIVE, TRANSFORMS
from storage.panels import Gap


@dataclass(frozen=True)
class Member:
    """How one series enters a panel."""

    name: str
    delivery: str
    """Shared by the members whose values for a date all arrive together."""
    quantity: Quantity
    transform: Transform
    observed: str | None
    """Its own frequency, once there are enough dates to tell."""

    @property
    def is_risk(self) -> bool:
        return self.quantity in ("variance", "volatility")

    def width(self, frequency: Frequency) -> int:
        stacked = frequency == "mixed" and self.observed in ("daily", "weekly")
        return periods.WEEKS_IN_MONTH if stacked else 1

    def by_period(self, dates: Dates, values: Values, frequency: Frequency) -> tuple[Dates, Values]:
        """Periods (P,) and values (P, width). Variance is averaged, and volatility comes out.

        Returns add up.
        """
        width = self.width(frequency)
        if not len(dates):
            return dates, np.empty((0, width))
        if self.quantity == "volatility":
            values = values * np.abs(values)
        ends, means = periods.average(dates, values, frequency, width, self.quantity == "return")
        return ends, np.sign(means) * np.sqrt(np.abs(means)) if self.is_risk else means

    def on_grid(
        self, grid: Dates, dates: Dates, values: Values
    ) -> tuple[Values, NDArray[np.object_]]:
        """Its values on these periods, and why each is unusable, or "" if it is not.

        A period that it has, but with no number, is one that screening has emptied.
        """
        block = np.full((len(grid), values.shape[1]), np.nan)
        block[np.isin(grid, dates)] = values[np.isin(dates, grid)]
        reasons = np.full(len(grid), "", dtype=object)
        reasons[np.isnan(block).any(axis=1)] = "missing"
        reasons[np.isin(grid, dates[np.isnan(values).all(axis=1)])] = "suspect"
        if self.transform in NEED_POSITIVE:
            reasons[(block <= 0).any(axis=1)] = "not_positive"
        elif self.is_risk:
            reasons[(block < 0).any(axis=1)] = "not_positive"
        return block, reasons

    def transformed(self, block: Values) -> Values:
        """Consecutive rows (T, width), with a series' weeks taken in their order of time."""
        with np.errstate(all="ignore"):
            return TRANSFORMS[self.transform](block.ravel()).reshape(block.shape)


class Aligned(NamedTuple):
    dates: Dates
    values: Values
    gaps: list[Gap]

    def between(self, first: date, last: date) -> "Aligned":
        inside = (self.dates >= np.datetime64(first)) & (self.dates <= np.datetime64(last))
        gaps = [gap for gap in self.gaps if first <= gap.date <= last]
        return Aligned(self.dates[inside], self.values[inside], gaps)


@dataclass(frozen=True)
class Columns:
    """A panel's series and the columns that they take."""

    members: tuple[Member, ...]
    frequency: Frequency = "daily"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(member.name for member in self.members)

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(member.width(self.frequency) for member in self.members)


@dataclass(frozen=True)
class Alignment(Columns):
    """Makes complete rows of a fixed set of series, all at once.

    A row depends on its own period and on at most `memory` rows before it, so any stretch of a
    panel can be rebuilt from a stretch of the data.
    """

    carry: int = 0
    """For how many rows a missing value is filled with the last one; 0 drops its row."""

    @property
    def memory(self) -> int:
        return self.carry + LONGEST_MEMORY

    def align(self, data: Sequence[tuple[Dates, Values]]) -> Aligned:
        """The rows that the members' observations settle, with every value that a row lacked."""
        by_period = [self._by_period(m, *each) for m, each in zip(self.members, data, strict=True)]
        grid = self._grid([dates for dates, _ in by_period])
        reasons = np.full((len(grid), len(self.members)), "", dtype=object)
        blocks = []
        for column, (member, (dates, values)) in enumerate(
            zip(self.members, by_period, strict=True)
        ):
            block, reasons[:, column] = member.on_grid(grid, dates, values)
            blocks.append(_carried(block, reasons[:, column] == "", self.carry))
            if member.transform not in LEVELS:
                blocks[-1][reasons[:, column] == "suspect"] = np.nan

        # A daily change spans the holidays that were dropped. A monthly one never spans a hole,
        # for it would pass two months' change off as one's. None spans a suspect value, which may
        # be a step in the level.
        known = np.column_stack([~np.isnan(block[:, 0]) for block in blocks])
        rows = np.all(known, axis=1) | (self.frequency != "daily")
        for column, (member, block) in enumerate(zip(self.members, blocks, strict=True)):
            own = rows | (~known[:, column] & (reasons[:, column] == "suspect"))
            block[own] = member.transformed(block[own])
            reasons[known[:, column] & ~np.isfinite(block).all(axis=1), column] = "no_previous"

        values = np.hstack(blocks)
        complete = np.asarray(np.isfinite(values).all(axis=1))
        gaps = [
            Gap(
                grid[row].item(),
                self.members[column].name,
                reasons[row, column],
                "carried" if complete[row] else "dropped",
            )
            for row, column in np.argwhere(reasons != "")
        ]
        return Aligned(grid[complete], values[complete], gaps)

    def _by_period(self, member: Member, dates: Dates, values: Values) -> tuple[Dates, Values]:
        """A member's finished periods."""
        ends, means = member.by_period(dates, values, self.frequency)
        unfinished = len(dates) and not periods.is_over(dates, member.observed, self.frequency)
        return ends[: len(ends) - unfinished], means[: len(ends) - unfinished]

    def _grid(self, dates: Sequence[Dates]) -> Dates:
        """The periods that are settled: for days, those that every delivery has reached; for
        weeks and months, those that every series has, since each is published in its own time."""
        reached: dict[str, np.datetime64] = {}
        for member, own in zip(self.members, dates, strict=True):
            key = member.delivery if self.frequency == "daily" else member.name
            last = own[-1] if len(own) else np.datetime64("0001-01-01")
            reached[key] = max(last, reached.get(key, last))
        grid = np.unique(np.concatenate(dates))
        grid = grid[grid <= min(reached.values())]
        if self.frequency == "daily" or not len(grid):
            return grid
        return periods.between(grid[0], grid[-1], self.frequency)


def _carried(block: Values, present: NDArray[np.bool_], limit: int) -> Values:
    """Absent rows take the last value before them for up to `limit` rows, and are NaN after."""
    rows = np.arange(len(block))
    latest = np.maximum.accumulate(np.where(present, rows, -limit - 1))
    filled = np.where(rows - latest <= limit, block[np.maximum(latest, 0), -1], np.nan)
    return np.where(present[:, None], block, filled[:, None])
