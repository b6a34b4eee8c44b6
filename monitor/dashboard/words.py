"""How numbers and dates are written."""

from datetime import UTC, datetime

from monitor.wording import plural, spelt_day, spelt_number

number, day = spelt_number, spelt_day


def signed(value: float) -> str:
    """A `value` to one decimal, with its sign unless it rounds to zero."""
    return ("+" if round(value, 1) > 0 else "") + number(value)


def moment(value: datetime) -> str:
    """Such as "16 Mar 2020, 09:30 UTC"."""
    utc = value.astimezone(UTC)
    return f"{day(utc)}, {utc:%H:%M} UTC"


def ago(then: datetime, now: datetime) -> str:
    """The time from `then` to `now`, such as "3 hours ago"."""
    seconds = (now - then).total_seconds()
    for unit, length in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= length:
            return f"{plural(seconds // length, unit)} ago"
    return "just now"


def slug(text: str) -> str:
    """One of our own fixed names, such as `constant_series`, as words."""
    return text.replace("_", " ")


def sentence(text: str) -> str:
    """A stored message with a full stop. Its first word may be a user's name, so keeps its case."""
    return text if text.endswith((".", "?", "!")) else f"{text}."
