"""Who is in a system on a date, from the rows before it and that date's values. No I/O."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.service.panels.periods import Values
from storage.members import Mask, Standing, States, is_observed, is_screened, standings

RECENT_ROWS = 5
"""A series stays in while it has a value in this many rows."""
MOST_SCREENED = 10
"""For so many rows, a value that is kept out still shows that its series is alive."""
LEAST_PRESENT = 0.8
LATE_START_ROWS = 5
"""A series that begins within this many rows of the system's first has been there all along."""
MOST_FLAT = 0.8
"""A series leaves when its value has not changed for this share of the shortest window."""


@dataclass(frozen=True)
class Requirement:
    """The rows that an estimator needs of a member."""

    least: int
    reach: int

    @property
    def longest_hole(self) -> int:
        """After a longer one a series would be too sparse, so its history starts afresh."""
        return max(RECENT_ROWS - 1, round((1 - LEAST_PRESENT) * self.reach))

    @property
    def probation(self) -> int:
        """For how many rows a sparse series must be dense again. Without it, one that hovers at
        the limit would leave and join every few days."""
        return self.least // 10

    @property
    def memory(self) -> int:
        """No standing depends on more rows than these."""
        return self.reach + self.probation + LATE_START_ROWS + RECENT_ROWS


class Roster:
    """Running counts for N series. Replaying the last `needs.memory` rows restores them."""

    def __init__(self, needs: Requirement, volatilities: Mask, capacity: int) -> None:
        """A volatility of exactly zero is a value, but no sign that the series is trading."""
        self._needs, self._volatilities = needs, volatilities
        series = len(volatilities)
        self._rows = 0
        self._observed = np.zeros((capacity + 1, series), np.int32)
        """How many of the first r rows each series has its own value in."""
        self._last = np.full(series, np.nan)
        self._flat = np.zeros(series, int)
        self._dense = np.full(series, needs.probation)
        self._quiet = np.full(series, RECENT_ROWS)
        self.age = np.zeros(series, int)
        """Rows since its history began, filled ones included."""
        self.hole = np.zeros(series, int)
        """Rows since its last value."""

    def standings(
        self, values: Values, screened: Mask, missed: NDArray[np.int_]
    ) -> tuple[States, Mask]:
        """Each series' standing if a date with these values (NaN for none) is the next row.

        `missed` counts the dates since the last row that are held against each series. Also
        returns who is established: the members, or before the first estimate, those who will be.
        """
        needs, has = self._needs, ~np.isnan(values)
        age = np.where(has | (self.age > 0), self.age + 1, 0)
        covers = age >= min(needs.reach, self._rows + 1 - LATE_START_ROWS)

        found = np.full(len(age), Standing.MEMBER, np.uint8)
        found[self._flat_with(values) >= MOST_FLAT * needs.least] = Standing.FLAT
        found[self._is_sparse(age, has) | (self._dense < needs.probation)] = Standing.SPARSE
        found[~covers] = Standing.NEW
        quiet = ~self._trades(values, screened & (missed == 0))
        found[quiet & (self._quiet + missed + 1 >= RECENT_ROWS)] = Standing.SILENT
        established = found == Standing.MEMBER
        found[established & (age < needs.least)] = Standing.NEW
        return found, established

    def is_recent(self, missed: NDArray[np.int_]) -> Mask:
        return np.asarray(self._quiet + missed < RECENT_ROWS)

    def record(self, values: Values, states: States) -> None:
        """Take in a finished row, with its filled values."""
        observed = is_observed(states)
        own = np.where(observed, values, np.nan)
        silent = standings(states) == Standing.SILENT
        trades = self._trades(own, is_screened(states))
        self._quiet = np.where(silent, RECENT_ROWS, np.where(trades, 0, self._quiet + 1))
        self._flat = np.where(np.isnan(values), 0, self._flat_with(own))
        self._last = np.where(observed | np.isnan(values), own, self._last)
        self.age = np.where(np.isnan(values), 0, self.age + 1)
        lapsed = self._is_sparse(self.age, observed) & (self.age >= self._needs.least)
        self._dense = np.where(lapsed, 0, self._dense + 1)
        self.hole = np.where(observed, 0, self.hole + 1)
        self._observed[self._rows + 1] = self._observed[self._rows] + observed
        self._rows += 1

    def _is_sparse(self, age: NDArray[np.int_], has: Mask) -> Mask:
        """Over the window that ends on the next row, or as much of it as each series has."""
        span = np.clip(age, 1, self._needs.reach)
        earlier = self._observed[self._rows + 1 - span, np.arange(len(age))]
        return np.asarray(self._observed[self._rows] - earlier + has < LEAST_PRESENT * span)

    def _trades(self, values: Values, screened: Mask) -> Mask:
        has = ~np.isnan(values) & ~(self._volatilities & (values == 0))
        return np.asarray(has | (screened & (self.hole < MOST_SCREENED)))

    def _flat_with(self, values: Values) -> NDArray[np.int_]:
        return np.where(np.isnan(values) | (values == self._last), self._flat + 1, 0)
