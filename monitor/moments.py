"""Moments as users write them. Every package may import this module."""

from contextlib import suppress
from datetime import UTC, date, datetime, time


def moment_of(given: str | date) -> datetime:
    """The moment that is `given` as ISO 8601 text, a date or a datetime, converted to UTC.

    A time without an offset is in UTC, and a date alone stands for the end of that day. Raises
    ValueError for any other text.
    """
    try:
        if isinstance(given, str):
            with suppress(ValueError):
                return moment_of(date.fromisoformat(given))
            given = datetime.fromisoformat(given)
        if not isinstance(given, datetime):
            return datetime.combine(given, time.max, UTC)
        return given.astimezone(UTC) if given.tzinfo else given.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{str(given)!r} is not a moment such as 2024-03-31 or 2024-03-31T17:00:00+01:00"
        ) from None


def spelt(moment: datetime) -> str:
    """A `moment` in UTC as text. The end of a day is written as the date alone."""
    if moment.time() == time.max:
        return str(moment.date())
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC"
