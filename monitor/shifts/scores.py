"""The shift score: the largest of several statistics, over the level that is passed too rarely.

For each watched total x and each span s, z = (x_t − x_(t−s)) / sd, where sd is the standard
deviation of the same change in the calibration. Beside these may stand the CUSUM, scaled so that
it and the largest z are unusual equally often.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.shifts import cusum
from monitor.shifts.levels import NO_VARIATION, CalibrationError, Levels
from monitor.spectral.arrays import Array

_TAIL_ALLOWANCE = 1.25
"""A calibration is itself an estimate, and its error adds more alarms where it is too low than it
saves where it is too high. On stationary data the rarest levels were passed 1.3 times as often as
stated, which this widening of the tail takes back."""
_GAPS_BETWEEN_ALARMS = 12
"""The statistics are put on one scale where each gives an episode in so many gaps: a year."""
_CLEAR_DIRECTION = 1.5
"""The z from which a total counts as having risen or fallen."""


@dataclass(frozen=True)
class Detector:
    """What counts as a shift, and as one episode of them."""

    spans: tuple[int, ...] = (5, 20)
    column: int | None = None
    """The one total to watch; None for all of them. The last is their sum."""
    direction: Literal["both", "up", "down"] = "both"
    run: int = 1
    """An episode begins with this many exceedances in a row."""
    gap: int = 20
    """Exceedances up to this many rows apart are one episode."""
    of_changes: bool = True
    longest_run: int = 0
    """That of the CUSUM; 0 leaves it out."""

    @property
    def memory(self) -> int:
        """The rows before its own that a score depends on."""
        return max(*self.spans, self.longest_run) + 1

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
    """The span and the total of the move that the score is for."""
    direction: NDArray[np.intp]
    """+1 or −1 if the total, or the one watched band, clearly rose or fell over it, and else 0."""
    by_cusum: NDArray[np.bool_]


class _Moves(NamedTuple):
    """What a row could be scored for: a change over each span, then the CUSUM. Each is (T, M)."""

    size: Array
    """−inf where there is none."""
    span: NDArray[np.intp]
    column: NDArray[np.intp]
    direction: NDArray[np.intp]


class ShiftThresholds:
    """What a calibration makes of a detector. `evidence` is from `cusum.evidence`, row for row."""

    def __init__(
        self,
        detector: Detector,
        totals: Array,
        rows_per_year: float,
        evidence: Array | None = None,
    ) -> None:
        self._detector = detector
        scales = np.ma.masked_invalid(detector.changes(totals)).std(axis=0).filled(0)
        watched = np.arange(totals.shape[1]) == detector.column
        usable = (scales > NO_VARIATION) & (watched | (detector.column is None))
        self._scales = np.where(usable & detector.of_changes, scales, np.nan)
        self._weight = 1.0

        def levels(statistic: Array) -> Levels:
            allowance = 1 if evidence is None else _TAIL_ALLOWANCE
            return Levels(statistic, rows_per_year, detector.run, detector.gap, allowance)

        if detector.longest_run and detector.of_changes:
            sizes = self._moves(totals, None, evidence).size
            rate = rows_per_year / (_GAPS_BETWEEN_ALARMS * detector.gap)
            changes = levels(sizes[:, :-1].max(axis=1)).level(rate)
            try:
                self._weight = changes / levels(sizes[:, -1]).level(rate)
            except CalibrationError:  # A short history may have too little of it.
                self._weight = 0
        self._levels = levels(self._moves(totals, None, evidence).size.max(axis=1))

    def level(self, episodes_per_year: float) -> float:
        return self._levels.level(episodes_per_year)

    def return_years(self, statistic: Array) -> Array:
        return self._levels.return_years(statistic)

    def score(
        self,
        totals: Array,
        false_alarms_per_year: float,
        steps: Array | None = None,
        evidence: Array | None = None,
    ) -> Scores:
        """Score each row of (T, B+1) totals from that row and the ones before it."""
        moves, level = self._moves(totals, steps, evidence), self.level(false_alarms_per_year)
        chosen = _leading(moves, level)
        at = np.arange(len(totals)), chosen
        size = np.where(np.isinf(moves.size[at]), np.nan, moves.size[at])
        return Scores(
            size / level,
            self.return_years(size),
            moves.span[at],
            moves.column[at],
            moves.direction[at],
            chosen == len(self._detector.spans),
        )

    def _moves(self, totals: Array, steps: Array | None, evidence: Array | None) -> _Moves:
        detector = self._detector
        z = detector.changes(totals, steps) / self._scales
        signed = {"both": np.abs(z), "up": z, "down": -z}[detector.direction]
        signed = np.where(np.isnan(z), -np.inf, signed)
        own = np.nan_to_num(z[..., -1 if detector.column is None else detector.column])
        direction = (np.sign(own) * (np.abs(own) > _CLEAR_DIRECTION)).astype(np.intp)
        spans = np.broadcast_to(detector.spans, own.shape)
        changes = _Moves(signed.max(axis=2), spans, signed.argmax(axis=2), direction)
        if evidence is None or not detector.longest_run:
            return changes
        statistic, run = cusum.accumulate(evidence, detector.longest_run)
        size = np.where(np.isnan(statistic + totals[:, 0]), -np.inf, self._weight * statistic)
        rise = size, run, np.full_like(run, totals.shape[1] - 1), np.ones_like(run)
        return _Moves._make(map(np.column_stack, zip(changes, rise, strict=True)))


def _leading(moves: _Moves, level: float) -> NDArray[np.intp]:
    """Which move each row is scored for: the largest, unless that would hide a newer one.

    A long span still shows an old shift when a short one shows the next, the other way.
    """
    rows, largest = np.arange(len(moves.size)), moves.size.argmax(axis=1)
    lasting = np.r_[False, moves.size.max(axis=1)[:-1] > level]
    newer = (
        (moves.size > level)
        & lasting[:, None]
        & (moves.span < moves.span[rows, largest, None])
        & (moves.direction != moves.direction[rows, largest, None])
        & (moves.direction != 0)
    )
    newest = np.where(newer, moves.size, 0).argmax(axis=1)
    return np.asarray(np.where(newer.any(axis=1), newest, largest))
