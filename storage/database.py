"""Opening a database: one writer, any number of readers, always at the current schema."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Self

from sqlalchemy import Connection, Engine, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from monitor.urls import with_password_escaped
from storage import migrations
from storage.engines.postgres import Postgres
from storage.engines.sqlite import SQLite
from storage.errors import StorageError, explain

log = logging.getLogger(__name__)


class Database:
    """A database that provides transactions.

    Open one with `Database.reader` or `Database.writer`, and close it afterwards. Every failure of
    the driver is raised as a `StorageError`.
    """

    def __init__(self, url: str) -> None:
        self._backend = backend_for(url)
        self.name = self._backend.name
        """Where the database is, without its password."""
        self.backup_suffix = self._backend.backup_suffix
        self.is_a_file = isinstance(self._backend, SQLite)
        self._resources = ExitStack()
        self._reads = self._backend.reader()
        self._resources.callback(self._reads.dispose)
        self._writes: Engine | None = None
        self._identity = self._backend.identity()

    @classmethod
    def reader(cls, url: str) -> Self:
        """Open the database at `url` for reading. One from an earlier release is migrated first."""
        database = cls(url)
        with database._closed_on_error():
            version = database.version()
            if version is None:
                raise StorageError(
                    f"nothing is stored in {database.name} yet: "
                    "run `spillwatch update` or `spillwatch run` first"
                )
            if version != migrations.head():
                cls.writer(url).close()
        return database

    @classmethod
    def writer(cls, url: str) -> Self:
        """Open the database at `url` for writing, and create or migrate its schema.

        Raises StorageError if another process holds the writer's lock.
        """
        database = cls(url)
        with database._closed_on_error():
            database.version()  # A newer database is refused before anything can touch it.
            writes = database._resources.enter_context(database._backend.writer())
            writes.connect().close()
            database._writes, database._identity = writes, database._backend.identity()
            database._migrate()
        return database

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Yield a connection to a read-only snapshot. It neither waits for nor blocks the
        writer."""
        self._check_identity()
        with self._explained(), self._reads.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Yield a connection in a transaction that commits whole or not at all.

        There is only one writing connection, so threads wait their turn, and a nested call would
        wait for ever.
        """
        if self._writes is None:
            raise StorageError(f"{self.name} is open for reading only")
        self._check_identity()
        with self._explained(), self._writes.begin() as connection:
            yield connection

    def version(self) -> str | None:
        """The schema version, or None if there is no schema yet.

        Raises StorageError if the version is from a newer release.
        """
        if not self._backend.exists():
            return None
        with self.read() as connection:
            version = migrations.version_of(connection)
        if version is not None and version not in migrations.known():
            raise StorageError(
                f"{self.name} has schema version {version}, from a newer spillwatch; this one "
                f"reads up to {migrations.head()}. It was left untouched: upgrade spillwatch"
            )
        return version

    def backup(self, target: Path) -> None:
        """Write a snapshot to `target`, which appears only once it is whole."""
        partial = target.with_name(f"{target.name}.partial")
        partial.unlink(missing_ok=True)
        try:
            self._backend.backup(partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _check_identity(self) -> None:
        """Raise StorageError if the file has been deleted, or replaced under the writer. Writes to
        such a file would succeed, but nobody could ever read them."""
        identity = self._backend.identity()
        if identity is None or (self._writes and identity != self._identity):
            raise StorageError(
                f"{self.name} was {'deleted' if identity is None else 'replaced'} while in use. "
                "Stop the daemon, restore a backup if there is one, and start it again"
            )
        if identity != self._identity:  # A reader moves on to the new file.
            self._reads.dispose()
            self._identity = identity

    def _migrate(self) -> None:
        version = self.version()
        if version == migrations.head():
            return
        if version is not None and isinstance(self._backend, SQLite):
            copy = Path(f"{self._backend.path}.schema-{version}.bak")
            self.backup(copy)
            log.info("Migrating the database; its old state is in %s", copy)
        with self.write() as connection:
            migrations.upgrade(connection)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise StorageError(f"{self.name}: {explain(error)}") from error

    @contextmanager
    def _closed_on_error(self) -> Iterator[None]:
        with ExitStack() as undo, self._explained():
            undo.callback(self.close)
            yield
            undo.pop_all()


def backend_for(url: str) -> SQLite | Postgres:
    """The SQLite or PostgreSQL backend for a `url`. No connection is made."""
    try:
        parsed = make_url(with_password_escaped(url))
    except (ArgumentError, ValueError):
        parsed = None
    if parsed and parsed.get_backend_name() == "sqlite":
        return SQLite(parsed)
    if parsed and parsed.get_backend_name() in ("postgresql", "postgres"):
        return Postgres(parsed)
    raise StorageError("the database must be sqlite:///FILE or postgresql://USER@HOST/NAME")
