"""The queue of messages for each target. A message is queued in the transaction of its alert."""

import hashlib
from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from storage.schema.alerts import alerts, outbox

Tone = Literal["info", "warning", "critical", "resolved", "test"]
OWED = outbox.c.sent_at.is_(None) & outbox.c.abandoned_at.is_(None)
"""The SQL condition that a message has been neither sent nor given up."""


class Message(NamedTuple):
    """One notification. Its `tone` sets the type that the receiver shows, such as a colour."""

    tone: Tone
    title: str
    body: str
    fields: Mapping[str, Any] = {}
    """The same facts for programs, ready for JSON."""


class Queued(NamedTuple):
    """A message that waits for the `target` with that label. `Attempt` describes the other
    fields."""

    id: int
    alert_id: int
    target: str
    message: Message
    failures: int
    failed_at: datetime | None
    parked: bool
    """Whether the message is set aside, because its target is not configured at present."""
    reached: list[str]
    strikes: int
    key: str
    """The incident key, which all messages about one alert share, and no other alert has."""


class Attempt(NamedTuple):
    """The outcome of one try to send a message. `error` is None if it was sent."""

    error: str | None
    reached: list[str]
    """Hashes of the recipients that have the message, while others do not."""
    strikes: int
    """The tries so far that were refused for good, or whose outcome is unknown."""
    abandoned: bool = False


class Tally(NamedTuple):
    """One target's counts of messages sent, tries failed and messages given up."""

    target: str
    sent: int
    failures: int
    abandoned: int


def queue(
    connection: Connection, alert_id: int, target: str, message: Message, at: datetime
) -> None:
    """Queue a `message` about the alert `alert_id` for the label `target`, at the time `at`."""
    row = {"alert_id": alert_id, "target": target, "queued_at": at, **message._asdict()}
    connection.execute(insert(outbox).values(**row, failures=0, parked=False))


def targets_told(connection: Connection, alert_id: int) -> set[str]:
    """The labels of the targets for which a message about the alert `alert_id` was ever queued."""
    return set(connection.scalars(select(outbox.c.target).filter_by(alert_id=alert_id)))


def unsent(connection: Connection) -> list[Queued]:
    """The messages that are neither sent nor given up, parked ones included, oldest first."""
    query = select(outbox, alerts.c.system, alerts.c.rule, alerts.c.started).join(alerts)
    rows = connection.execute(query.where(OWED).order_by(outbox.c.id))
    return [
        Queued(
            row.id,
            row.alert_id,
            row.target,
            Message(row.tone, row.title, row.body, row.fields),
            row.failures,
            row.failed_at,
            row.parked,
            row.reached,
            row.strikes,
            _key(row.alert_id, row.system, row.rule, row.started),
        )
        for row in rows
    ]


def _key(*identity: object) -> str:
    """An alert's incident key. It hashes more than the alert's id, because two installations may
    notify the same receiver."""
    return f"spillwatch-{hashlib.sha256(repr(identity).encode()).hexdigest()[:24]}"


def park_others(connection: Connection, targets: Collection[str]) -> None:
    """Set aside the unsent messages of all but these `targets`, and resume those of these."""
    parked = outbox.c.target.not_in(targets)
    connection.execute(update(outbox).where(OWED).values(parked=parked))


def record_attempt(connection: Connection, message_id: int, at: datetime, attempt: Attempt) -> None:
    """Store the outcome of an `attempt` to send the message `message_id` at the time `at`.

    The alert is marked as sent once any recipient has the message.
    """
    failure = {
        "failures": outbox.c.failures + 1,
        "failed_at": at,
        "error": attempt.error,
        "reached": attempt.reached,
        "strikes": attempt.strikes,
        "abandoned_at": at if attempt.abandoned else None,
    }
    outcome = {"sent_at": at} if attempt.error is None else failure
    connection.execute(update(outbox).filter_by(id=message_id).values(outcome))
    if attempt.error is None or attempt.reached:
        alert_id = select(outbox.c.alert_id).filter_by(id=message_id).scalar_subquery()
        connection.execute(update(alerts).where(alerts.c.id == alert_id).values(sent=True))


def tallies(connection: Connection) -> list[Tally]:
    """The counts of each target over the whole life of the database, sorted by label."""
    sent, abandoned = func.count(outbox.c.sent_at), func.count(outbox.c.abandoned_at)
    query = select(outbox.c.target, sent, func.sum(outbox.c.failures), abandoned)
    rows = connection.execute(query.group_by(outbox.c.target))
    return sorted(Tally(target, *map(int, counts)) for target, *counts in rows)


def given_up(connection: Connection) -> dict[str, dict[str, Any]]:
    """By target: how many messages were given up, and when and why the last one was."""
    query = select(outbox.c.target, outbox.c.abandoned_at, outbox.c.error)
    found: dict[str, dict[str, Any]] = {}
    for row in connection.execute(
        query.where(outbox.c.abandoned_at.is_not(None)).order_by(outbox.c.id)
    ):
        count = found.get(row.target, {}).get("messages", 0) + 1
        found[row.target] = {"messages": count, "last": row.abandoned_at, "cause": row.error}
    return found
