"""Pieces of plain text that alerts are made of."""

from datetime import date
from urllib.parse import quote, urlencode

from storage.alerts import AlertRecord
from storage.outbox import Message


def one_line(text: str) -> str:
    """A name cannot start a line of its own in a log or a mail header, nor steer a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def counted(number: int, unit: str) -> str:
    return f"{number:,} {unit}{'s' * (number != 1)}"


def how_often(years: float) -> str:
    """A return period in words. Past the length of a simulation it is only a bound."""
    if years >= 30:
        return "less than once in 30 years"
    if years >= 1.5:
        return f"about once in {years:.0f} years"
    return "about once a year" if years > 2 / 3 else f"about {1 / years:.0f} times a year"


def dashboard_link(dashboard_url: str, system: str, estimator: str, day: date) -> str:
    view = {"system": system, "estimator": estimator, "date": str(day)}
    query = urlencode({key: value for key, value in view.items() if value}, quote_via=quote)
    return f"{dashboard_url.rstrip('/')}/?{query}"


def notification(alert: AlertRecord) -> Message:
    """The alert as it stands: the newest thing said about it first, then what came before."""
    if alert.ended is None:
        status, since = f"FIRING ({alert.severity})", f"since {alert.started}"
    else:
        status, since = "RESOLVED", f"from {alert.started} to {alert.ended}"
    lines = [alert.resolution, alert.escalation, alert.message, alert.link]
    return Message(
        alert.severity if alert.ended is None else "resolved",
        one_line(f"{status}: {alert.rule} on {alert.system}, {since}"),
        "\n".join(line for line in lines if line),
    )
