"""Messages that are owed to each target. They are queued in the transaction of their alert."""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, func, insert, select, update

from storage.schema.alerts import alerts, outbox

Tone = Literal["info", "warning", "critical", "resolved", "test"]


class Message(NamedTuple):
    tone: Tone
    title: str
    body: str
    fields: Mapping[str, Any] = {}
    """The same facts for programs, ready for JSON."""


class Queued(NamedTuple):
    id: int
    alert_id: int
    target: str
    message: Message
    failures: int
    failed_at: datetime | None
    parked: bool


class Tally(NamedTuple):
    target: str
    sent: int
    failures: int


def queue(
    connection: Connection, alert_id: int, target: str, message: Message, at: datetime
) -> None:
    row = {"alert_id": alert_id, "target": target, "queued_at": at, **message._asdict()}
    connection.execute(insert(outbox).values(**row, failures=0, parked=False))


def targets_told(connection: Connection, alert_id: int) -> set[str]:
    """The targets that have had, or are owed, a message about this alert."""
    return set(connection.scalars(select(outbox.c.target).filter_by(alert_id=alert_id)))


def unsent(connection: Connection) -> list[Queued]:
    """Oldest first."""
    rows = connection.execute(select(outbox).filter_by(sent_at=None).order_by(outbox.c.id))
    return [
        Queued(
            row.id,
            row.alert_id,
            row.target,
            Message(row.tone, row.title, row.body, row.fields),
            row.failures,
            row.failed_at,
            row.parked,
        )
        for row in rows
    ]


def park_others(connection: Connection, targets: Collection[str]) -> None:
    """Set aside what is owed to any other target, and take up again what is owed to these."""
    parked = outbox.c.target.not_in(targets)
    connection.execute(update(outbox).filter_by(sent_at=None).values(parked=parked))


def record_attempt(
    connection: Connection, message_id: int, at: datetime, error: str | None
) -> None:
    failure = {"failures": outbox.c.failures + 1, "failed_at": at, "error": error}
    outcome = {"sent_at": at} if error is None else failure
    connection.execute(update(outbox).filter_by(id=message_id).values(outcome))
    if error is None:
        alert_id = select(outbox.c.alert_id).filter_by(id=message_id).scalar_subquery()
        connection.execute(update(alerts).where(alerts.c.id == alert_id).values(sent=True))


def tallies(connection: Connection) -> list[Tally]:
    """Messages sent and attempts failed, ever, by target."""
    query = select(outbox.c.target, func.count(outbox.c.sent_at), func.sum(outbox.c.failures))
    rows = connection.execute(query.group_by(outbox.c.target))
    return sorted(Tally(target, sent, int(failures)) for target, sent, failures in rows)
