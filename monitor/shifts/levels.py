"""How often a statistic reaches each level in ordinary times."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.spectral.arrays import Array

NO_VARIATION = 1e-9
"""A spread below this, in percentage points, is rounding error."""
_TAIL_EPISODES = 10
"""Levels that are reached in fewer episodes come from a fitted tail, because a count of ten already
has a standard error of a third of itself. It was chosen, not tuned."""
_LONGEST_RETURN_YEARS = 1e6
"""Return periods are cut off here, so that they stay finite."""


class CalibrationError(ValueError):
    """A calibration's totals cannot tell what is unusual."""


class Levels:
    """How often a statistic reaches each level, counted in episodes.

    The log of the count is interpolated between the levels that were seen. Above the tenth highest
    there are too few episodes to count, so an exponential tail is fitted (peaks over a threshold).

    Parameters
    ----------
    statistic : ndarray (T,)
        Its values in ordinary times, and −inf where there is none.
    rows_per_year : float
        How many of those rows make a year.
    run, gap : int
        What makes an episode, in rows; see `episode_levels`.
    allowance : float, default 1
        The factor by which the fitted tail is widened.

    Raises
    ------
    CalibrationError
        If the statistic has fewer than three episodes, or they all have one level.

    Examples
    --------
    >>> levels = Levels(np.random.default_rng(0).normal(size=25_000), 250, run=1, gap=20)
    >>> round(levels.level(episodes_per_year=1), 1)
    2.6
    """

    def __init__(
        self, statistic: Array, rows_per_year: float, run: int, gap: int, allowance: float = 1
    ) -> None:
        self._years = np.isfinite(statistic).sum() / rows_per_year
        levels = episode_levels(statistic, run, gap)
        levels = levels[levels > 0]
        if len(levels) < 3 or levels[0] == levels[-1]:
            raise CalibrationError("its totals move too seldom to tell what is unusual")
        counted_from = min(_TAIL_EPISODES, len(levels))
        self._levels = levels[counted_from - 1 :]
        self._log_counts = np.log(np.arange(counted_from, len(levels) + 1))
        excesses = levels[: counted_from - 1] - self._levels[0]
        self._tail_scale = max(allowance * float(excesses.mean()), NO_VARIATION)

    def level(self, episodes_per_year: float) -> float:
        """The level of the statistic that is passed this often."""
        log_count = np.log(episodes_per_year * self._years)
        into_tail = max(self._log_counts[0] - log_count, 0)
        counted = np.interp(log_count, self._log_counts, self._levels)
        return float(counted + self._tail_scale * into_tail)

    def return_years(self, statistic: Array) -> Array:
        """The inverse of `level`, as years between episodes."""
        counted = np.interp(statistic, self._levels[::-1], self._log_counts[::-1])
        into_tail = np.maximum(statistic - self._levels[0], 0) / self._tail_scale
        log_years = np.log(self._years) - counted + into_tail
        years: Array = np.exp(np.minimum(log_years, np.log(_LONGEST_RETURN_YEARS)))
        return years


def episode_levels(statistic: Array, run: int, gap: int) -> Array:
    """Element k−1 is the highest level at which the statistic makes k episodes.

    An episode begins with `run` exceedances in a row, and those up to `gap` rows apart are one.
    Row t begins an episode at level L if L lies from the largest of the `gap` rows before it up
    to its own value. Sweeping L downwards over the ends of those intervals counts them all.

    Parameters
    ----------
    statistic : ndarray (T,)
        It is −inf where there is none.
    run, gap : int
        In rows, each at least 1.

    Returns
    -------
    ndarray
        The levels, descending.

    Examples
    --------
    >>> episode_levels(np.array([0, 3.0, 0, 0, 2.0, 0]), run=1, gap=1).tolist()
    [3.0, 2.0]
    """
    held = sliding_window_view(np.r_[np.full(run - 1, -np.inf), statistic], run).min(axis=1)
    before = sliding_window_view(np.r_[np.full(gap, -np.inf), held[:-1]], gap).max(axis=1)
    begins = held > before
    ends = np.r_[before[begins], held[begins]]
    steps = np.repeat([-1, 1], begins.sum())
    order = np.argsort(-ends, kind="stable")
    most = np.maximum.accumulate(np.cumsum(steps[order]))
    levels: Array = ends[order][np.diff(most, prepend=0) > 0]
    return levels
