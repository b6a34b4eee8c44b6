"""Tracks to daily series: the one path that every source's rows take."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime
from typing import TYPE_CHECKING

import numpy as np

from ingest import limits
from ingest.calendars import Sessions, at_year_end, instant, sessions_around
from ingest.frequency import frequency_of
from ingest.intraday import measure_sessions
from ingest.measures.ranges import ESTIMATORS
from ingest.settings import MeasuredSource
from ingest.source import Batch, Dropped, Series, SourceError
from ingest.track import Mask, Track, count_dropped, settle

if TYPE_CHECKING:
    from ingest.readers.table import ParsedTable

_ROUNDING = 1e-6
"""How far rounding may put an open or a close outside the day's range, as a share of the price."""


def measure(
    parts: Sequence[Track], source: MeasuredSource, now: datetime, since: date | None = None
) -> Batch:
    """One series from its parts, from `since` or else the source's `start`."""
    track, dropped = settle(parts, source.duplicates)
    if len(track.stamps):
        if source.holds == "intraday":
            track, unmeasured = measure_sessions(track, source, now)
            dropped += unmeasured
        track = _Days(track, source, dropped).measured(now)
    first = since or source.start or date.min
    track = track.take(track.stamps >= np.datetime64(first))
    values = track.fields.get("value", np.empty(0))
    series = Series(track.name, track.stamps.astype("datetime64[D]"), values, track.transform)
    return Batch([series], [record for record in dropped if record.date >= first])


def measure_all(
    tracks: Iterable[Track], source: MeasuredSource, now: datetime, since: date | None = None
) -> list[Batch]:
    """One batch a series, in order of first appearance. Tracks that share a name are joined."""
    parts: dict[str, list[Track]] = {}
    for track in tracks:
        parts.setdefault(track.name, []).append(track)
    limits.check_count("the source", len(parts), limits.SERIES, "series")
    batches = []
    for name in list(parts):
        try:
            batches.append(measure(parts.pop(name), source, now, since))
        except SourceError as error:
            batches.append(Batch([], errors=[str(error)]))
    return batches


def measure_table(
    table: "ParsedTable", source: MeasuredSource, now: datetime, since: date | None = None
) -> Batch:
    """All series of a table that is a whole source."""
    return combine([*measure_all(table.tracks, source, now, since), Batch([], table.dropped)])


def combine(batches: Sequence[Batch]) -> Batch:
    """The parts of a pull as one batch; `SourceError` if every part failed."""
    series = [one for batch in batches for one in batch.series]
    errors = list(dict.fromkeys(error for batch in batches for error in batch.errors))
    if errors and not series:
        more = [f"and {len(errors) - 5} more"] if len(errors) > 5 else []
        raise SourceError("\n".join(errors[:5] + more))
    return Batch(series, [record for batch in batches for record in batch.dropped], errors)


class _Days:
    """Daily rows on their way to values. Each row that is left out is added to `dropped`."""

    def __init__(self, track: Track, source: MeasuredSource, dropped: list[Dropped]) -> None:
        self.track, self.source, self.dropped = track, source, dropped

    def measured(self, now: datetime) -> Track:
        source, sessions = self.source, self._sessions()
        if sessions:
            self._drop(~sessions.covers(self.track.stamps), "outside_calendar")
            self._drop(~np.isin(self.track.stamps, sessions.days), "not_a_session")
            unfinished = sessions.days[sessions.closes > instant(now)]
            self._drop(np.isin(self.track.stamps, unfinished), "unfinished_day")
        self._drop(np.isinf(sum(map(np.abs, self.track.fields.values()))), "not_finite")
        if source.holds == "ohlc":
            self._ranges()
        elif source.holds == "close":
            self._returns()
        # Thin days go last: their closes still begin the next day's return.
        if sessions and not source.keep_half_days:
            self._drop(np.isin(self.track.stamps, sessions.half_days), "half_day")
        if sessions and not source.keep_year_end:
            self._drop(at_year_end(self.track.stamps), "year_end")
        return self.track

    def _sessions(self) -> Sessions | None:
        """A calendar applies to daily rows alone: a month may well be dated on a Sunday."""
        days = self.track.stamps
        if not self.source.calendar or not len(days):
            return None
        daily = self.source.holds == "intraday" or frequency_of(days) in ("daily", None)
        return sessions_around(self.source.calendar, days) if daily else None

    def _drop(self, rows: Mask, reason: str) -> None:
        if rows.any():
            self.dropped += count_dropped(self.track.name, self.track.stamps[rows], reason)
            self.track = self.track.take(~rows)

    def _ranges(self) -> None:
        estimator, names = ESTIMATORS[self.source.measure]
        high, low = self.track.fields["high"], self.track.fields["low"]
        prices = np.array([self.track.fields[name] for name in names])
        in_range = (prices <= high * (1 + _ROUNDING)) & (prices >= low * (1 - _ROUNDING))
        self._drop(~((low > 0) & (high >= low) & in_range.all(axis=0)), "bad_prices")
        fields = self.track.fields
        clipped = [np.clip(fields[name], fields["low"], fields["high"]) for name in names]
        self.track = replace(self.track, fields={"value": estimator(*clipped)})

    def _returns(self) -> None:
        self._drop(self.track.fields["value"] <= 0, "bad_prices")
        returns = np.abs(np.diff(np.log(self.track.fields["value"])))
        self.track = replace(self.track.take(slice(1, None)), fields={"value": returns})
