"""A trigger that follows a time zone's wall clock through changes of daylight saving time.

APScheduler's own cron trigger can skip the day after the clocks go forward.
"""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger

_LARGEST_CHANGE = timedelta(hours=2)
"""The furthest that clocks move for daylight saving. Most move one hour, and Antarctica/Troll
two."""


class WallClock(BaseTrigger):  # type: ignore[misc]
    """Fires when the clock of a `zone` shows one of the `times`.

    `times` is a trigger in UTC, whose fire times are taken as local clock readings. A reading that
    the clock skips fires after the jump. One that comes twice fires the first time, or both times
    if the job is `hourly`.
    """

    def __init__(self, times: BaseTrigger, zone: ZoneInfo, hourly: bool) -> None:
        self._times, self._zone, self._folds = times, zone, (0, 1) if hourly else (0,)

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        """The next moment to fire after `previous`, given the time `now`, or None if there is
        none."""
        earliest = now.astimezone(UTC)
        if previous:
            earliest = min(earliest, previous.astimezone(UTC) + timedelta(microseconds=1))
        start = earliest.astimezone(self._zone).replace(tzinfo=UTC) - _LARGEST_CHANGE
        found: list[datetime] = []
        until = datetime.max.replace(tzinfo=UTC)
        while (reading := self._times.get_next_fire_time(None, start)) and reading < until:
            for fold in self._folds:
                moment = reading.replace(tzinfo=self._zone, fold=fold).astimezone(UTC)
                real = not fold or moment.astimezone(self._zone).fold
                if real and moment >= earliest and (not previous or moment > previous):
                    found.append(moment)
                    until = min(until, reading + _LARGEST_CHANGE)
            start = reading + timedelta(seconds=1)
        return min(found, default=None)
