"""The database behind a view: the served one, or a copy of it as of the view's moment."""

import hashlib
import json
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from datetime import datetime
from functools import cache
from os import environ
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from sqlalchemy import Connection

from monitor.dashboard.view import Ask, View
from monitor.dashboard.web.asking import Questions, Unanswered
from monitor.dashboard.web.launch import CONFIGURATION_VARIABLE, DATABASE_VARIABLE
from storage.audit.copying import url_of
from storage.database import Database

_MOST_ANSWERS, _MOST_COPIES = 64, 3
"""Chosen to bound memory and disk. An answer is small, and a copy is a whole database."""


@cache
def database() -> Database:
    """A failure to open it is not remembered, so the next call tries again."""
    return Database.reader(environ[DATABASE_VARIABLE])


@contextmanager
def opened(view: View, timeout: float | None) -> Iterator[Connection]:
    """Also gives the view its way to ask, and the notes on its moment. Raises `Unanswered`.

    `timeout` is how many seconds an answer is waited for; None waits until it comes.
    """
    if view.known is None:
        view.ask = asking(environ[DATABASE_VARIABLE], timeout)
        with database().read() as connection:
            yield connection
        return
    url, view.notes = _copy_as_of(view.known, timeout)
    view.ask, view.now = asking(url, timeout), view.known
    with Database.reader(url) as copy, copy.read() as connection:
        yield connection


def asking(url: str, timeout: float | None) -> Ask:
    """A way to ask about the database at a `url`, which waits for `timeout` seconds."""

    def ask(about: str, version: object, **of: Any) -> Any:
        key = url, about, version, json.dumps(of, default=str)
        return _answers.ask(key, url, about, **of).answer(timeout)

    return ask


@asynccontextmanager
async def lifespan(_: object) -> AsyncIterator[None]:
    """The server ends by its signal, so nothing that Python does at its exit would happen."""
    yield
    for questions in (_answers, _copies):
        questions.forget_all()
    if _folder.cache_info().currsize:
        _folder().cleanup()


def answered() -> int:
    """It grows with every answer that comes in."""
    return _answers.answered + _copies.answered


def _copy_as_of(moment: datetime, timeout: float | None) -> tuple[str, list[str]]:
    if not (name := environ.get(CONFIGURATION_VARIABLE)):
        raise Unanswered("this dashboard was started without a configuration file")
    try:
        settings = Path(name).read_bytes()
    except OSError as error:
        raise Unanswered(f"the configuration cannot be read: {error.strerror}") from None
    digest = hashlib.sha256(settings + moment.isoformat().encode()).hexdigest()
    file = Path(_folder().name, f"{digest}.db")
    of = {"configuration": name, "moment": moment.isoformat(), "file": file}
    notes = _copies.ask(digest, environ[DATABASE_VARIABLE], "as_of", **of).answer(timeout)
    return url_of(file), notes


def _delete_copy(digest: object) -> None:
    for file in Path(_folder().name).glob(f"{digest}.*"):
        file.unlink(missing_ok=True)


@cache
def _folder() -> TemporaryDirectory[str]:
    return TemporaryDirectory(prefix="spillwatch-dashboard-", ignore_cleanup_errors=True)


_answers, _copies = Questions(_MOST_ANSWERS), Questions(_MOST_COPIES, _delete_copy)
