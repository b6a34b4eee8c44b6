"""What a series' publisher had released by when. The values in use are in `observations`."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple, Protocol

import numpy as np
from sqlalchemy import Connection, bindparam, delete, select

from storage.engines.bulk import insert_many, upsert
from storage.observations import Dates, Values, as_dates
from storage.schema.data import releases, vintages


class Past(Protocol):
    """As `ingest.source.Vintages`."""

    @property
    def dates(self) -> Dates: ...
    @property
    def released(self) -> Dates: ...
    @property
    def values(self) -> Values: ...
    @property
    def releases(self) -> Sequence[tuple[date, int | None, str | None]]: ...


class ReleaseRecord(NamedTuple):
    """One release of a series, and when it was first stored."""

    released: date
    position: int | None
    transform: str | None
    learned_at: datetime


def store(connection: Connection, series_id: int, past: Past, at: datetime) -> None:
    """Take in these releases. Those that are stored and no longer given stay as they are."""
    known = {each.released: each for each in read_releases(connection, series_id)}
    for day, position, transform in past.releases:
        record = ReleaseRecord(
            day, position, transform, known[day].learned_at if day in known else at
        )
        if record != known.get(day):
            upsert(connection, releases, {"series_id": series_id, **record._asdict()})

    old = _by_key(*read(connection, series_id))
    new = _by_key(past.dates, past.released, past.values)
    # A release that has been corrected may now repeat the one before it, and so have no row.
    keys, given = list(new), {release[0] for release in past.releases}
    for day, released in old.keys() - new.keys():
        before = bisect_right(keys, (day, released)) - 1
        if released in given and before >= 0 and keys[before][0] == day:
            new[day, released] = new[keys[before]]
    changed = sorted(key for key, value in new.items() if key not in old or old[key] != value)
    if outdated := [{"day": key[0], "release": key[1]} for key in changed if key in old]:
        removal = delete(vintages).filter_by(
            series_id=series_id, date=bindparam("day"), released=bindparam("release")
        )
        connection.execute(removal, outdated)
    insert_many(connection, vintages, ((series_id, *map(str, key), new[key]) for key in changed))


def read(connection: Connection, series_id: int) -> tuple[Dates, Dates, Values]:
    """Dates, releases and values, sorted. NaN is a value that was withdrawn."""
    query = select(vintages).filter_by(series_id=series_id)
    rows = connection.execute(query.order_by(vintages.c.date, vintages.c.released)).all()
    return (
        as_dates(row.date for row in rows),
        as_dates(row.released for row in rows),
        np.array([row.value for row in rows], np.float64),
    )


def read_releases(connection: Connection, series_id: int) -> list[ReleaseRecord]:
    """The releases of one series, oldest first."""
    query = select(releases).filter_by(series_id=series_id).order_by(releases.c.released)
    return [ReleaseRecord(*row[1:]) for row in connection.execute(query)]


def _by_key(dates: Dates, released: Dates, values: Values) -> dict[tuple[date, date], float | None]:
    rows = zip(dates.tolist(), released.tolist(), values.tolist(), strict=True)
    return {(day, release): None if math.isnan(value) else value for day, release, value in rows}
