"""The data that an estimator sees."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

Frequency = Literal["daily", "weekly", "monthly", "mixed"]
MOST_ROWS_A_MONTH = {"daily": 31, "weekly": 5, "monthly": 1, "mixed": 1}
"""The most rows that one calendar month can hold, by frequency."""


@dataclass(frozen=True)
class Panel:
    """T rows of K model-ready columns, which belong to N ≤ K named series.

    K exceeds N only in a mixed-frequency panel, where a daily series has a column for each
    pseudo-week of the month, side by side and in order of time.
    """

    dates: NDArray[np.datetime64]
    """(T,) days, ascending."""
    values: NDArray[np.float64]
    """(T, K). They are finite, unless there are `members`."""
    names: tuple[str, ...]
    widths: tuple[int, ...]
    """How many columns each series has; they add up to K."""
    members: NDArray[np.bool_] | None = field(default=None, kw_only=True)
    """(T, N) whether each series is a member on each date, or None if all always are. An estimator
    never sees a panel with `members`: `among` gives it a complete panel of each date's members."""
    companions: Mapping[str, NDArray[np.float64]] = field(default_factory=dict, kw_only=True)
    """Each value's "return" or "volume", shaped like `values`, and NaN where it is not known. An
    estimator sees exactly those that its capabilities ask for."""

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice) -> Self:
        return replace(
            self,
            dates=self.dates[rows],
            values=self.values[rows],
            members=None if self.members is None else self.members[rows],
            companions={name: each[rows] for name, each in self.companions.items()},
        )

    def members_at(self, row: int) -> tuple[str, ...]:
        """The names of the series that are members on a `row`."""
        if self.members is None:
            return self.names
        return tuple(compress(self.names, self.members[row].tolist()))

    def among(self, names: Collection[str]) -> "Panel":
        """A complete panel of only the series `names`, in this panel's order.

        It holds the rows after the last one on which any of them lacks a value.
        """
        wanted = set(names)
        chosen = [name in wanted for name in self.names]
        columns = np.repeat(chosen, self.widths)
        values = self.values[:, columns]
        start = np.flatnonzero(np.isnan(values).any(axis=1)).max(initial=-1) + 1
        return Panel(
            self.dates[start:],
            np.ascontiguousarray(values[start:]),
            tuple(compress(self.names, chosen)),
            tuple(compress(self.widths, chosen)),
            companions={name: each[start:, columns] for name, each in self.companions.items()},
        )
