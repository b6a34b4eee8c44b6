"""Counts that only grow and survive a restart, as Prometheus expects of a counter."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from sqlalchemy import Connection, select

from storage.engines.bulk import insert
from storage.schema.data import counters

Name = Literal[
    "pull_failures",  # by source
    "dropped_rows",  # by source and reason
    "revisions",  # by source
    "dropped_dates",  # by system
    "carried_values",  # by system
    "filled_values",  # by system
]


class Count(NamedTuple):
    name: Name
    subject: str
    reason: str
    value: int


def add(connection: Connection, name: Name, subject: str, by_reason: Mapping[str, int]) -> None:
    """Add to a counter. One that has no reasons uses the reason ""."""
    for reason, amount in by_reason.items():
        if amount:
            connection.execute(
                insert(connection, counters)
                .values(name=name, subject=subject, reason=reason, value=amount)
                .on_conflict_do_update(
                    index_elements=list(counters.primary_key),
                    set_={"value": counters.c.value + amount},
                )
            )


def read(connection: Connection) -> list[Count]:
    return sorted(Count(*row) for row in connection.execute(select(counters)))
