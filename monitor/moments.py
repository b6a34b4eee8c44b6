"""Moments as users write them. Every package may import this module."""

from contextlib import suppress
from datetime import UTC, date, datetime, time


def moment_of(given: str | date) -> datetime:
    """ISO 8601, in UTC unless it has an offset. A date alone stands for its end."""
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
    """As it was most likely given."""
    if moment.time() == time.max:
        return str(moment.date())
    return f"{moment:%Y-%m-%d %H:%M:%S} UTC"
