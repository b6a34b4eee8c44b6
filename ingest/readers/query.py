"""The result of a SQL query to a grid. The query is never committed."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import polars as pl
import sqlalchemy as sa
from pydantic import SecretStr

from ingest.limits import MEGABYTE
from ingest.network import Unavailable, too_large
from ingest.readers.grid import CellGrid, Row, head_of, numbered
from ingest.settings import RemoteSource
from ingest.source import SourceError
from monitor.urls import with_password_escaped

_ORIGIN = "the query's result"
_BATCH_ROWS = 10_000
_PASSING = ("locked", "interrupted", "timeout", "connection")
"""Words by which drivers tell of a failure that may pass."""


def query_grid(
    address: SecretStr, query: str, source: RemoteSource, folder: Path, since: date
) -> CellGrid:
    """Rows are numbered as lines from 2, as in the same result saved as text."""
    url = _url(address, folder)
    statement = sa.text(query)
    if "since" in statement.compile().params:
        statement = statement.bindparams(sa.bindparam("since", since, sa.Date))
    chunks: list[pl.DataFrame] = []
    size, line = 0.0, 2
    try:
        with _reading(url, source.timeout_seconds) as connection:
            result = connection.execution_options(stream_results=True).execute(statement)
            names = list(result.keys())
            schema = {str(column): pl.String for column in range(len(names))}
            for rows in result.partitions(_BATCH_ROWS):
                texts = [[None if cell is None else str(cell) for cell in row] for row in rows]
                chunks.append(numbered(pl.DataFrame(texts, schema, orient="row"), line))
                size, line = size + chunks[-1].estimated_size(), line + len(rows)
                if size > source.max_megabytes * MEGABYTE:
                    raise too_large(source)
    except sa.exc.SQLAlchemyError as error:
        reason = _without_secrets(str(getattr(error, "orig", None) or error), url)
        if isinstance(error, sa.exc.OperationalError) and any(w in reason for w in _PASSING):
            reason = "the query timed out" if reason == "interrupted" else reason
            raise Unavailable(f"the database failed: {reason}") from None
        raise SourceError(f"the query failed: {reason}. Check `query` and `url`") from None
    return CellGrid(
        _ORIGIN, [Row(1, names), *(head_of(chunks[0]) if chunks else [])], chunks.__iter__
    )


def _url(address: SecretStr, folder: Path) -> sa.URL:
    try:
        url = sa.make_url(with_password_escaped(address.get_secret_value()))
    except (sa.exc.ArgumentError, ValueError):
        raise SourceError(
            "`url` is not a database address. Write it as postgresql://user:password@host/name "
            "or sqlite:///file.db"
        ) from None
    if url.drivername == "postgres":
        return url.set(drivername="postgresql")
    if url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query:
        if not (file := folder / url.database).is_file():
            raise SourceError(f"there is no database at {file}. Check `url`")
        return url.set(database=str(file))
    return url


@contextmanager
def _reading(url: sa.URL, timeout: float) -> Iterator[sa.Connection]:
    """A connection that cannot write and gives up in time, where the database lets us say so."""
    backend = url.get_backend_name()
    seconds = max(2, round(timeout))
    waits = {
        "pysqlite": {"timeout": timeout},
        "psycopg": {"connect_timeout": seconds},
        "psycopg2": {"connect_timeout": seconds},
        "pymysql": {"connect_timeout": seconds, "read_timeout": seconds},
    }
    try:
        options = waits.get(url.get_driver_name(), {})
        engine = sa.create_engine(url, poolclass=sa.NullPool, connect_args=options)
    except ImportError as error:
        raise SourceError(
            f"the driver {error.name} is not installed. Install it with pip; for PostgreSQL, "
            "pip install 'psycopg[binary]'"
        ) from None
    with engine.connect() as connection:
        if backend == "sqlite":
            connection.exec_driver_sql("PRAGMA query_only = ON")
            deadline = time.monotonic() + timeout
            connection.connection.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
        elif backend == "postgresql":
            connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            connection.exec_driver_sql(
                f"SET LOCAL statement_timeout = {max(1, int(timeout * 1000))}"
            )
        yield connection


def _without_secrets(message: str, url: sa.URL) -> str:
    options = [
        value for values in url.normalized_query.values() for value in values if len(value) > 3
    ]
    for secret in filter(None, [url.password, *options]):
        message = message.replace(secret, "***")
    return " ".join(message.split("\n")[0].split())[:300]
