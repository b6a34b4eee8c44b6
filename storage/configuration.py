"""Which configuration file the writer last loaded."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from storage.schema.data import loaded_configuration


class Loaded(NamedTuple):
    digest: str
    loaded_at: datetime


def record(connection: Connection, loaded: Loaded) -> None:
    connection.execute(delete(loaded_configuration))
    connection.execute(insert(loaded_configuration).values(loaded._asdict()))


def read(connection: Connection) -> Loaded | None:
    row = connection.execute(select(loaded_configuration)).first()
    return Loaded(*row) if row else None
