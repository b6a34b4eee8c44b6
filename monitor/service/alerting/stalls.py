"""Whether a system's estimates have fallen behind its data, and why.

Only the data's own dates count, so that old data and a wrong clock stall nothing.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

from alerts.messages import PERIODS
from alerts.stalled import Pace
from monitor.service.config.parsing import ConfigError
from monitor.service.config.settings import Config, System
from monitor.service.panels import periods
from monitor.service.panels.gaps import causes
from monitor.service.plan import choose
from monitor.service.preparation import SystemState
from monitor.wording import plural
from storage import alerts, estimates, observations, panels, sources
from storage.models import ModelRecord
from storage.series import SeriesRecord, of_sources
from storage.systems import Lag

STALLED_AFTER = {"daily": 4, "weekly": 2, "monthly": 2, "mixed": 2}
"""Periods of data without an estimate. Fewer may be a holiday, or one release that was skipped."""


def examine(
    connection: Connection,
    config: Config,
    states: Sequence[SystemState],
    until: date,
    fault: str | None,
) -> dict[str, Pace]:
    """Each system's pace, except where work is still under way or `until` has cut it short."""
    everything, found = of_sources(connection), {}
    for state in states:
        system = config.systems[state.name]
        series = [each for each in everything if each.source in system.sources]
        with suppress(ConfigError):
            series = [series[at] for at in choose(system, series).values()] or series
        busy = any(job.open for job in state.jobs) and fault is None
        if series and not busy and max(each.last_date for each in series) <= until:
            found[state.name] = _Examination(connection, system, state, series, fault).pace()
    return found


@dataclass(frozen=True)
class _Examination:
    connection: Connection
    system: System
    state: SystemState
    series: Sequence[SeriesRecord]
    fault: str | None

    def pace(self) -> Pace:
        """That of the first estimator that has stalled, or else of the first of all."""
        paces = [self._pace_of(name) for name in self.system.models]
        return next((each for each in paces if each.lag.stall), paces[0])

    def _pace_of(self, name: str) -> Pace:
        limit, unit = STALLED_AFTER[self.system.frequency], PERIODS[self.system.frequency]
        record = next((job.record for job in self.state.jobs if job.record.estimator == name), None)
        newest = record and estimates.newest(self.connection, record.id)
        leader = max(self.series, key=lambda each: (each.last_date, date.max - each.first_date))
        if newest:
            behind = self._periods(leader, newest + timedelta(1), self._due(leader.last_date))
            if len(behind) < limit:
                return Pace(Lag(len(behind)), newest)
            symptom = (
                f"its {name} estimates end on {newest}, {plural(len(behind), unit)} before its data"
            )
            return Pace(Lag(len(behind), self._explained(symptom, record)), behind[limit - 1])

        # With no estimate at all it has stalled if it once had some, or has the data for some.
        rules = alerts.active_rules(self.connection, self.state.name)
        judged = max(
            (r.judged_until or date.min for r in rules if r.estimator == name), default=date.min
        )
        second = sorted(self.series, key=lambda each: each.first_date)[:2][-1]
        known = self._periods(second, self.system.start or date.min, self._due(leader.last_date))
        spare = len(known) - self.system.models[name].min_rows + 1
        if judged == date.min and spare < 2 * limit:
            return Pace(Lag(), leader.last_date)
        symptom = f"it has no {name} estimate, though it has data up to {leader.last_date}"
        return Pace(Lag(max(spare, 0), self._explained(symptom, record)), leader.last_date)

    def _due(self, front: date) -> date:
        """The date up to which there should be estimates.

        A weekly or monthly release is not due, nor a series with a `stale_after_days` of its own,
        until it has used up its allowance.
        """
        frequency = self.system.frequency
        limits = [self.system.end or date.max]
        limits.append(
            front
            if any(s.frequency == "daily" for s in self.series)
            else periods.end(front, frequency)
        )
        for each in self.series:
            may_trail = each.frequency != "daily" or each.stale_after_days is not None
            too_slow = frequency == "daily" and each.frequency != "daily"
            if may_trail and not too_slow and (front - each.last_date).days <= each.allowance:
                limits.append(periods.end(each.last_date, frequency))
        return min(limits)

    def _periods(self, series: SeriesRecord, start: date, end: date) -> list[date]:
        """The weekdays, weeks or months within a span in which a series has a value."""
        days, _ = observations.read(self.connection, series.id, start, end)
        if self.system.frequency == "daily":
            days = days[np.is_busday(days)]
        ends: list[date] = np.unique(periods.ends(days, self.system.frequency)).tolist()
        return [day for day in ends if day <= end]

    def _explained(self, symptom: str, record: ModelRecord | None) -> str:
        cause, cure = self._diagnosis(record)
        failing = [
            f" Source {each.name} is failing: {each.error.rstrip('.')}."
            for each in sources.active(self.connection)
            if each.error and each.name in self.system.sources
        ]
        return (
            f"{symptom}, so a shift there would go unnoticed. Cause: {cause.rstrip('.')}."
            f"{''.join(failing)} Cure: {cure}."
        )

    def _diagnosis(self, record: ModelRecord | None) -> tuple[str, str]:
        fixed = self.system.membership == "fixed"
        go_on = ', or set membership = "open" and missing = "fill" to go on without it' * fixed
        if self.fault:
            return self.fault, "mend that, and it will catch up by itself"
        if self.state.problem:
            return self.state.problem, "mend that; `spillwatch check` tries the settings"
        if record is None:
            return f"it is waiting for {self.state.waiting_for}", "mend the source"
        if self.state.short_of_rows:
            cure = "leave the series with the least data out of `series`"
            return f"it is waiting for {self.state.waiting_for}", cure + go_on
        newest = estimates.newest(self.connection, record.id) or date.min
        since = newest + timedelta(1)
        if flags := estimates.read_flags(self.connection, record.id, since):
            return f"its dates are flagged, as {flags[-1][2]}", "correct that data or setting"
        if gaps := panels.read_gaps(self.connection, record.panel_id, since, date.max, "dropped"):
            cure = "supply those values" + (go_on or "; members that go on lacking them will leave")
            return f"dates are dropped for want of a value ({causes(gaps)})", cure
        if fixed:
            return f"it is waiting for {self.state.waiting_for}", "mend its source" + go_on
        return "fewer than two of its series have recent values", "mend their sources"
