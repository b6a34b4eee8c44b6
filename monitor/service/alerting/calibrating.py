"""Working out which calibrations a stored model needs, and making the missing ones.

A calibration's *anchor* is the last date that it is made from, and the first date that it scores.
"""

import hashlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from alerts.rules import Shift
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.progress import Progress
from monitor.service.alerting.history import evidence_among_members, read_totals
from monitor.service.estimation import read_panel
from monitor.service.runtime.workers import Workers
from monitor.shifts import calibration
from monitor.shifts.calibration import CADENCES, Calibration, Method
from monitor.shifts.cusum import REFERENCES
from storage import calibrations, members, panels
from storage.calibrations import CalibrationRecord
from storage.database import Database
from storage.models import ModelRecord

log = logging.getLogger(__name__)

_MOST_SIZE_CHANGE = 0.15
"""A new calibration is made when the number of members has changed by more than this fraction. The
fraction was chosen, and no tuning on data is on record."""
_METHOD_VERSION = b"1"
"""This is part of every digest. Raise it when a change of code gives the same inputs a different
calibration, so that the stored ones are made again."""


class CalibrationKind(NamedTuple):
    """How a calibration is made, and whether it also calibrates the CUSUM."""

    method: Method
    with_cusum: bool

    def __str__(self) -> str:
        """The name under which calibrations of this kind are stored."""
        return self.method + "+cusum" * self.with_cusum


