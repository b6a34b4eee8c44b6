"""Reading one stored model for any kind of rule."""

from dataclasses import dataclass
from datetime import date
from typing import get_args

from sqlalchemy import Connection

from alerts import readings
from alerts.narrator import Narrator
from alerts.rules import Rule, Shift
from monitor.estimators.core.model import Model
from monitor.service.alerting.shift_scores import Progress, Scorer
from monitor.service.runtime.workers import Workers
from monitor.shifts.calibration import Method, usual_method
from storage.alerts import Signal
from storage.database import Database
from storage.models import ModelRecord


@dataclass(frozen=True)
class Finding:
    """What one rule sees on some dates, before any of it is stored."""

    rule: Rule
    """With its method of calibration settled."""
    readings: list[Signal]
    problem: str | None = None


class Survey:
    """Shift rules share their calibrations, and new ones are committed only if `store` is set."""

    def __init__(
        self,
        database: Database,
        record: ModelRecord,
        model: Model,
        workers: Workers,
        store: bool,
        progress: Progress | None = None,
    ) -> None:
        self.database = database
        self.record = record
        self._model = model
        self._scorers = {
            method: Scorer(database, record, model, method, workers, store, progress)
            for method in get_args(Method)
        }

    def read(self, rule: Rule, start: date, end: date) -> Finding:
        if isinstance(rule, Shift):
            usual = usual_method(self._model, sum(self.record.widths))
            method = usual if rule.calibration == "auto" else rule.calibration
            settled = rule.model_copy(update={"calibration": method})
            return Finding(settled, *self._scorers[method].score(rule, start, end))
        with self.database.read() as connection:
            return Finding(rule, readings.read(connection, rule, self.record, start, end))

    def narrator(
        self, connection: Connection, name: str, finding: Finding, dashboard_url: str = ""
    ) -> Narrator:
        frequency = self._model.spec.frequency
        return Narrator(connection, name, finding.rule, self.record, frequency, dashboard_url)
