"""The shift score: the largest of several statistics, divided by its alarm threshold.

For each watched total x and each span s, z = (x_t − x_(t−s)) / sd, where sd is the standard
deviation of the same change in the calibration. The CUSUM may be one more statistic. It is scaled
so that it and the largest z are unusual equally often. The threshold is the level that the largest
statistic passes at the stated rate of false alarms, so a score above 1 is a shift.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.shifts import cusum
from monitor.shifts.levels import NO_VARIATION, CalibrationError, Levels
from monitor.spectral.arrays import Array

_TAIL_ALLOWANCE = 1.25
"""The factor that widens the fitted tail of a rule with the CUSUM. A calibration is itself an
estimate, and its error adds more alarms where it is too low than it saves where it is too high. It
was tuned on simulated stationary data, where the rarest levels were passed 1.3 times as often as
stated. `make study-false-alarms` measures the result on data of the same kind."""
_GAPS_BETWEEN_ALARMS = 12
"""The CUSUM and the changes are scaled to agree at the level that each passes once in this many
gaps. With the daily gap of 20 rows that is about once a year, the default rate of false alarms."""
_CLEAR_DIRECTION = 1.5
"""The z from which a total counts as having risen or fallen. A smaller move is given no direction.
It was chosen, and no tuning on data is on record."""


@dataclass(frozen=True)
class Detector:
    """What counts as a shift, and as one episode of shifts.

    Parameters
    ----------
    spans : tuple of int, default (5, 20)
        Changes are taken over these numbers of rows.
    column : int, optional
        The position of the one total to watch, where the last is that of all bands. By default
        every total is watched.
    direction : {"both", "up", "down"}, default "both"
        The changes that count.
    run : int, default 1
        An episode begins with this many exceedances in a row.
    gap : int, default 20
        Exceedances up to this many rows apart are one episode.
    of_changes : bool, default True
        False leaves out the changes, so that only the CUSUM is scored.
    longest_run : int, default 0
        The most rows that the CUSUM adds up. With 0 the CUSUM is left out.

    Examples
    --------
    >>> Detector(spans=(2,)).changes(np.array([[10.0], [11.0], [15.0]])).ravel().tolist()
    [nan, nan, 5.0]
    """

    spans: tuple[int, ...] = (5, 20)
    column: int | None = None
    direction: Literal["both", "up", "down"] = "both"
    run: int = 1
    gap: int = 20
    of_changes: bool = True
    longest_run: int = 0

    @property
    def memory(self) -> int:
        """The rows before its own that a score depends on."""
        return max(*self.spans, self.longest_run) + 1

    def changes(self, totals: Array, steps: Array | None = None) -> Array:
        """The change of each of `totals` (T, columns) over each span, as (T, spans, columns).

        It is NaN where either end is missing. `steps`, shaped as `totals`, is the part of each
        row's move that is subtracted, such as that due to a change of members.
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
    """The shift score of each of T rows, and its move. Where `score` is NaN, ignore the rest."""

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
    """A detector's scales and thresholds, as measured on a calibration.

    Parameters
    ----------
    detector : Detector
        What counts as a shift.
    totals : ndarray (T, B+1)
        The calibration's totals in percent, for each band and then for all bands.
    rows_per_year : float
        How many of those rows make a year.
    evidence : ndarray (T,), optional
        From `cusum.evidence`, for the same rows. A detector with the CUSUM needs it.

    Raises
    ------
    CalibrationError
        If the totals move too seldom to set a threshold.

    Examples
    --------
    >>> calm = 50 + np.random.default_rng(0).normal(size=(5000, 1))
    >>> thresholds = ShiftThresholds(Detector(spans=(1,)), calm, rows_per_year=250)
    >>> scores = thresholds.score(np.array([[50.0], [51.0], [60.0]]), false_alarms_per_year=1)
    >>> (scores.score > 1).tolist()
    [False, False, True]
    """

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
            except CalibrationError:  # A short history may have too few CUSUM episodes.
                self._weight = 0
        self._levels = levels(self._moves(totals, None, evidence).size.max(axis=1))

    def level(self, episodes_per_year: float) -> float:
        """The level that the largest statistic passes this often in the calibration."""
        return self._levels.level(episodes_per_year)

    def return_years(self, statistic: Array) -> Array:
        """The mean years between episodes that reach each value of the largest `statistic`."""
        return self._levels.return_years(statistic)

    def score(
        self,
        totals: Array,
        false_alarms_per_year: float,
        steps: Array | None = None,
        evidence: Array | None = None,
    ) -> Scores:
        """Score each row from that row and the ones before it.

        Parameters
        ----------
        totals : ndarray (T, B+1)
            In percent, NaN where a date has none.
        false_alarms_per_year : float
            How often a score is to pass 1 when nothing changes.
        steps : ndarray (T, B+1), optional
            The part of each row's move that does not count; see `Detector.changes`.
        evidence : ndarray (T,), optional
            From `cusum.evidence`, for the same rows.

        Returns
        -------
        Scores
        """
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

    A long span can still show an old shift while a short span shows a new one in the other
    direction. The new one is then reported.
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
