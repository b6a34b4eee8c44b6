"""The named events that charts show."""

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Any

from ingest.source import SourceError
from monitor.service.config import parsing
from monitor.service.config.parsing import ConfigError, located
from storage.configuration import Event

_FORMS = (
    'give a file, or lines such as "Lehman" = 2008-09-15 and "Gilts" = [2022-09-23, 2022-10-14]'
)


def events_of(given: Any, folder: Path) -> list[Event]:
    """The events that the key `events` has `given`, in order of date. Raises ConfigError.

    `given` is a file's path from `folder`, or a table of names, each with a date or with a first
    and a last date.
    """
    if isinstance(given, str | Path):
        from ingest.readers.events import read_events

        try:
            found = read_events(str(given), folder / Path(given).expanduser())
        except SourceError as error:
            raise ConfigError(f"events: {error}") from None
    elif isinstance(given, Mapping):
        found = [_event(str(name), days) for name, days in given.items()]
    else:
        raise ConfigError(f"events: {_FORMS}")
    return [Event(*each) for _, each in sorted({each[:2]: each for each in found}.items())]


def load_events(path: Path) -> list[Event]:
    """The events of the configuration file at `path`. The rest of the file is not checked."""
    given = parsing.read(path).get("events", {})
    with located(str(path)):
        return events_of(parsing.expand(given), path.absolute().parent)


def _event(name: str, given: Any) -> tuple[date, str, date | None]:
    try:
        start, *end = map(_day, given if isinstance(given, list | tuple) else [given])
    except (TypeError, ValueError):
        raise ConfigError(f"events: {name} has no date: {_FORMS}") from None
    if len(end) > 1 or (end and end[0] < start):
        raise ConfigError(f"events: {name} needs one date, or a first and then a last")
    return start, name, end[0] if end else None


def _day(given: Any) -> date:
    if isinstance(given, datetime):
        return given.date()
    return given if isinstance(given, date) else date.fromisoformat(given)
