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
    """One counter's value. Its `subject` is the name of a source or of a system."""

    name: Name
    subject: str
    reason: str
    value: int


def add(connection: Connection, name: Name, subject: str, by_reason: Mapping[str, int]) -> None:
    """Add the amounts `by_reason` to the counter `name` of a `subject`.

    A counter that is not split by reason uses the reason "".
    """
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
    """Every counter that has been added to, sorted by name, subject and reason."""
    return sorted(Count(*row) for row in connection.execute(select(counters)))
