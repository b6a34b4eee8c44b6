"""The life of an alert as a pure function of a rule's signals: ok, pending, firing, ok."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from alerts.rules import Grade, Rule
from storage.alerts import Severity, Signal


@dataclass
class Episode:
    """A run of firing signals, by the signals at which something happened."""

    fired: Signal
    later: list[Signal] = field(default_factory=list)
    """Those with a step of their own."""
    resolved: Signal | None = None
    """If it is itself firing, it begins the next episode, in the other direction."""


def advance(
    rule: Rule, previous: Signal | None, readings: Iterable[Signal], told: Signal | None = None
) -> list[Signal]:
    """The readings with their states filled in, carrying on from the signal before them.

    `told` is the signal of that one's `raised` date.
    """
    signals = []
    for reading in readings:
        before = previous or reading
        previous = _next(rule, before, told or before, reading)
        told = previous if previous.step else told
        signals.append(previous)
    return signals


def _next(rule: Rule, before: Signal, told: Signal, reading: Signal) -> Signal:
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
        return raised._replace(step="fired") if streak >= rule.fire_after else pending
    next_step = rule.next_step(told, before, reading) if grade >= Grade.WARNING else None
    if next_step == "reversed":
        return raised._replace(step=next_step)
    if severity == "critical" and before.severity != "critical":
        return raised._replace(step="critical")
    if next_step:
        return raised._replace(step=next_step, severity=before.severity)
    streak = before.streak + 1 if grade is Grade.CLEAR else 0
    if streak >= rule.resolve_after:
        return reading
    return raised._replace(streak=streak, severity=before.severity, raised=before.raised)


def episodes(signals: Iterable[Signal]) -> list[Episode]:
    """Oldest first. Only the last can be unresolved."""
    found: list[Episode] = []
    current = None
    for signal in signals:
        if current and (signal.state != "firing" or signal.step == "reversed"):
            current.resolved, current = signal, None
        if current is None and signal.state == "firing":
            found.append(current := Episode(signal))
        elif current and signal.step:
            current.later.append(signal)
    return found
