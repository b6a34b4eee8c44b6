"""The configured systems, and what holds each of them up."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

from sqlalchemy import Connection, delete, insert, select

from storage.engines.bulk import insert_many
from storage.schema.results import lags, systems


@dataclass(frozen=True)
class SystemRecord:
    """A configured system, with what keeps it from its next estimate."""

    name: str
    position: int
    frequency: str
    waiting_for: str | None = None
    """The data that the next estimate needs, as the end of the sentence "Waiting for ..."."""
    problem: str | None = None
    """A fault in the settings or data that its owner must mend."""


class Lag(NamedTuple):
    """How far a system's estimates are behind the data that is due."""

    periods: int = 0
    """The delay in trading days, weeks or months."""
    stall: str | None = None
    """The text that gives the cause and the cure, if the delay amounts to a stall."""


def read(connection: Connection) -> list[SystemRecord]:
    """The systems in their configured order."""
    rows = connection.execute(select(systems).order_by(systems.c.position))
    return [SystemRecord(*row) for row in rows]


def replace(connection: Connection, records: Sequence[SystemRecord]) -> None:
    """Replace the stored systems with `records`. Nothing is written if they are the same."""
    if list(records) != read(connection):
        connection.execute(delete(systems))
        if records:
            connection.execute(insert(systems), [asdict(record) for record in records])


def read_lags(connection: Connection) -> dict[str, Lag]:
    """The stored lag of each system, by its name."""
    return {name: Lag(*rest) for name, *rest in connection.execute(select(lags))}


def replace_lags(connection: Connection, by_system: Mapping[str, Lag]) -> None:
    """Replace all stored lags with those in `by_system`."""
    connection.execute(delete(lags))
    insert_many(connection, lags, ((name, *lag) for name, lag in by_system.items()))
