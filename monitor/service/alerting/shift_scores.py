"""Shift scores for a stored model, each date by the calibration that is in force on it."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np

from alerts.evidence import DominantValue, Move
from alerts.rules import Shift
from monitor.estimators.core.model import Model
from monitor.estimators.protocol import EstimationError
from monitor.progress import Progress, no_progress
from monitor.service.alerting.calibrating import Calibrator
from monitor.service.alerting.history import evidence_among_members, read_totals
from monitor.service.estimation import read_panel
from monitor.service.runtime.workers import Workers
from monitor.shifts.calibration import Calibration
from monitor.shifts.cusum import REFERENCES
from monitor.shifts.levels import CalibrationError
from monitor.shifts.outliers import influential_value
from monitor.shifts.scores import Detector, ShiftThresholds
from storage.alerts import Signal
from storage.database import Database
from storage.models import ModelRecord


class ShiftScorer:
    """The `ShiftScores` of one `model`, which is stored as `record`, for any number of rules.

    The `workers` make the missing calibrations, which are saved to the `database` if `store` is
    true.
    """

    def __init__(
        self,
        database: Database,
        record: ModelRecord,
        model: Model,
        workers: Workers,
        store: bool,
        progress: Progress = no_progress,
    ) -> None:
        self._database, self._record, self._model = database, record, model
        self._reference = REFERENCES[model.spec.frequency]
        self._calibrator = Calibrator(database, record, model, workers, store, progress)

    def method(self, rule: Shift, day: date) -> str:
        """The method of the `rule`'s calibration on a `day`: "simulation" or "history"."""
        due = self._calibrator.due(rule, self._calibrator.first(rule) or day, day, day)
        return due[max(due)].method

    def score(self, rule: Shift, start: date, end: date) -> tuple[list[Signal], str | None]:
        """The `rule`'s signals from `start` to `end`, and its problem on the last date, if any."""
        first = self._calibrator.first(rule)
        if first is None or first > end:
            return [], self._calibrator.too_early(rule)
        start, detector, record = max(start, first), self._detector(rule), self._record
        evidence = None
        with self._database.read() as connection:
            dates, totals, steps = read_totals(connection, record, start, end, detector.memory)
            days = dates.tolist()
            if detector.longest_run:
                rows = read_panel(connection, record, days[0], days[-1], self._reference.reach - 1)
                evidence = evidence_among_members(rows, len(days), self._reference)
        thresholds, problem = self._thresholds(rule, detector, first, min(start, end), end)

        readings: list[Signal] = []
        for anchor, following in pairwise([*thresholds, date.max]):
            low, high = np.searchsorted(dates, np.array([max(anchor, start), following], "M8[D]"))
            if low >= high:
                continue
            part = slice(max(low - detector.memory, 0), high)
            own = None if evidence is None else evidence[part]
            rate = rule.false_alarms_per_year
            scores = thresholds[anchor].score(totals[part], rate, steps[part], own)
            found = zip(*(each[low - part.start :].tolist() for each in scores), strict=True)
            readings += [
                Signal(
                    days[row],
                    score,
                    record.all_bands[band],
                    span,
                    years if score > 1 else None,
                    direction=direction,
                    since=days[max(row - span, 0)],
                    statistic="cusum" if by_cusum else "change",
                )
                for row, (score, years, span, band, direction, by_cusum) in enumerate(found, low)
                if not np.isnan(score)
            ]
        return readings, problem

    def dominant_value(self, band: str, move: Move) -> DominantValue | None:
        """The observation that accounts for most of a `band`'s `move`, or None.

        Only the series that are members at both ends of the move are considered.
        """
        with self._database.read() as connection:
            rows = read_panel(
                connection, self._record, move.first, move.last, self._model.reach - 1
            )
        first = np.datetime64(move.first)
        names = set(rows.members_at(-1)) & set(rows.members_at(int(rows.dates.searchsorted(first))))
        if len(names) < 2:
            return None
        panel, column = rows.among(names), self._record.all_bands.index(band)
        model = self._model.among(names)
        try:
            found = influential_value(model, panel, int(panel.dates.searchsorted(first)), column)
        except EstimationError:  # The series that stayed do not suit the estimator.
            return None
        return found and DominantValue(*found)

    def _detector(self, rule: Shift) -> Detector:
        return Detector(
            rule.spans,
            None if rule.band is None else self._record.all_bands.index(rule.band),
            rule.direction,
            rule.fire_after,
            rule.resolve_after,
            "change" in rule.statistics,
            self._reference.longest_run * rule.uses_cusum,
        )

    def _thresholds(
        self, rule: Shift, detector: Detector, first: date, start: date, end: date
    ) -> tuple[dict[date, ShiftThresholds], str | None]:
        """The thresholds in force from `start` to `end` by anchor, oldest first, and why the newest
        calibration failed, if it did."""
        usable: dict[date, ShiftThresholds] = {}
        faults: dict[date, str] = {}
        while True:
            due = self._calibrator.provide(self._calibrator.due(rule, first, start, end))
            for anchor, made in due.items():
                try:
                    usable[anchor] = _thresholds_of(detector, made)
                except CalibrationError as error:
                    faults[anchor] = str(error)
            if min(due) in usable or min(due) == first:
                break
            start = end = min(due) - timedelta(1)  # It failed, so try the one before it.
        newest, problem = max([*usable, *faults]), None
        if newest in faults:
            outcome = "an earlier one stays in use" if usable else "there is no score"
            problem = f"the calibration of {newest} failed, so {outcome}: {faults[newest]}"
        return dict(sorted(usable.items())), problem


def _thresholds_of(detector: Detector, made: Calibration) -> ShiftThresholds:
    if made.totals is None:
        raise CalibrationError(made.note)
    return ShiftThresholds(detector, made.totals, made.rows_per_year, made.evidence)
