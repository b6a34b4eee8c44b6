"""Turning a rule's episodes into alerts that explain themselves.

Every sentence is a function of the estimates up to its own date, so it is the same whether it is
written on that day or in a backfill years later.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import Connection

from alerts.lifecycle import Episode
from alerts.messages import counted, dashboard_link, how_often, one_line
from alerts.rules import Rule, Shift, Threshold
from storage import alerts, estimates, panels
from storage.alerts import AlertRecord, Signal
from storage.models import ModelRecord
from storage.observations import Values

# What a row is called, and over how many rows a rule with no span of its own tells the change.
_ROWS = {"daily": ("trading day", 20), "weekly": ("week", 4)}
_MONTHS = ("month", 3)
_RANKED_AMONG = 1250
_OF_SERIES = {"to": "from {} to the others", "from": "to {} from the others", "net": "of {}, net,"}


@dataclass(frozen=True)
class Narrator:
    connection: Connection
    name: str
    rule: Rule
    model: ModelRecord
    frequency: str
    dashboard_url: str

    def alert(self, fired: Signal) -> AlertRecord:
        """The alert as it is first raised."""
        cause = self._cause(fired)
        system, estimator = self.model.system, self.model.estimator
        return AlertRecord(
            rule=self.name,
            kind=self.rule.kind,
            system=system,
            estimator=estimator,
            band=cause.band,
            severity=fired.severity or "warning",
            started=fired.date,
            value=cause.value,
            message=self._explain(cause),
            series=(self.rule.series or "") if isinstance(self.rule, Threshold) else "",
            link=dashboard_link(self.dashboard_url, system, estimator, cause.date),
        )

    def escalate(self, alert: AlertRecord, episode: Episode) -> bool:
        """Add the episode's escalation, if it has one and it is news."""
        if episode.critical is None or alert.severity == "critical":
            return False
        alert.severity, alert.escalated = "critical", episode.critical.date
        alert.escalation = f"Now critical. {self._explain(self._cause(episode.critical))}"
        return True

    def resolution(self, signal: Signal) -> str:
        if isinstance(self.rule, Threshold):
            subject = self._subject(signal.band)
            return one_line(f"Resolved on {signal.date}: {subject} is {signal.value:.1f}%.")
        return f"Resolved on {signal.date}: the {self.rule.kind} score is {signal.value:.2f}."

    def whole(self, episode: Episode) -> AlertRecord:
        """Everything that is said in the course of an episode."""
        alert = self.alert(episode.fired)
        self.escalate(alert, episode)
        if episode.resolved:
            alert.ended, alert.resolution = episode.resolved.date, self.resolution(episode.resolved)
        return alert

    def _cause(self, signal: Signal) -> Signal:
        """The signal that raised this one: an earlier one, if a revision brought it to light."""
        if signal.raised is None or signal.raised == signal.date:
            return signal
        return alerts.read_signals(self.connection, self.name, signal.raised, signal.raised)[0]

    def _explain(self, signal: Signal) -> str:
        unit, span = _ROWS.get(self.frequency, _MONTHS)
        days = self._last_rows(signal.date, (signal.span or span) + 1)
        dates = estimates.dates(self.connection, self.model.id, days[0], signal.date)
        first, now = dates[0], self._shares(signal.date, signal.band)
        before = self._shares(first, signal.band)
        if isinstance(self.rule, Threshold) and len(dates) > 2:
            # The longer move may run against the step that crossed the level; then tell that step.
            against = (now.sum() >= before.sum()) != (self.rule.side == "above")
            if against:
                first, before = dates[-2], self._shares(dates[-2], signal.band)
        if first == signal.date:
            parts, movement = now, f"is {now.sum():.1f}% on {signal.date}"
        else:
            parts = now - before
            movement = (
                f"{'rose' if parts.sum() >= 0 else 'fell'} from {before.sum():.1f}% to "
                f"{now.sum():.1f}% over {counted(len(days) - 1 - days.index(first), unit)} "
                f"({first} to {signal.date})"
            )
        return one_line(
            f"{self.model.system}: {self._subject(signal.band)} {movement}. "
            f"{self._verdict(signal)} Largest contributions, in points: {self._largest(parts)}."
        )

    def _subject(self, band: str) -> str:
        subject = f"{'total' if band == 'all' else band} connectedness"
        if isinstance(self.rule, Threshold) and self.rule.series is not None:
            return f"{subject} {_OF_SERIES[self.rule.measure].format(self.rule.series)}"
        return subject

    def _verdict(self, signal: Signal) -> str:
        """Why this counts, and how unusual it is."""
        if isinstance(self.rule, Shift):
            simulated = self.rule.calibration == "simulation"
            where = "by chance alone" if simulated else "in this system's own history"
            return (
                f"The shift score is {signal.value:.2f}: {where}, a move this large comes "
                f"{how_often(signal.return_years or 1 / self.rule.false_alarms_per_year)}."
            )
        if isinstance(self.rule, Threshold):
            level = self.rule.critical if signal.severity == "critical" else self.rule.level
            rank = self._rank(self.rule, signal)
            return f"That is {self.rule.side} the limit of {level:g}%{rank}."
        day, transitory = signal.date, self.model.bands[0]
        tests = estimates.read_statistics(self.connection, self.model.id, day, day)[day]
        return (
            f"That is significantly above {transitory} connectedness, at "
            f"{self._shares(day, transitory).sum():.1f}%: the Wald statistic is "
            f"{tests['dominance_wald']:.1f}, and {tests['dominance_probability']:.1%} of the "
            "draws agree."
        )

    def _rank(self, rule: Threshold, signal: Signal) -> str:
        rows = estimates.read_measures(
            self.connection,
            self.model.id,
            self._last_rows(signal.date, _RANKED_AMONG + 1)[0],
            signal.date,
            kinds=[rule.measure],
            band=rule.band,
            series=rule.series,
        )
        earlier = np.array([row.value for row in rows[:-1]])
        if len(earlier) < 2:
            return ""
        passed = earlier < signal.value if rule.side == "above" else earlier > signal.value
        share = 100 * passed.sum() // len(earlier)
        return f", and {rule.side} {share}% of the {len(earlier):,} estimates before it"

    def _shares(self, day: date, band: str) -> Values:
        """(N,) each series' part in the rule's measure, so that they add up to it.

        A series' part in a total is what it transmits, over N.
        """
        names = self.model.names
        [tables] = estimates.read_tables(self.connection, self.model.id, len(names), day, day)
        table = tables.value.sum(0) if band == "all" else tables.value[self.model.bands.index(band)]
        links: Values = table - np.diag(np.diag(table))
        shares: Values = links.sum(axis=0) / len(names)
        if isinstance(self.rule, Threshold) and self.rule.series is not None:
            own = names.index(self.rule.series)
            sent, received = links[:, own], links[own]
            shares = {"to": sent, "from": received, "net": sent - received}[self.rule.measure]
        return shares

    def _largest(self, parts: Values) -> str:
        """The three series that go furthest the way of the sum."""
        own = self.rule.series if isinstance(self.rule, Threshold) else None
        sign = -1 if parts.sum() >= 0 else 1
        ranked = sorted(zip(self.model.names, parts, strict=True), key=lambda p: sign * p[1])
        return ", ".join([f"{name} {part:+.1f}" for name, part in ranked if name != own][:3])

    def _last_rows(self, day: date, count: int) -> list[date]:
        earlier = panels.dates_before(self.connection, self.model.panel_id, day, count - 1)
        return [*reversed(earlier), day]
