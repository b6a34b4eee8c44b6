"""A private SQLite copy of any database, which may be changed freely."""

from pathlib import Path

from sqlalchemy import URL, Connection, Table, select

from storage.database import Database
from storage.engines.bulk import insert_many
from storage.schema import metadata

_ROWS_AT_A_TIME = 10_000


def url_of(file: Path) -> str:
    """The database URL of a SQLite file."""
    return URL.create("sqlite", database=str(file)).render_as_string()


def copy_of(database: Database, file: Path) -> Database:
    """Copy one consistent state of `database` to `file`, and open the copy for writing."""
    if database.is_a_file:
        database.backup(file)
        return Database.writer(url_of(file))
    with (
        Database.writer(url_of(file)) as copy,
        database.read() as original,
        copy.write() as connection,
    ):
        for table in metadata.sorted_tables:
            _copy_rows(table, original, connection)
    return Database.writer(url_of(file))


def _copy_rows(table: Table, original: Connection, copy: Connection) -> None:
    dialect = copy.dialect
    writers = [each.type.dialect_impl(dialect).bind_processor(dialect) for each in table.c]
    rows = original.execute(select(table).execution_options(yield_per=_ROWS_AT_A_TIME))
    insert_many(
        copy,
        table,
        ([write(x) if write else x for write, x in zip(writers, row, strict=True)] for row in rows),
    )
