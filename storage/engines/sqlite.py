"""SQLite's side of a database: connections, the writer's lock and backups."""

import errno
import hashlib
import socket
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event

from storage.errors import StorageError

WAL_BYTES_KEPT = 16 * 2**20
"""The write-ahead log is cut back to this size after a checkpoint, so that one large transaction
does not leave a large file. The size was chosen, not tuned."""

_WAIT_SECONDS = 30
"""How long a connection waits for a locked database before it fails. It was chosen, not tuned."""
_NO_ACCESS = (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN)
_READER = ["query_only = ON"]
_WRITER = [
    "journal_mode = WAL",
    "synchronous = FULL",
    "foreign_keys = ON",
    f"journal_size_limit = {WAL_BYTES_KEPT}",
]


class _ImmutableConnection(sqlite3.Connection):
    """A connection that assumes that the file does not change. It would not notice a writer that
    starts later, so it is discarded after one transaction."""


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

    def identity(self) -> object:
        """The file's device and inode, which change if it is replaced, or None if it is absent."""
        try:
            found = self.path.stat()
        except OSError:
            return None
        return found.st_dev, found.st_ino

    def reader(self) -> Engine:
        """An engine whose transactions are read-only snapshots."""
        engine = self._engine(_READER, "BEGIN", creator=self._to_read)

        @event.listens_for(engine, "checkin")
        def discard(driver: object, record: Any) -> None:
            if isinstance(driver, _ImmutableConnection):
                record.invalidate()

        return engine

    def _to_read(self) -> sqlite3.Connection:
        """Open a connection for reading, even in a folder that cannot be written.

        A reader in WAL mode needs a shared-memory file beside the database. If it cannot create
        one, it opens the database as immutable. That is safe only while the write-ahead log is
        empty, which means that there is no writer.
        """
        connection = sqlite3.connect(self.path, timeout=_WAIT_SECONDS, check_same_thread=False)
        try:
            connection.execute("PRAGMA schema_version")
        except sqlite3.Error as error:
            connection.close()
            locked_out = error.sqlite_errorcode % 256 in _NO_ACCESS
            log = Path(f"{self.path}-wal")
            if not locked_out or (log.exists() and log.stat().st_size):
                raise
            address = f"{self.path.as_uri()}?immutable=1"
            return sqlite3.connect(
                address, uri=True, check_same_thread=False, factory=_ImmutableConnection
            )
        return connection

    @contextmanager
    def writer(self) -> Iterator[Engine]:
        """Yield an engine with one connection, while holding the writer's lock.

        The operating system releases the lock if the process dies.
        """
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            lock = sqlite3.connect(
                f"{self.path}.lock", timeout=0, isolation_level=None, check_same_thread=False
            )
        except (OSError, sqlite3.Error) as error:
            raise StorageError(f"cannot write in {self.path.parent}: {error}") from error
        with closing(lock), self._socket_lock():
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

    @contextmanager
    def _socket_lock(self) -> Iterator[None]:
        """On Linux, hold an abstract socket as a second lock, in case the lock file is deleted."""
        if sys.platform != "linux":
            yield
            return
        with socket.socket(socket.AF_UNIX) as claim:
            try:
                claim.bind(f"\0spillwatch-{hashlib.sha256(bytes(self.path)).hexdigest()}")
            except OSError as error:
                if error.errno == errno.EADDRINUSE:
                    raise StorageError.in_use(self.name) from None
            yield

    def backup(self, target: Path) -> None:
        """Copy a consistent snapshot to `target`, and check it. A writer may be running."""
        try:
            with (
                closing(self._to_read()) as original,
                closing(sqlite3.connect(target)) as copy,
            ):
                original.backup(copy)
                [verdict] = copy.execute("PRAGMA integrity_check(1)").fetchone()
        except sqlite3.Error as error:
            if error.sqlite_errorcode % 256 != sqlite3.SQLITE_CORRUPT:
                raise StorageError(f"cannot back up {self.name}: {error}") from error
            verdict = str(error)
        if verdict != "ok":
            raise StorageError(
                f"{self.name} is damaged ({verdict.splitlines()[-1]}), so no copy was made. "
                "Restore an earlier backup, or salvage it with sqlite3's .recover"
            )

    def _engine(self, pragmas: list[str], begin: str, **pool: Any) -> Engine:
        engine = create_engine(self.url, connect_args={"timeout": _WAIT_SECONDS}, **pool)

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
