"""Empty databases of both kinds, with a real PostgreSQL server on loopback."""

import itertools
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from sqlalchemy import Engine, event

from tests.support.programs import free_port


class _CompiledStatements(dict):
    """SQLAlchemy's cache, whose keys begin with a dialect. All dialects of a kind count as one."""

    def get(self, key):
        return super().get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        super().__setitem__((key[0].name, *key[1:]), compiled)


def share_compiled_statements():
    """Compile each SQL statement once in this process, and not once for each engine.

    A daemon keeps its engine, but the tests run thousands of commands that each open a new one.
    """
    cache = _CompiledStatements()

    @event.listens_for(Engine, "engine_connect")
    def share(connection):
        connection.execution_options(compiled_cache=cache)


class PostgresServer:
    """A throwaway cluster. PostgreSQL refuses to run as root, so root runs it as `postgres`."""

    def __init__(self):
        on_path = shutil.which("pg_ctl")
        found = [on_path] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
        if not found:
            pytest.skip("needs the PostgreSQL server programs (pg_ctl)")
        self._pg_ctl = found[-1]
        self._user = "postgres" if os.geteuid() == 0 else None
        self._folder = tempfile.mkdtemp(prefix="spillwatch-pg-")
        self._numbers = itertools.count()
        self.port = free_port()
        if self._user:
            shutil.chown(self._folder, self._user)
        self._control("init", "-o", "-U spillwatch -A trust -E UTF8 --no-sync")
        self.start()

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self._folder} -F"
        self._control("start", "-w", "-l", f"{self._folder}/log", "-o", options)

    def stop(self):
        self._control("stop", "-w", "-m", "fast")

    def remove(self):
        self.stop()
        shutil.rmtree(self._folder)

    def new_database(self):
        import psycopg

        name = f"test_{next(self._numbers)}"
        address = f"postgresql://spillwatch@127.0.0.1:{self.port}"
        with psycopg.connect(f"{address}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{address}/{name}"

    def _control(self, *arguments):
        subprocess.run(
            [self._pg_ctl, "-D", f"{self._folder}/data", *arguments],
            user=self._user,
            cwd=self._folder,
            stdout=subprocess.DEVNULL,
            check=True,
        )