@dataclass
class Calibrator:
    """Makes and caches the calibrations of one `model`, which all its shift rules share.

    One is made on the first date that allows it, and then on the first row of each year that is
    due, from the rows up to that one. How much a total moves by chance depends on the number of
    members, so one is also made when that number has changed by more than `_MOST_SIZE_CHANGE`.
    """

    database: Database
    record: ModelRecord
    model: Model
    workers: Workers
    store: bool
    """Whether new calibrations are committed, each as it is done."""
    progress: Progress
    _known: dict[tuple[CalibrationKind, date], CalibrationRecord] = field(default_factory=dict)

    def first(self, rule: Shift) -> date | None:
        """The first date on which a `rule` can be calibrated, or None if there is none yet."""
        with self.database.read() as connection:
            first = calibrations.nth_result(connection, self.record.id, 1)
            if self._kind(connection, rule, first).method == "simulation":
                return first
            needed = CADENCES[self.model.spec.frequency].least_history
            return calibrations.nth_result(connection, self.record.id, needed)

    def too_early(self, rule: Shift) -> str | None:
        """Why a `rule` has no calibration yet, or None if it only lacks a first estimate."""
        with self.database.read() as connection:
            first = calibrations.nth_result(connection, self.record.id, 1)
            if self._kind(connection, rule, first).method == "simulation":
                return None
        return (
            "it is calibrated on the system's own history, so there is no score until there are "
            f"{CADENCES[self.model.spec.frequency].least_history} estimates"
        )

    def due(self, rule: Shift, first: date, start: date, end: date) -> dict[date, CalibrationKind]:
        """The kind of each calibration that a `rule` needs from `start` to `end`, by anchor.

        The anchors begin with the yearly one that is in force on `start`. `first` is the date that
        the method `first` returns.
        """
        record, cadence = self.record, CADENCES[self.model.spec.frequency]
        with self.database.read() as connection:
            sparing = self._kind(connection, rule, first) == CalibrationKind(
                "simulation", with_cusum=True
            )
            [row] = panels.dates_before(connection, record.panel_id, start + timedelta(1), 1)
            years = cadence.years(first.year, row.year, end.year, sparing=sparing)
            openings = (
                panels.dates(connection, record.panel_id, max(date(year, 1, 1), first), limit=1)
                for year in years
            )
            anchors = {day for found in openings for day in found if day <= end}
            if anchors and record.membership == "open":
                calibrated = 0
                for roll in members.rolls(connection, record, min(anchors), end):
                    size = int(members.is_member(roll.states).sum())
                    if roll.date in anchors or (
                        size > 1 and abs(size - calibrated) > _MOST_SIZE_CHANGE * calibrated
                    ):
                        anchors.add(roll.date)
                        calibrated = size
            return {day: self._kind(connection, rule, day) for day in sorted(anchors)}

    def provide(self, due: dict[date, CalibrationKind]) -> dict[date, Calibration]:
        """The calibrations that are `due`, by anchor. Each is made now if it is not stored, or if
        its rows have changed."""
        for kind in dict.fromkeys(due.values()):
            self._calibrate(kind, [day for day in due if due[day] == kind])
        return {day: _unpacked(self._known[kind, day], kind) for day, kind in due.items()}

    def _kind(self, connection: Connection, rule: Shift, day: date | None) -> CalibrationKind:
        """The kind of calibration for a date. "auto" depends on the system's size on that date."""
        with_cusum = "cusum" in rule.statistics
        if rule.calibration != "auto":
            return CalibrationKind(rule.calibration, with_cusum)
        widths = dict(zip(self.record.names, self.record.widths, strict=True))
        names = members.on(connection, self.record, day) if day else widths
        columns = sum(widths[name] for name in names)
        return CalibrationKind(calibration.usual_method(self.model, columns), with_cusum)

    def _calibrate(self, kind: CalibrationKind, anchors: Sequence[date]) -> None:
        record, missing = self.record, []
        columns = len(record.all_bands) + kind.with_cusum
        for anchor in (each for each in anchors if (kind, each) not in self._known):
            with self.database.read() as connection:
                stored = calibrations.read(connection, record.id, str(kind), columns, anchor)
            if stored and stored.digest == _digest(self._inputs(kind, anchor)):
                self._known[kind, anchor] = stored
            else:
                missing.append(anchor)
        for done, (inputs, made) in enumerate(self._make(kind, missing), start=1):
            self._keep(kind, inputs, made)
            self.progress(f"{record.label} calibrations", done, len(missing))
        if missing and self.store:
            with self.database.write() as connection:
                calibrations.keep_only(connection, record.id, str(kind), anchors)
            log.info(
                "%s: shift scores calibrated by %s, up to %s",
                *(record.label, kind.method, missing[-1]),
            )

    def _make(
        self, kind: CalibrationKind, anchors: Sequence[date]
    ) -> Iterator[tuple[list[Panel], Calibration]]:
        inputs = (self._inputs(kind, anchor) for anchor in anchors)
        if kind.method == "history":
            reference = REFERENCES[self.model.spec.frequency]
            for totals, *rows in inputs:
                evidence = [evidence_among_members(each, len(totals), reference) for each in rows]
                made = calibration.from_history(totals.dates, totals.values, *evidence)
                yield [totals, *rows], made
        elif anchors:
            tasks = ((self.model, trailing, kind.with_cusum) for [trailing] in inputs)
            yield from (([task[1]], made) for task, made in self.workers.map(_simulate, tasks))

    def _keep(self, kind: CalibrationKind, inputs: list[Panel], made: Calibration) -> None:
        anchor, table = inputs[0].dates[-1].item(), made.totals
        if table is not None and made.evidence is not None:
            table = np.column_stack([table, made.evidence])
        kept = CalibrationRecord(anchor, _digest(inputs), made.rows_per_year, made.note, table)
        self._known[kind, anchor] = kept
        if self.store:
            with self.database.write() as connection:
                calibrations.save(connection, self.record.id, str(kind), kept)
        if made.note:
            outcome = " failed" if made.totals is None else ""
            log.warning(
                "%s: the calibration of %s%s: %s", self.record.label, anchor, outcome, made.note
            )

    def _inputs(self, kind: CalibrationKind, anchor: date) -> list[Panel]:
        """The data that a calibration is made from.

        A simulation uses the rows up to the anchor. A calibration by history uses the totals up to
        the anchor, and for the CUSUM also the rows behind those totals.
        """
        record, frequency = self.record, self.model.spec.frequency
        with self.database.read() as connection:
            if kind.method == "simulation":
                newest = read_panel(connection, record, anchor, anchor)
                present = newest.among(newest.members_at(0))
                rows = calibration.rows_to_fit(self.model, sum(present.widths))
                trailing = read_panel(connection, record, anchor, anchor, rows - 1)
                return [trailing.among(present.names)]
            rows = CADENCES[frequency].most_history
            days, totals, steps = read_totals(connection, record, anchor, anchor, rows - 1)
            linked = totals - steps.cumsum(axis=0) if steps.any() else totals
            bands = tuple(record.all_bands)
            own = Panel(days, linked, bands, (1,) * len(bands))[np.isnan(totals[:, 0]).argmin() :]
            if not kind.with_cusum:
                return [own]
            rows = len(own) + REFERENCES[frequency].reach - 1
            return [own, read_panel(connection, record, anchor, anchor, rows - 1)]


def _simulate(task: tuple[Model, Panel, bool]) -> Calibration:
    model, trailing, with_cusum = task
    return calibration.simulate(model, trailing, with_cusum=with_cusum)


def _unpacked(record: CalibrationRecord, kind: CalibrationKind) -> Calibration:
    """A stored calibration. The CUSUM's evidence is stored as the last column of the totals."""
    table = record.totals
    if table is None or not kind.with_cusum:
        return Calibration(table, record.rows_per_year, record.note)
    return Calibration(table[:, :-1], record.rows_per_year, record.note, table[:, -1])


def _digest(inputs: Sequence[Panel]) -> str:
    content = b"".join(each.dates.tobytes() + each.values.tobytes() for each in inputs)
    return hashlib.sha256(_METHOD_VERSION + content).hexdigest()
