"""How numbers and dates are written, and what each measure means."""

from datetime import UTC, datetime

from monitor.wording import plural, spelt_day, spelt_number

DEFINITIONS = {
    "total": "The share of the average series’ forecast variance that comes from the others.",
    "to": "What its shocks add to the others’ forecast variance, summed; it can pass 100.",
    "from": "The share of its own forecast variance that comes from the others.",
    "net": "To minus from: above zero it transmits, below zero it receives.",
    "pair": "The share of the target’s forecast variance that comes from shocks to the source.",
    "within": "The share of a band’s own variance that comes from the others.",
    "group": "The share of the target group’s average forecast variance due to the source group.",
    "pci": "The pairwise index is how tightly two series are tied, from 0 to 100.",
    "floor": "What the same estimator reports on unrelated series, where the truth is zero.",
    "score": "The recent move over its calibrated threshold: above 1 is a significant shift.",
}

number, day = spelt_number, spelt_day


def signed(value: float) -> str:
    return ("+" if round(value, 1) > 0 else "") + number(value)


def moment(value: datetime) -> str:
    utc = value.astimezone(UTC)
    return f"{day(utc)}, {utc:%H:%M} UTC"


def ago(then: datetime, now: datetime) -> str:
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
