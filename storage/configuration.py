"""Which configuration file the writer last loaded, and its named events."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from storage.schema.data import events, loaded_configuration


class Loaded(NamedTuple):
    """The hash of a configuration file, and when the writer loaded it."""

    digest: str
    loaded_at: datetime


class Event(NamedTuple):
    """A named event that charts mark. `end` is None for an event of one day."""

    start: date
    name: str
    end: date | None


def record(connection: Connection, loaded: Loaded) -> None:
    """Store which configuration is `loaded`, in place of the previous one."""
    connection.execute(delete(loaded_configuration))
    connection.execute(insert(loaded_configuration).values(loaded._asdict()))


def read(connection: Connection) -> Loaded | None:
    """The configuration that the writer last loaded, or None if none is recorded."""
    row = connection.execute(select(loaded_configuration)).first()
    return Loaded(*row) if row else None


def replace_events(connection: Connection, named: Sequence[Event]) -> None:
    """Replace the stored events with those `named`. Nothing is written if they are the same."""
    if list(named) != read_events(connection):
        connection.execute(delete(events))
        for each in named:
            connection.execute(
                insert(events).values(date=each.start, name=each.name, until=each.end)
            )


def read_events(connection: Connection) -> list[Event]:
    """The stored events, in order of their first dates."""
    return sorted(Event(*row) for row in connection.execute(select(events)))
