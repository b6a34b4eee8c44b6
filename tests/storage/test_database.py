import sqlite3
from contextlib import closing
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy import text

from storage import counters, migrations, observations
from storage.database import Database
from storage.errors import StorageError
from storage.schema import metadata

NOW = datetime(2024, 1, 1, tzinfo=UTC)


def failures(database):
    with database.read() as connection:
        return [count.value for count in counters.read(connection)]


def test_the_migrations_build_the_declared_schema(database_url):
    with Database.writer(database_url) as database, database.read() as connection:
        options = {"version_table": migrations.VERSION_TABLE}
        assert (
            compare_metadata(MigrationContext.configure(connection, opts=options), metadata) == []
        )


def test_there_is_one_writer_until_it_closes(database_url):
    with Database.writer(database_url), pytest.raises(StorageError, match="only one writer"):
        Database.writer(database_url)
    with Database.writer(database_url) as successor:
        assert successor.version() == migrations.head()


def test_a_reader_keeps_its_snapshot_and_blocks_nobody(database_url):
    with Database.writer(database_url) as writer, Database.reader(database_url) as reader:
        with reader.read() as snapshot:
            assert counters.read(snapshot) == []
            with writer.write() as connection:
                counters.add(connection, "pull_failures", "a", {"": 1})
                assert failures(reader) == []
            assert counters.read(snapshot) == []
        assert failures(reader) == [1]


def test_a_reader_cannot_write(database_url):
    Database.writer(database_url).close()
    refused = pytest.raises(StorageError, match=r"read-?only")
    with Database.reader(database_url) as reader, refused, reader.read() as connection:
        counters.add(connection, "pull_failures", "a", {"": 1})


def test_reading_before_any_run_says_what_to_do_and_creates_nothing(database_url, tmp_path):
    with pytest.raises(StorageError, match="spillwatch update"):
        Database.reader(database_url)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_no_number_rolls_its_transaction_back(database_url, value):
    def store(connection):
        counters.add(connection, "pull_failures", "a", {"": 1})
        dates = np.array([date(2020, 1, 1)], "datetime64[D]")
        observations.store(
            connection, ("s", "level", "x"), dates, np.array([value]), NOW, position=0
        )

    with Database.writer(database_url) as database:
        with pytest.raises(StorageError), database.write() as connection:
            store(connection)
        assert failures(database) == []


def test_a_newer_database_is_refused_untouched(database_url, tmp_path):
    with Database.writer(database_url) as database, database.write() as connection:
        connection.execute(text(f"UPDATE {migrations.VERSION_TABLE} SET version_num = '9999'"))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for opening in (Database.writer, Database.reader):
        with pytest.raises(StorageError, match="9999, from a newer spillwatch"):
            opening(database_url)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_file_that_is_no_database_is_named_and_kept(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("date,value\n" * 100)
    with pytest.raises(StorageError, match=r"prices\.csv: file is not a database"):
        Database.writer(f"sqlite:///{path}")
    assert path.read_text() == "date,value\n" * 100


def test_sqlite_is_in_wal_mode(tmp_path):
    Database.writer(f"sqlite:///{tmp_path}/new/folder.db").close()
    with closing(sqlite3.connect(Path(tmp_path, "new/folder.db"))) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_a_password_stays_out_of_errors(postgres):
    url = f"postgresql://spillwatch:hunter2@127.0.0.1:{postgres.port}/absent"
    with pytest.raises(StorageError, match='"absent" does not exist') as caught:
        Database.writer(url)
    assert "hunter2" not in str(caught.value)


def test_a_writer_that_lost_its_lock_cannot_write(postgres):
    url = postgres.new_database()
    with Database.writer(url) as first:
        postgres.stop()
        postgres.start()
        with Database.writer(url), pytest.raises(StorageError, match="one writer"), first.write():
            pass
        with first.write() as connection:
            counters.add(connection, "pull_failures", "a", {"": 1})
        assert failures(first) == [1]
