"""The shift score: the largest standardised change, over the level that is passed too rarely.

For each watched total x and each span s, z = (x_t − x_(t−s)) / sd, where sd is the standard
deviation of the same change in the calibration. The statistic is the largest z in size.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.spectral.arrays import Array

_TAIL_EPISODES = 10
_NO_VARIATION = 1e-9
_LONGEST_RETURN_YEARS = 1e6


class CalibrationError(ValueError):
    """A calibration's totals cannot tell what is unusual."""


@dataclass(frozen=True)
class Detector:
    """What counts as a shift, and as one episode of them."""

    spans: tuple[int, ...] = (5, 20)
    column: int | None = None
    """The one total to watch; None for all of them."""
    direction: Literal["both", "up", "down"] = "both"
    run: int = 1
    """An episode begins with this many exceedances in a row."""
    gap: int = 20
    """Exceedances up to this many rows apart are one episode."""

    def changes(self, totals: Array, steps: Array | None = None) -> Array:
        """(T, spans, columns), NaN where either end is missing.

        `steps`, shaped as `totals`, is the part of each row's move that is not to count.
        """
        changes = np.full((len(totals), len(self.spans), totals.shape[1]), np.nan)
        for index, span in enumerate(self.spans):
            changes[span:, index] = totals[span:] - totals[:-span]
            if steps is not None and len(steps) > span:
                changes[span:, index] -= sum(
                    steps[lag : len(steps) - span + lag] for lag in range(1, span + 1)
                )
        return changes


class Scores(NamedTuple):
    """Each is (T,). Where `score` is NaN the others mean nothing."""

    score: Array
    return_years: Array
    """The mean years between episodes that reach this score, in the calibration."""
    span: NDArray[np.intp]
    column: NDArray[np.intp]
    """The span and the total of the most unusual change."""


class ShiftThresholds:
    """The levels of the statistic that a calibration's totals reach once, twice, … k times.

    Between them, log k is interpolated. Above the tenth highest there are too few to count on, so
    an exponential tail is fitted to them (peaks over a threshold).
    """

    def __init__(self, detector: Detector, totals: Array, rows_per_year: float) -> None:
        self._detector = detector
        changes = np.ma.masked_invalid(detector.changes(totals))
        scales = changes.std(axis=0).filled(0)
        watched = np.arange(totals.shape[1]) == detector.column
        usable = (scales > _NO_VARIATION) & (watched | (detector.column is None))
        self._scales = np.where(usable, scales, np.nan)
        statistic = self._standardised(totals).max(axis=1)
        self._years = np.isfinite(statistic).sum() / rows_per_year
        levels = episode_levels(statistic, detector.run, detector.gap)
        levels = levels[levels > 0]
        if len(levels) < 3 or levels[0] == levels[-1]:
            raise CalibrationError("its totals move too seldom to tell what is unusual")
        self._counted_from = min(_TAIL_EPISODES, len(levels))
        self._levels = levels[self._counted_from - 1 :]
        self._log_counts = np.log(np.arange(self._counted_from, len(levels) + 1))
        excesses = levels[: self._counted_from - 1] - self._levels[0]
        self._tail_scale = max(float(excesses.mean()), _NO_VARIATION)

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

    def score(
        self, totals: Array, false_alarms_per_year: float, steps: Array | None = None
    ) -> Scores:
        """Score each row of (T, B+1) totals from that row and the ones before it."""
        standardised = self._standardised(totals, steps)
        statistic = standardised.max(axis=1)
        statistic[np.isinf(statistic)] = np.nan
        span, column = np.divmod(standardised.argmax(axis=1), totals.shape[1])
        return Scores(
            statistic / self.level(false_alarms_per_year),
            self.return_years(statistic),
            np.array(self._detector.spans)[span],
            column,
        )

    def _standardised(self, totals: Array, steps: Array | None = None) -> Array:
        """(T, spans·columns) changes in the watched direction; −inf where there is none."""
        z = self._detector.changes(totals, steps) / self._scales
        signed = {"both": np.abs(z), "up": z, "down": -z}[self._detector.direction]
        return np.where(np.isnan(z), -np.inf, signed).reshape(len(z), -1)


def episode_levels(statistic: Array, run: int, gap: int) -> Array:
    """Element k−1 is the highest level at which the statistic makes k episodes.

    Row t begins an episode at level L if L lies from the largest of the `gap` rows before it up
    to its own value. Sweeping L downwards over the ends of those intervals counts them all.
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
