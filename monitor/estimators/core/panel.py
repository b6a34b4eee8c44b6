"""The data that an estimator sees."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

Frequency = Literal["daily", "weekly", "monthly", "mixed"]


@dataclass(frozen=True)
class Panel:
    """T complete rows of K model-ready columns, which belong to N ≤ K named series.

    K exceeds N only in a mixed-frequency panel, where a daily series has a column for each
    pseudo-week of the month, side by side and in order of time.
    """

    dates: NDArray[np.datetime64]
    """(T,) days, ascending."""
    values: NDArray[np.float64]
    """(T, K), finite."""
    names: tuple[str, ...]
    widths: tuple[int, ...]
    """How many columns each series has; they add up to K."""

    def __len__(self) -> int:
        return len(self.dates)

    def __getitem__(self, rows: slice) -> Self:
        return replace(self, dates=self.dates[rows], values=self.values[rows])
