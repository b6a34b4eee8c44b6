"""Whether one outlying value accounts for a move, found by estimating both ends without it."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel

MOST_COLUMNS = 100
"""In a larger system one value moves a total too little to be worth the extra fits. It was chosen,
not tuned."""
_OUTLYING = 4.5
"""Only a value this many robust standard deviations out is tried. A normal one is that far out once
in 150,000. It was chosen, and no tuning on data is on record."""
_NORMAL_MAD = 0.6745
"""The median absolute deviation of a standard normal variable."""


class InfluentialValue(NamedTuple):
    """A value of one series that accounts for more than half of a total's move."""

    series: str
    dates: list[date]
    """One, or two in a row: a wrong price distorts the returns to it and from it."""
    deviations: float
    """In robust standard deviations, beyond what the other series did."""
    move_without: float
    """The move in percentage points, once the value is replaced by what the other series did."""


def influential_value(
    model: Model, panel: Panel, first: int, column: int
) -> InfluentialValue | None:
    """Find the value without which a total's move is less than half as large.

    Two are tried: the most outlying value in the move's own rows, and that in either end's window.

    Parameters
    ----------
    model : Model
        The model whose total moved.
    panel : Panel
        The rows of both estimates. The move ends on the last.
    first : int
        The row on which the move starts.
    column : int
        The position of the total among the bands, where the last is that of all bands.

    Returns
    -------
    InfluentialValue or None
        None if no one value accounts for the move, or if there are over MOST_COLUMNS columns.
    """
    if panel.values.shape[1] > MOST_COLUMNS or not model.min_rows - 1 <= first < len(panel) - 1:
        return None
    middle = np.median(panel.values, axis=0)
    spread = np.median(np.abs(panel.values - middle), axis=0) / _NORMAL_MAD
    scores = (panel.values - middle) / np.where(spread > 0, spread, np.inf)
    common = np.median(np.column_stack([scores, np.zeros(len(panel))]), axis=1)
    own = np.abs(scores - common[:, None])

    def move(values: NDArray[np.float64]) -> float:
        ends = range(first, len(panel), len(panel) - 1 - first)
        before, now = model.totals(replace(panel, values=values), ends)[:, column]
        return float(now - before)

    places = [
        divmod(start * len(middle) + int(own[start:].argmax()), len(middle)) for start in (first, 0)
    ]
    outlying = [place for place in dict.fromkeys(places) if own[place] > _OUTLYING]
    whole = move(panel.values) if outlying else 0
    for row, at in outlying:
        beside = range(max(row - 1, 0), min(row + 2, len(panel)))
        rows = [each for each in beside if own[each, at] > 0.9 * own[row, at]]
        replaced = panel.values.copy()
        replaced[rows, at] = middle[at] + spread[at] * common[rows]
        if (without := move(replaced)) * np.sign(whole) < abs(whole) / 2:
            name = str(np.repeat(panel.names, panel.widths)[at])
            return InfluentialValue(name, panel.dates[rows].tolist(), float(own[row, at]), without)
    return None
