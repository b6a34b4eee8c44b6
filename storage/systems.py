"""The configured systems, and what holds each of them up."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

from sqlalchemy import Connection, delete, insert, select

from storage.schema.results import systems


@dataclass(frozen=True)
class SystemRecord:
    name: str
    position: int
    frequency: str
    waiting_for: str | None = None
    """The data that the next estimate needs, as the end of the sentence "Waiting for ..."."""
    problem: str | None = None
    """A fault in the settings or data that its owner must mend."""


def read(connection: Connection) -> list[SystemRecord]:
    rows = connection.execute(select(systems).order_by(systems.c.position))
    return [SystemRecord(*row) for row in rows]


def replace(connection: Connection, records: Sequence[SystemRecord]) -> None:
    if list(records) != read(connection):
        connection.execute(delete(systems))
        if records:
            connection.execute(insert(systems), [asdict(record) for record in records])
