"""The life of an alert as a pure function of a rule's signals: ok, pending, firing, ok."""

from collections.abc import Iterable
from dataclasses import dataclass

from alerts.rules import Grade, Rule
from storage.alerts import Severity, Signal


@dataclass
class Episode:
    """An unbroken run of firing signals, by the signals at which something happened."""

    fired: Signal
    critical: Signal | None = None
    """The first critical signal, which may be `fired` itself."""
    resolved: Signal | None = None


def advance(rule: Rule, previous: Signal | None, readings: Iterable[Signal]) -> list[Signal]:
    """The readings with their states filled in, carrying on from the signal before them."""
    signals = []
    for reading in readings:
        previous = _step(rule, previous or reading, reading)
        signals.append(previous)
    return signals


def _step(rule: Rule, before: Signal, reading: Signal) -> Signal:
    if reading.void:
        return reading
    grade = rule.grade(reading)
    severity: Severity = "critical" if grade is Grade.CRITICAL else "warning"
    raised = reading._replace(state="firing", severity=severity, raised=reading.date)
    if before.state != "firing":
        if grade < Grade.WARNING:
            return reading
        streak = before.streak + 1
        pending = reading._replace(state="pending", streak=streak)
        return raised if streak >= rule.fire_after else pending
    if severity == "critical" and before.severity != "critical":
        return raised
    streak = before.streak + 1 if grade is Grade.CLEAR else 0
    if streak >= rule.resolve_after:
        return reading
    return raised._replace(streak=streak, severity=before.severity, raised=before.raised)


def episodes(signals: Iterable[Signal]) -> list[Episode]:
    """Oldest first. Only the last can be unresolved."""
    found: list[Episode] = []
    current = None
    for signal in signals:
        if signal.state == "firing":
            if current is None:
                found.append(current := Episode(signal))
            if signal.severity == "critical" and current.critical is None:
                current.critical = signal
        elif current is not None:
            current.resolved, current = signal, None
    return found
