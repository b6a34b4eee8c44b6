"""Which configuration file the writer last loaded, and its named events."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from storage.schema.data import events, loaded_configuration


class Loaded(NamedTuple):
    digest: str
    loaded_at: datetime


class Event(NamedTuple):
    start: date
    name: str
    end: date | None


def record(connection: Connection, loaded: Loaded) -> None:
    connection.execute(delete(loaded_configuration))
    connection.execute(insert(loaded_configuration).values(loaded._asdict()))


def read(connection: Connection) -> Loaded | None:
    row = connection.execute(select(loaded_configuration)).first()
    return Loaded(*row) if row else None


def replace_events(connection: Connection, named: Sequence[Event]) -> None:
    if list(named) != read_events(connection):
        connection.execute(delete(events))
        for each in named:
            connection.execute(
                insert(events).values(date=each.start, name=each.name, until=each.end)
            )


def read_events(connection: Connection) -> list[Event]:
    return sorted(Event(*row) for row in connection.execute(select(events)))
