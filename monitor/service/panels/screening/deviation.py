"""How far a value lies from what its own series has been doing. No I/O.

A *deviation* is on a log scale, on which 0 is usual and 1 is the limit of the plausible, so that
series of any kind can be compared. It is NaN where there is no telling.
"""

from typing import NamedTuple

import numpy as np

from monitor.service.panels.periods import Values
from storage.members import Mask

VOLATILITY_MEMORY = 60
LEVEL_MEMORY = 250
FEWEST = 20
"""The values that a series needs before another can be judged."""
BEYOND_MARKETS = 1.7
"""No market moves this far: for a volatility it is a factor of 50, and for a level 20."""

_RECENT = 5
_LIMIT = np.log(10)
_TAIL_ABOVE, _TAIL_BELOW, _USUAL_DECILE = 3.3, 8.0, 0.4
"""The limits of a noisy measure, such as absolute returns, in steps from its median to a decile.
Its lower tail is the longer by far, so only what that step has beyond a range's counts there."""
_RECORD = 2.5
_SMOOTH, _RESCALED = np.log10(3), np.log10(20)
"""A level that never moves by the first factor has changed its scale if it does by the second."""
_LARGEST_STEP = 1.5
"""Any other step is within what markets do."""


class Deviations(NamedTuple):
    """Each is (N,)."""

    size: Values
    usual: Values
    """What each value was compared with."""
    digits: Values
    """The base-ten logarithm of its ratio to the usual magnitude."""


def of_volatilities(values: Values, past: Values) -> Deviations:
    """A rise counts from the higher of the series' usual and recent level, a fall from the lower.

    `past` (N, T) ends with the newest value, and begins with NaN where there are too few.
    """
    low, middle, high = _quantiles(past[:, -VOLATILITY_MEMORY:], (0.1, 0.5, 0.9))
    [recent] = _quantiles(past[:, -_RECENT:], (0.5,))
    above, below = np.maximum(middle, recent), np.minimum(middle, recent)
    rise = np.log(values / above) / np.maximum(_LIMIT, _TAIL_ABOVE * np.log(high / middle))
    lower_tail = _TAIL_BELOW * (np.log(middle / low) - _USUAL_DECILE)
    fall = np.log(values / below) / np.maximum(_LIMIT, lower_tail)
    size = np.maximum(rise, 0) + np.fmin(fall, 0)
    known = ~np.isnan(past[:, -FEWEST]) & (middle > 0) & (values > 0)
    usual = np.where(values < below, below, above)
    return Deviations(np.where(known, size, np.nan), usual, np.log10(values / usual))


def of_levels(values: Values, past: Values, stepped_to: Values, daily: Mask) -> Deviations:
    """The change since the last value, against the largest before it; or else a change of scale.

    `stepped_to` is a value that was just kept out, where the level may have stayed. A weekly or
    monthly level is judged by its scale alone: in April 2020 true ones broke every record tenfold.
    """
    last, changes = past[:, -1], np.abs(np.diff(past))
    count = (~np.isnan(changes)).sum(axis=1)
    changes = np.nan_to_num(changes)
    typical, largest = changes.sum(axis=1) / count, changes.max(axis=1)
    change = np.fmin(np.abs(values - last), np.abs(values - stepped_to))
    size = np.log(np.maximum(change / typical, 1)) / np.log(_RECORD * largest / typical)
    moves = daily & (2 * (changes > 0).sum(axis=1) > count)  # Not so a policy rate.

    steps = np.abs(np.log10(past[:, 1:] / past[:, :-1]))
    smooth = ((steps < _SMOOTH) | np.isnan(past[:, :-1])).all(axis=1)
    digits = np.log10(np.abs(values) / np.abs(past[:, -FEWEST:]).mean(axis=1))
    wild = moves & (size > 1)
    rescaled = np.isfinite(digits) & (np.where(smooth, np.abs(digits), digits * wild) > _RESCALED)
    size = np.where(moves, np.minimum(size, _LARGEST_STEP), np.nan)
    size = np.where(rescaled, BEYOND_MARKETS * digits / _RESCALED, size)
    return Deviations(np.where(count + 1 >= FEWEST, size, np.nan), last, digits)


def chance_of_repeat(past: Values, *, of_returns: bool) -> float:
    """That one series repeats itself once more than it just has, going by its habit before that.

    A close that repeats is a return of zero.
    """
    past = past[~np.isnan(past)]
    repeats = past == 0 if of_returns else past[1:] == past[:-1]
    run = int(np.logical_and.accumulate(repeats[::-1]).sum())
    before = repeats[: len(repeats) - run]
    habit = (before.sum() + 0.5) / (len(before) + 1)
    return float(habit ** (run + 1)) if len(before) >= FEWEST else 1.0


def _quantiles(past: Values, shares: tuple[float, ...]) -> Values:
    """(shares, N) order statistics of each row, without its NaNs."""
    last = np.maximum((~np.isnan(past)).sum(axis=1) - 1, 0)
    places = np.rint(np.multiply.outer(shares, last)).astype(int)
    return np.asarray(np.sort(past)[np.arange(len(past)), places])
