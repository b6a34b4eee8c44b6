"""Pulling a source, and storing what it gave."""

import logging
import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial

import numpy as np
from sqlalchemy import Connection

from ingest.frequency import frequency_of
from ingest.source import Batch, Request, Series, Source, SourceError
from monitor.service.config import Config
from monitor.service.fingerprint import fingerprint
from storage import counters, observations, sources
from storage.database import Database
from storage.errors import StorageError
from storage.series import of_sources

log = logging.getLogger(__name__)

DATES_TO_TELL_FREQUENCY = 30
MOST_HUNG_PULLS = 5
_FOR_NOW = ("partial_line", "unfinished_day")
_NOT_READING = {"transform", "transforms", "schedule", "timezone", "stale_after_days"}


@dataclass(frozen=True)
class Pull:
    """The outcome of one attempt on a source."""

    source: str
    at: datetime
    signature: str | None = None
    batch: Batch | None = None
    """None if the attempt failed, or if the source's signature showed nothing new."""
    error: str | None = None
    rereads: bool = False
    """The settings that read this source have changed, so the batch replaces its span of dates."""


class Intake:
    """`pull` only reads the database and may run in any thread; `store` writes."""

    def __init__(self, config: Config, database: Database, clock: Callable[[], datetime]) -> None:
        self._config = config
        self._database = database
        self._clock = clock
        self._threads: dict[str, list[threading.Thread]] = {name: [] for name in config.sources}

    def declare(self) -> None:
        """Make the configured sources the active ones."""
        columns = ("kind", "measure", "stale_after_days")
        with self._database.write() as connection:
            sources.declare(
                connection,
                (
                    {"name": name} | {column: getattr(source, column) for column in columns}
                    for name, source in self._config.sources.items()
                ),
            )

    def pull(self, name: str, until: date = date.max, *, skip: str | None = None) -> Pull:
        """Try a source, unless its signature is the stored one or `skip`. Its faults are values."""
        attempt: Future[Pull] = Future()

        def run() -> None:
            try:
                attempt.set_result(self._attempt(name, until, skip))
            except Exception as error:
                attempt.set_exception(error)

        # A read that the system never returns from cannot be cancelled, only left behind.
        hung = self._threads[name] = [each for each in self._threads[name] if each.is_alive()]
        limit = self._config.pull_timeout_seconds
        if len(hung) < MOST_HUNG_PULLS:
            hung.append(threading.Thread(target=run, name=f"pull {name}", daemon=True))
            hung[-1].start()
        try:
            return attempt.result(limit)
        except TimeoutError:
            error = f"no answer in {limit:g} seconds (pull_timeout_seconds)"
            return Pull(name, self._clock(), error=error)

    def store(self, pull: Pull) -> None:
        with self._database.write() as connection:
            if pull.batch is not None:
                self._store_batch(connection, pull, pull.batch)
            sources.record_pull(connection, pull.source, pull.at, pull.signature, pull.error)
        if pull.error:
            log.error("Source %s: %s", pull.source, pull.error)

    def _attempt(self, name: str, until: date, skip: str | None) -> Pull:
        source = self._config.sources[name]
        with self._database.read() as connection:
            record = next(each for each in sources.active(connection) if each.name == name)
            known = {each.name: each for each in of_sources(connection, name)}
        rereads = record.reading not in (None, _reading(source))
        request = Request(
            now=self._clock(),
            folder=self._config.folder,
            newest={} if rereads else {key: each.last_date for key, each in known.items()},
            stored=partial(self._stored, {key: each.id for key, each in known.items()}),
        )
        pull = Pull(name, request.now, rereads=rereads)
        try:
            if (token := source.signature(request)) is not None:
                pull = replace(pull, signature=fingerprint([token, _reading(source), until]))
                if pull.signature in (record.signature, skip):
                    return pull
            batch = up_to(source.pull(request), until)
        except SourceError as error:
            return replace(pull, error=str(error))
        except StorageError:
            raise
        except Exception as error:
            # A library's own message may quote a URL with its key.
            return replace(pull, error=f"the pull failed with {type(error).__name__}")
        return replace(pull, batch=batch, error="; ".join(batch.errors) or None)

    def _stored(self, ids: dict[str, int], series: str) -> dict[date, float]:
        if series not in ids:
            return {}
        with self._database.read() as connection:
            dates, values = observations.read(connection, ids[series])
        return dict(zip(dates.tolist(), values.tolist(), strict=True))

    def _store_batch(self, connection: Connection, pull: Pull, batch: Batch) -> None:
        source = self._config.sources[pull.source]
        added = revised = 0
        for position, series in enumerate(batch.series):
            if not len(series.dates):
                continue
            change = observations.store(
                connection,
                (pull.source, source.measure, series.name),
                series.dates,
                series.values,
                pull.at,
                position=position,
                suggested_transform=series.transform,
            )
            added, revised = added + change.added, revised + change.revised
            if pull.rereads:
                gone = _no_longer_read(connection, change.series_id, series, batch)
                observations.withdraw(connection, change.series_id, gone, pull.at)
                revised += len(gone)
            if change.added:
                recent = observations.last_dates(
                    connection, change.series_id, DATES_TO_TELL_FREQUENCY
                )
                observations.describe(
                    connection, change.series_id, frequency=frequency_of(np.array(recent))
                )
        found: Counter[tuple[date, str, str]] = Counter()
        for each in batch.dropped:
            found[each.date, each.series, each.reason] += each.rows
        if added:
            sources.take_back_dropped(connection, pull.source, _FOR_NOW)
        dropped = sources.record_dropped(connection, pull.source, found)
        counters.add(connection, "revisions", pull.source, {"": revised})
        sources.set_reading(connection, pull.source, _reading(source))
        if added or revised or dropped:
            left_out = "".join(f", {rows:,} left out ({why})" for why, rows in dropped.items())
            log.info(
                f"Source %s: {added:,} new values, {revised:,} revised%s", pull.source, left_out
            )


def up_to(batch: Batch, until: date) -> Batch:
    """The batch without anything dated after `until`."""
    last = np.datetime64(until)
    return replace(
        batch,
        series=[
            replace(
                each, dates=each.dates[each.dates <= last], values=each.values[each.dates <= last]
            )
            for each in batch.series
        ],
        dropped=[each for each in batch.dropped if each.date <= until],
    )


def _reading(source: Source) -> str:
    return fingerprint(source.model_dump(mode="json", exclude=_NOT_READING, exclude_defaults=True))


def _no_longer_read(
    connection: Connection, series_id: int, series: Series, batch: Batch
) -> list[date]:
    """The stored dates that lie within what the batch covers and are not in it."""
    covered = [each.date for each in batch.dropped if each.series == series.name]
    covered += series.dates[[0, -1]].tolist()
    stored, _ = observations.read(connection, series_id, min(covered), max(covered))
    gone: list[date] = np.setdiff1d(stored, series.dates).tolist()
    return gone
