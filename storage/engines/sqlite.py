"""SQLite's side of a database: connections, the writer's lock and backups."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from storage.errors import StorageError

WAL_BYTES_KEPT = 16 * 2**20

_READER = ["query_only = ON"]
_WRITER = [
    "journal_mode = WAL",
    "synchronous = FULL",
    "foreign_keys = ON",
    f"journal_size_limit = {WAL_BYTES_KEPT}",
]


class SQLite:
    """A file in WAL mode, so that readers and the writer never wait for each other."""

    backup_suffix = ".db"

    def __init__(self, url: URL) -> None:
        if not url.database or url.database == ":memory:":
            raise StorageError("an SQLite database needs a file, as in sqlite:///spillwatch.db")
        self.url = url
        self.path = Path(url.database).resolve()
        self.name = str(self.path)

    def exists(self) -> bool:
        return self.path.exists()

    def reader(self) -> Engine:
        return self._engine(_READER, "BEGIN")

    @contextmanager
    def writer(self) -> Iterator[Engine]:
        """The one writing connection, under a lock that the system drops with the process."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            lock = sqlite3.connect(
                f"{self.path}.lock", timeout=0, isolation_level=None, check_same_thread=False
            )
        except (OSError, sqlite3.Error) as error:
            raise StorageError(f"cannot write in {self.path.parent}: {error}") from error
        with closing(lock):
            try:
                lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
            except sqlite3.Error as error:
                if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                    raise StorageError.in_use(self.name) from None
                raise StorageError(f"cannot lock {self.name}: {error}") from error
            engine = self._engine(
                _WRITER, "BEGIN IMMEDIATE", pool_size=1, max_overflow=0, pool_timeout=None
            )
            try:
                yield engine
            finally:
                engine.dispose()

    def backup(self, target: Path) -> None:
        """Copy a consistent snapshot, safely beside a running writer."""
        try:
            with (
                closing(sqlite3.connect(self.path)) as original,
                closing(sqlite3.connect(target)) as copy,
            ):
                original.backup(copy)
        except sqlite3.Error as error:
            raise StorageError(f"cannot back up {self.name}: {error}") from error

    def _engine(self, pragmas: list[str], begin: str, **pool: Any) -> Engine:
        engine = create_engine(self.url, connect_args={"timeout": 30}, **pool)

        @event.listens_for(engine, "connect")
        def configure(driver: sqlite3.Connection, _: object) -> None:
            # The driver's own transactions leave out reads and DDL, so we issue BEGIN ourselves.
            driver.isolation_level = None
            for pragma in pragmas:
                driver.execute(f"PRAGMA {pragma}")

        @event.listens_for(engine, "begin")
        def start(connection: Connection) -> None:
            connection.exec_driver_sql(begin)

        return engine
