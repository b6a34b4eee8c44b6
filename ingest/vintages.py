"""A series as it stood at each release, kept as the changes from one release to the next."""

import re
from calendar import monthrange
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ingest.source import Batch, Release, Series, Vintages
from ingest.track import Stamps, Track, Values

_IN_A_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_m]?(0[1-9]|1[0-2])(?:[-_]?([0-3]\d))?(?!\d)")
_NO_DATES = np.array([], "datetime64[D]")


class SeriesVersion(NamedTuple):
    """All the values of one series from a release until the next that changes any of them."""

    released: np.datetime64
    dates: Stamps
    values: Values
    appeared: Stamps | None = None
    """When each date was first released, where some were added later in that time."""


def release_in_name(file: str) -> date | None:
    """The date of release in a file's name, if any. A month alone stands for its last day."""
    if not (found := _IN_A_NAME.findall(Path(file).name)):
        return None
    year, month, day = (int(part or 0) for part in found[-1])
    last = monthrange(year, month)[1]
    return date(year, month, day or last) if day <= last else None


def without_release(stem: str) -> str:
    """A file's stem without the date of release that it holds."""
    return _IN_A_NAME.sub("", stem).strip("-_ .")


def of_files(files: Sequence[tuple[date, Batch]]) -> Batch:
    """The newest of several whole vintages, with each series' past.

    `files` holds each vintage's date of release and its batch, oldest first. A series that the
    newest lacks comes last, and has no values.
    """
    by_name = [{each.name: each for each in batch.series} for _, batch in files]
    places = [{name: place for place, name in enumerate(named)} for named in by_name]
    series = []
    for name in dict.fromkeys(name for named in reversed(by_name) for name in named):
        absent = Series(name, _NO_DATES, np.empty(0))
        own = [
            (day, named.get(name, absent)) for (day, _), named in zip(files, by_name, strict=True)
        ]
        releases = [
            Release(day, place.get(name), each.transform)
            for (day, each), place in zip(own, places, strict=True)
        ]
        versions = (SeriesVersion(np.datetime64(day), each.dates, each.values) for day, each in own)
        series.append(replace(own[-1][1], vintages=Vintages(*_changes(versions), releases)))
    return replace(files[-1][1], series=series)


def of_track(track: Track, measure: Callable[[Track], Batch]) -> Batch:
    """The newest values of rows that carry their release, with their past.

    Each state of the series is measured whole, since a return needs the close before it as that
    then stood. Releases that only add later dates share one measurement.
    """
    assert track.released is not None
    days, which = np.unique(track.released, return_inverse=True)
    numbers = track.stamps.view(np.int64)
    earliest, latest = np.full(len(days), numbers.max()), np.full(len(days), numbers.min())
    np.minimum.at(earliest, which, numbers)
    np.maximum.at(latest, which, numbers)
    revising = 1 + np.flatnonzero(earliest[1:] <= np.maximum.accumulate(latest)[:-1])
    stamps, first_rows = np.unique(track.stamps, return_index=True)
    appeared = track.released[first_rows]

    def up_to(stop: int) -> Batch:
        known = track.take(which < stop)
        newest = np.append(known.stamps[1:] != known.stamps[:-1], True)
        return measure(replace(known.take(newest), released=None).without_blanks())

    def versions() -> Iterator[SeriesVersion]:
        for start, stop in pairwise([0, *revising.tolist(), len(days)]):
            [then] = up_to(stop).series
            own = appeared[np.searchsorted(stamps, then.dates)]
            yield SeriesVersion(days[start], then.dates, then.values, own)

    newest = up_to(len(days))
    releases = [Release(day, None, track.transform) for day in days.tolist()]
    vintages = Vintages(*_changes(versions()), releases)
    return replace(newest, series=[replace(newest.series[0], vintages=vintages)])


def _changes(versions: Iterable[SeriesVersion]) -> tuple[Stamps, Stamps, Values]:
    """Dates, releases and values, sorted. NaN is a value that was withdrawn."""
    dates, values = _NO_DATES, np.empty(0)
    parts = []
    for now in versions:
        either = np.union1d(dates, now.dates)
        old, new = np.full((2, len(either)), np.nan)
        old[np.searchsorted(either, dates)] = values
        new[places := np.searchsorted(either, now.dates)] = now.values
        released = np.full(len(either), now.released)
        if now.appeared is not None:
            released[places] = np.maximum(now.appeared, now.released)
        changed = (old != new) & ~(np.isnan(old) & np.isnan(new))
        parts.append((either[changed], released[changed], new[changed]))
        dates, values = now.dates, now.values
    days, releases, numbers = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.lexsort((releases, days))
    return days[order], releases[order], numbers[order]
