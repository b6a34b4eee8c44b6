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
        """The server itself ends the connections to a database that is dropped."""
        return self.name

    def reader(self) -> Engine:
        return self._engine(
            isolation_level="REPEATABLE READ", execution_options={"postgresql_readonly": True}
        )

    @contextmanager
    def writer(self) -> Iterator[Engine]:
        """The one writing connection, which holds the lock itself.

        A lost connection loses the lock, and its successor must win it again before it writes.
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
        """Write an archive for `pg_restore`. The password stays off the command line."""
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
