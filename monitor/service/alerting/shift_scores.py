"""Shift scores for a stored model: which calibrations they need, and making the missing ones."""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from alerts.rules import Shift
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.progress import Progress, unseen
from monitor.service.estimation import read_panel
from monitor.service.runtime.workers import Workers
from monitor.shifts import calibration
from monitor.shifts.calibration import CADENCES, Calibration, Method
from monitor.shifts.scores import CalibrationError, Detector, ShiftThresholds
from storage import calibrations, estimates, members, panels
from storage.alerts import Signal
from storage.calibrations import CalibrationRecord
from storage.database import Database
from storage.models import ModelRecord
from storage.observations import Dates, Values
from storage.views.moves import membership_steps

log = logging.getLogger(__name__)

_RESIZED = 0.15
"""The share by which the number of members may change before it needs a new calibration."""
_RECIPE = b"1"
"""Part of every digest: raise it when the same inputs come to give another calibration."""


@dataclass
class ShiftScorer:
    """Scores one model for any number of shift rules, which share its calibrations.

    A calibration is made on the first date that allows one and then on the first row of each
    calendar period, from rows up to that one. It scores every date until the next that succeeds.
    How much a total moves by chance depends on the number of members, so one is also made when
    that has changed by much.
    """

    database: Database
    record: ModelRecord
    model: Model
    workers: Workers
    store: bool
    """Whether new calibrations are committed, each as it is done."""
    progress: Progress = unseen
    _known: dict[tuple[Method, date], CalibrationRecord] = field(default_factory=dict)

    def method(self, rule: Shift, day: date) -> Method:
        """That of the calibration due on a date. It follows the size that the system has then."""
        with self.database.read() as connection:
            first = self._first(connection, rule) or day
            return self._method(connection, rule, self._anchors(connection, first, day, day)[-1])

    def score(self, rule: Shift, start: date, end: date) -> tuple[list[Signal], str | None]:
        """The rule's readings from `start` to `end`, and what is amiss at the end, if anything."""
        with self.database.read() as connection:
            first = self._first(connection, rule)
            if first is None or first > end:
                return [], self._too_early(connection, rule)
            start = max(start, first)
            days, totals, steps = self._totals(connection, start, end, max(rule.spans))
        bands = self.record.all_bands
        column = None if rule.band is None else bands.index(rule.band)
        detector = Detector(rule.spans, column, rule.direction, rule.fire_after, rule.resolve_after)
        thresholds, problem = self._thresholds(rule, detector, first, min(start, end), end)

        readings: list[Signal] = []
        for anchor, following in pairwise([*thresholds, date.max]):
            low, high = np.searchsorted(days, np.array([max(anchor, start), following], days.dtype))
            if low >= high:
                continue
            context = max(low - max(rule.spans), 0)
            part = slice(context, high)
            scores = thresholds[anchor].score(totals[part], rule.false_alarms_per_year, steps[part])
            rows = zip(*(each.tolist() for each in (days[part], *scores)), strict=True)
            readings += [
                Signal(day, score, bands[band], span, years if score > 1 else None)
                for day, score, years, span, band in list(rows)[low - context :]
                if not np.isnan(score)
            ]
        return readings, problem

    def _thresholds(
        self, rule: Shift, detector: Detector, first: date, start: date, end: date
    ) -> tuple[dict[date, ShiftThresholds], str | None]:
        """Those in force from `start` to `end`, oldest first, and why the newest failed, if so."""
        sound: dict[date, ShiftThresholds] = {}
        faults: dict[date, str] = {}
        while True:
            with self.database.read() as connection:
                anchors = self._anchors(connection, first, start, end)
                methods = {anchor: self._method(connection, rule, anchor) for anchor in anchors}
            for method in dict.fromkeys(methods.values()):
                self._calibrate(method, [each for each in anchors if methods[each] == method])
            for anchor, method in methods.items():
                try:
                    sound[anchor] = _thresholds_of(detector, self._known[method, anchor])
                except CalibrationError as error:
                    faults[anchor] = str(error)
            if anchors[0] in sound or anchors[0] == first:
                break
            start = end = anchors[0] - timedelta(1)  # The one before it must stand in.
        newest, problem = max([*sound, *faults]), None
        if newest in faults:
            outcome = "an earlier one stays in use" if sound else "there is no score"
            problem = f"the calibration of {newest} failed, so {outcome}: {faults[newest]}"
        return dict(sorted(sound.items())), problem

    def _method(self, connection: Connection, rule: Shift, day: date | None) -> Method:
        if rule.calibration != "auto":
            return rule.calibration
        widths = dict(zip(self.record.names, self.record.widths, strict=True))
        names = members.on(connection, self.record, day) if day else widths
        return calibration.usual_method(self.model, sum(widths[name] for name in names))

    def _first(self, connection: Connection, rule: Shift) -> date | None:
        """The first date that can be calibrated."""
        first = calibrations.nth_result(connection, self.record.id, 1)
        if self._method(connection, rule, first) == "simulation":
            return first
        needed = CADENCES[self.model.spec.frequency].least_history
        return calibrations.nth_result(connection, self.record.id, needed)

    def _too_early(self, connection: Connection, rule: Shift) -> str | None:
        first = calibrations.nth_result(connection, self.record.id, 1)
        if self._method(connection, rule, first) == "simulation":
            return None
        return (
            "it is calibrated on the system's own history, so there is no score until there are "
            f"{CADENCES[self.model.spec.frequency].least_history} estimates"
        )

    def _anchors(self, connection: Connection, first: date, start: date, end: date) -> list[date]:
        """The dates of the calibrations that are due, from the period of `start` up to `end`."""
        cadence = CADENCES[self.model.spec.frequency]
        [row] = panels.dates_before(connection, self.record.panel_id, start + timedelta(1), 1)
        years = range(cadence.period_start(row).year, end.year + 1, cadence.every_years)
        openings = (
            panels.dates(connection, self.record.panel_id, max(date(year, 1, 1), first), limit=1)
            for year in years
        )
        anchors = {day for found in openings for day in found if day <= end}
        if anchors and self.record.membership == "open":
            calibrated = 0
            for roll in members.rolls(connection, self.record, min(anchors), end):
                size = int(members.is_member(roll.states).sum())
                if roll.date in anchors or (
                    size > 1 and abs(size - calibrated) > _RESIZED * calibrated
                ):
                    anchors.add(roll.date)
                    calibrated = size
        return sorted(anchors)

    def _calibrate(self, method: Method, anchors: Sequence[date]) -> None:
        missing = []
        for anchor in (each for each in anchors if (method, each) not in self._known):
            with self.database.read() as connection:
                columns = len(self.record.bands) + 1
                stored = calibrations.read(connection, self.record.id, method, columns, anchor)
                if stored and stored.digest == _digest(self._inputs(method, connection, anchor)):
                    self._known[method, anchor] = stored
                else:
                    missing.append(anchor)
        for done, (inputs, made) in enumerate(self._make(method, missing), start=1):
            self._keep(method, inputs, made)
            self.progress(f"{self.record.label} calibrations", done, len(missing))
        if missing and self.store:
            with self.database.write() as connection:
                calibrations.keep_only(connection, self.record.id, method, anchors)
            log.info(
                "%s/%s: shift scores calibrated by %s, up to %s",
                *(self.record.system, self.record.estimator, method, missing[-1]),
            )

    def _make(self, method: Method, anchors: Sequence[date]) -> Iterator[tuple[Panel, Calibration]]:
        def inputs() -> Iterator[Panel]:
            for anchor in anchors:
                with self.database.read() as connection:
                    found = self._inputs(method, connection, anchor)
                yield found

        if method == "history":
            yield from ((own, calibration.from_history(own.dates, own.values)) for own in inputs())
        elif anchors:
            tasks = ((self.model, trailing) for trailing in inputs())
            yield from ((task[1], made) for task, made in self.workers.map(_simulate, tasks))

    def _keep(self, method: Method, inputs: Panel, made: Calibration) -> None:
        anchor = inputs.dates[-1].item()
        kept = CalibrationRecord(
            anchor, _digest(inputs), made.rows_per_year, made.note, made.totals
        )
        self._known[method, anchor] = kept
        if self.store:
            with self.database.write() as connection:
                calibrations.save(connection, self.record.id, method, kept)
        if made.note:
            outcome = " failed" if made.totals is None else ""
            log.warning(
                "%s/%s: the calibration of %s%s: %s",
                *(self.record.system, self.record.estimator, anchor, outcome, made.note),
            )

    def _inputs(self, method: Method, connection: Connection, anchor: date) -> Panel:
        """The trailing rows that a calibration is a function of: the data's, or the totals'."""
        record = self.record
        if method == "simulation":
            newest = read_panel(connection, record, anchor, anchor)
            present = newest.among(newest.members_at(0))
            rows = calibration.rows_to_fit(self.model, sum(present.widths))
            return read_panel(connection, record, anchor, anchor, rows - 1).among(present.names)
        rows = CADENCES[self.model.spec.frequency].most_history
        days, totals, steps = self._totals(connection, anchor, anchor, rows - 1)
        linked = totals - steps.cumsum(axis=0) if steps.any() else totals
        bands = tuple(record.all_bands)
        return Panel(days, linked, bands, (1,) * len(bands))[np.isnan(totals[:, 0]).argmin() :]

    def _totals(
        self, connection: Connection, start: date, end: date, rows_before: int
    ) -> tuple[Dates, Values, Values]:
        """The panel's dates, their (T, B+1) `point` totals, NaN where there is no result, and the
        part of each row's move that is due to a change of members."""
        record = self.record
        days = panels.dates_before(connection, record.panel_id, start, rows_before)[::-1]
        days += [day for day in panels.dates(connection, record.panel_id, start) if day <= end]
        row_of = {day: row for row, day in enumerate(days)}
        column_of = {band: column for column, band in enumerate(record.all_bands)}
        totals = np.full((len(days), len(column_of)), np.nan)
        for each in estimates.read_measures(connection, record.id, days[0], end, kinds=["total"]):
            totals[row_of[each.date], column_of[each.band]] = each.point
        return (
            np.array(days, "datetime64[D]"),
            totals,
            membership_steps(connection, record, days, totals),
        )


def _simulate(task: tuple[Model, Panel]) -> Calibration:
    return calibration.simulate(*task)


def _thresholds_of(detector: Detector, record: CalibrationRecord) -> ShiftThresholds:
    if record.totals is None:
        raise CalibrationError(record.note)
    return ShiftThresholds(detector, record.totals, record.rows_per_year)


def _digest(inputs: Panel) -> str:
    return hashlib.sha256(_RECIPE + inputs.dates.tobytes() + inputs.values.tobytes()).hexdigest()
