"""Writes that differ between SQL dialects, and the packing of arrays into bytes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Insert, Table
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError

from storage.schema.base import Instant


def insert_many(connection: Connection, table: Table, rows: Iterable[Sequence[Any]]) -> None:
    """Insert `rows`, whose cells are in the `table`'s column order, directly through the driver.

    SQLAlchemy's types are bypassed: give dates as ISO text and instants through `instant`.
    """
    quote = connection.dialect.identifier_preparer.quote
    target = f"{quote(table.name)} ({', '.join(quote(column.name) for column in table.c)})"
    driver_error = connection.dialect.loaded_dbapi.Error
    cursor: Any = connection.connection.cursor()
    try:
        if connection.dialect.name == "sqlite":
            cursor.executemany(
                f"INSERT INTO {target} VALUES ({','.join('?' * len(table.c))})", rows
            )
        else:
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
    except driver_error as error:
        raise DBAPIError(None, None, error) from error
    finally:
        cursor.close()


def instant(connection: Connection, moment: object) -> object:
    """A datetime `moment` in the form that `insert_many` needs on this `connection`."""
    convert = Instant().dialect_impl(connection.dialect).bind_processor(connection.dialect)
    return convert(moment) if convert else moment


def insert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    """An INSERT into `table` in the connection's dialect, so that it supports ON CONFLICT."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def new_id(connection: Connection, row: Insert) -> int:
    """Execute the insert `row`, and return the new id.

    RETURNING is not used, because SQLite has it only from 3.35, and RHEL 9 has 3.34.
    """
    key = connection.execute(row).inserted_primary_key
    assert key is not None
    return int(key[0])


def upsert(connection: Connection, table: Table, values: Mapping[str, Any]) -> None:
    """Insert `values` as a row of `table`, or update the row that has the same primary key."""
    statement = insert(connection, table).values(values)
    connection.execute(
        statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=dict(values))
    )


def pack(array: NDArray[np.floating[Any]]) -> bytes:
    """An `array` as little-endian doubles, row by row."""
    return array.astype("<f8", copy=False).tobytes()


def unpack(data: bytes) -> NDArray[np.float64]:
    """The numbers that `pack` wrote as `data`, in a flat, read-only array."""
    return np.frombuffer(data, "<f8")
