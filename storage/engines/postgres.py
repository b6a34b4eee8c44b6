"""PostgreSQL's side of a database: connections, the writer's lock and backups."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event

from storage.errors import StorageError

# The wait covers the moment that the server needs to notice a killed writer.
_TAKE_LOCK = """
SET lock_timeout = '3s';
SELECT pg_advisory_lock(hashtext('spillwatch'), hashtext(current_schema()));
RESET lock_timeout
"""
_TIMEOUTS = {"connect_timeout": 10, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
"""Default connection options, so that a dead server is noticed in about a minute. The first two are
in seconds and the last in milliseconds. They were chosen, and a URL may override them."""


class Postgres:
    """A database on a server, reached through psycopg."""

    backup_suffix = ".dump"

    def __init__(self, url: URL) -> None:
        self.url = url.set(drivername="postgresql+psycopg")
        self._plain = URL.create("postgresql", url.username, None, url.host, url.port, url.database)
        self.name = self._plain.render_as_string()

    def exists(self) -> bool:
        return True

    def identity(self) -> object:
        """A value that never changes. Unlike a file, a dropped database needs no check, because the
        server ends its connections."""
        return self.name

    def reader(self) -> Engine:
        """An engine whose transactions are read-only snapshots."""
        return self._engine(
            isolation_level="REPEATABLE READ", execution_options={"postgresql_readonly": True}
        )

    @contextmanager
    def writer(self) -> Iterator[Engine]:
        """Yield an engine with one connection, which holds the writer's lock.

        The lock is lost with the connection, so a new connection takes it again before it writes.
        """
        engine = self._engine(pool_size=1, max_overflow=0, pool_timeout=None)

        @event.listens_for(engine, "connect")
        def lock(driver: Any, _: object) -> None:
            from psycopg.errors import LockNotAvailable

            try:
                driver.execute(_TAKE_LOCK)
            except LockNotAvailable:
                driver.close()
                raise StorageError.in_use(self.name) from None
            driver.commit()

        try:
            engine.connect().close()
            yield engine
        finally:
            engine.dispose()

    def backup(self, target: Path) -> None:
        """Write an archive for `pg_restore` to `target`. The password is not on the command
        line."""
        password = self.url.password or self.url.query.get("password")
        address = self._plain.set(query=self.url.query).difference_update_query(["password"])
        try:
            done = subprocess.run(
                ["pg_dump", "-Fc", "--no-password", f"--file={target}", f"--dbname={address}"],
                env=os.environ | ({"PGPASSWORD": str(password)} if password else {}),
                capture_output=True,
                text=True,
                check=False,
            )
        except FileNotFoundError:
            raise StorageError("backing up needs pg_dump: install the PostgreSQL client") from None
        if done.returncode:
            raise StorageError(f"cannot back up {self.name}: {done.stderr.strip()}")

    def _engine(self, **options: Any) -> Engine:
        defaults = {k: v for k, v in _TIMEOUTS.items() if k not in self.url.query}
        try:
            return create_engine(self.url, pool_pre_ping=True, connect_args=defaults, **options)
        except ImportError:
            raise StorageError("PostgreSQL needs the `postgres` extra installed") from None
