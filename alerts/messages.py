"""What an alert says.

Every sentence is a function of the estimates up to its own date, so it is the same whether it is
written on that day or in a backfill years later.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from urllib.parse import quote, urlencode

from alerts.lifecycle import Episode
from alerts.results import Move, Results
from alerts.rules import Rule
from monitor.wording import listed, plural
from storage.alerts import AlertRecord, Signal
from storage.outbox import Message, Tone

PERIODS = {"daily": "trading day", "weekly": "week", "monthly": "month", "mixed": "month"}


@dataclass(frozen=True)
class RuleMessages:
    """Puts one rule's signals into words: what moved, the rule's verdict, and who moved it."""

    name: str
    rule: Rule
    results: Results
    dashboard_url: str = ""

    def alert(self, fired: Signal, cause: Signal) -> AlertRecord:
        """The alert as it is first raised. `cause` is `fired`, or an earlier, revised signal."""
        system, estimator = self.results.model.system, self.results.model.estimator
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
            series=self.rule.watched().series or "",
            link=dashboard_link(self.dashboard_url, system, estimator, cause.date),
        )

    def escalate(self, alert: AlertRecord, critical: Signal, cause: Signal) -> None:
        alert.severity, alert.escalated = "critical", critical.date
        alert.escalation = f"Now critical. {self._explain(cause)}"

    def resolution(self, signal: Signal) -> str:
        if signal.void:
            return one_line(
                f"Closed on {signal.date}: {self.rule.watched().series} has left the system."
            )
        return one_line(f"Resolved on {signal.date}: {self.rule.all_clear(signal)}.")

    def whole(
        self, episode: Episode, cause: Callable[[Signal], Signal] = lambda signal: signal
    ) -> AlertRecord:
        """Everything that is said in the course of an episode."""
        alert = self.alert(episode.fired, cause(episode.fired))
        if episode.critical and alert.severity != "critical":
            self.escalate(alert, episode.critical, cause(episode.critical))
        if episode.resolved:
            alert.ended, alert.resolution = episode.resolved.date, self.resolution(episode.resolved)
        return alert

    def _explain(self, signal: Signal) -> str:
        model, watched = self.results.model, self.rule.watched(signal.band)
        move = self.rule.move(self.results, signal)
        ranked = sorted(move.parts.items(), key=lambda part: -part[1] if move.rose else part[1])
        largest = [f"{name} {part:+.1f}" for name, part in ranked if name != watched.series][:3]
        movement = _movement(move, PERIODS[model.frequency])
        return one_line(
            f"{model.system}: {watched} {movement}. {self.rule.verdict(self.results, signal)} "
            f"Largest contributions, in points: {', '.join(largest)}."
        )


def _movement(move: Move, period: str) -> str:
    if move.first == move.last:
        return f"is {move.now:.1f}% on {move.last}"
    verb = "rose" if move.rose else "fell"
    span = f"over {plural(move.periods, period)} ({move.first} to {move.last})"
    changes = listed([f"{each} on {each.date}" for each in move.member_changes], 3)
    if move.like_for_like:
        points = abs(sum(move.parts.values()))
        moved = f"{verb} by {points:.1f} points, to {move.now:.1f}%"
        return f"{moved}, {span}, not counting that {changes}"
    during = f", during which {changes}" if changes else ""
    return f"{verb} from {move.before:.1f}% to {move.now:.1f}% {span}{during}"


def one_line(text: str) -> str:
    """A name cannot start a line of its own in a log or a mail header, nor steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def dashboard_link(dashboard_url: str, system: str, estimator: str, day: date | None) -> str:
    view = {"system": system, "estimator": estimator, "date": day and str(day)}
    query = urlencode({key: value for key, value in view.items() if value}, quote_via=quote)
    return f"{dashboard_url.rstrip('/')}/?{query}"


def notification(alert: AlertRecord) -> Message:
    """The alert as it stands: the newest thing said about it first, then what came before."""
    tone: Tone = alert.severity
    if alert.severity == "info":
        status, since = "NOTICE", str(alert.started)
    elif alert.ended is None:
        status, since = f"FIRING ({alert.severity})", f"since {alert.started}"
    else:
        tone, status, since = "resolved", "RESOLVED", f"from {alert.started} to {alert.ended}"
    lines = [alert.resolution, alert.escalation, alert.message, alert.link]
    return Message(
        tone,
        one_line(f"{status}: {alert.rule} on {alert.system}, {since}"),
        "\n".join(line for line in lines if line),
    )
