"""Whether one value accounts for a move: estimate both ends again without it."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel

MOST_COLUMNS = 100
"""Among more, one value moves a total too little to be worth the fits."""
_OUTLYING = 4.5
_NORMAL_MAD = 0.6745


class Culprit(NamedTuple):
    series: str
    dates: list[date]
    """One, or two in a row: a wrong price spoils the returns to it and from it."""
    deviations: float
    """In robust standard deviations, beyond what the other series did."""
    move_without: float


def culprit(model: Model, panel: Panel, first: int, column: int) -> Culprit | None:
    """The value without which a total's move from row `first` to the last is less than half.

    Two are tried: the most outlying of the move's own rows, and that of either end's window.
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
        mended = panel.values.copy()
        mended[rows, at] = middle[at] + spread[at] * common[rows]
        if (without := move(mended)) * np.sign(whole) < abs(whole) / 2:
            name = str(np.repeat(panel.names, panel.widths)[at])
            return Culprit(name, panel.dates[rows].tolist(), float(own[row, at]), without)
    return None
