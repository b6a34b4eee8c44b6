"""The states of an alert (ok, pending, firing), as a pure function of a rule's signals."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from alerts.rules import Grade, Rule
from storage.alerts import Severity, Signal


@dataclass
class Episode:
    """A run of firing signals. Only the signals at which something happened are kept."""

    fired: Signal
    later: list[Signal] = field(default_factory=list)
    """The signals after `fired` that have a step of their own."""
    resolved: Signal | None = None
    """The signal that ended the episode, or None if it goes on. If this signal is itself firing, it
    also begins the next episode, in the other direction."""


def advance(
    rule: Rule, previous: Signal | None, readings: Iterable[Signal], told: Signal | None = None
) -> list[Signal]:
    """Work out the state of each new reading.

    Parameters
    ----------
    rule : Rule
        The rule that grades the readings.
    previous : Signal or None
        The signal just before the readings, with its state. It is None at the start of history.
    readings : iterable of Signal
        The new signals, oldest first, as `Rule.read` gives them.
    told : Signal, optional
        The last signal that had a step, if `previous` is firing. Its date is `previous.raised`.

    Returns
    -------
    list of Signal
        The readings with `state`, `streak`, `severity`, `raised` and `step` filled in.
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
    """Split `signals` into episodes, oldest first. Only the last can be unresolved."""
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
