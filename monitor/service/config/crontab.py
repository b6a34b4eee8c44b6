"""Turning a crontab line into APScheduler triggers that fire when cron would.

APScheduler counts weekdays from Monday and wants both the day and the weekday to match. Crontab
counts from Sunday and takes either.
"""

import re
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_RANGE = re.compile(r"(?:\*|(?P<first>\w+)(?:-(?P<last>\w+))?)(?:/(?P<step>[1-9]\d*))?")


def triggers(line: str, timezone: str) -> list[Any]:
    """The triggers that together fire when a crontab `line` says, by the clock of a `timezone`.

    Raises ValueError for a wrong line or an unknown time zone.
    """
    from apscheduler.triggers.cron import CronTrigger

    from monitor.service.config.wall_clock import WallClock

    try:
        zone = ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(
            f'timezone = "{timezone}" is unknown: use a name such as "America/New_York"'
        ) from None
    try:
        if len(fields := line.lower().split()) != 5:
            raise ValueError("it needs five fields: minute, hour, day, month and weekday")
        minute, hour, day, month, weekday = fields
        days = [{"day": day, "day_of_week": _weekdays(weekday)}]
        if not day.startswith("*") and not weekday.startswith("*"):
            days = [{"day": day}, {"day_of_week": _weekdays(weekday)}]
        made = [
            WallClock(
                CronTrigger(minute=minute, hour=hour, month=month, timezone=UTC, **each),
                zone,
                hour.startswith("*"),
            )
            for each in days
        ]
        if not any(trigger.get_next_fire_time(None, datetime.now(zone)) for trigger in made):
            raise ValueError("that day never comes")
        return made
    except ValueError as error:
        raise ValueError(
            f'schedule = "{line}" is not a crontab line such as "30 18 * * mon-fri": {error}'
        ) from None


def _weekdays(field: str) -> str:
    chosen: set[int] = set()
    for part in field.split(","):
        if not (match := _RANGE.fullmatch(part)):
            raise ValueError(f"{part!r} is no weekday")
        first = _number(match["first"] or "0")
        open_ended = match["step"] or not match["first"]
        last = _number(match["last"]) if match["last"] else 6 if open_ended else first
        chosen.update(range(first, last + 7 * (last < first) + 1, int(match["step"] or 1)))
    return ",".join(_WEEKDAYS[day] for day in sorted({day % 7 for day in chosen}))


def _number(weekday: str) -> int:
    if weekday in _WEEKDAYS:
        return _WEEKDAYS.index(weekday)
    if weekday.isdigit() and int(weekday) <= 7:
        return int(weekday)
    raise ValueError(f"{weekday!r} is no weekday")
