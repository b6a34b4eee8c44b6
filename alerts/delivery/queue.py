"""Delivering the outbox: at least once, in order, each target at its own pace."""

import logging
import threading
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import NamedTuple

from alerts.delivery.sending import send
from alerts.delivery.settings import NotifySettings, Target
from monitor.wording import plural
from storage import outbox
from storage.database import Database
from storage.outbox import Queued

log = logging.getLogger(__name__)

_SUSPECT_AFTER = 3
"""Failures after which the fault may lie with the message, so that the next alert is tried."""


class DeliveryReport(NamedTuple):
    sent: int
    failed: int
    """Attempts that failed this time."""
    waiting: int
    """Messages still owed to the configured targets."""


class Courier:
    """A message is marked after it is sent: a crash in between repeats it and never loses it."""

    def __init__(
        self, database: Database, notify: NotifySettings, clock: Callable[[], datetime]
    ) -> None:
        self._database = database
        self._notify = notify
        self._clock = clock
        self._turn = threading.Lock()
        self._started = False
        self._unmarked: set[int] = set()
        """Messages that were taken while the database could not be written, as on a full disk."""

    def deliver(self) -> DeliveryReport:
        """Send what is due, once. On the first call everything is due."""
        with self._turn:
            unsent = self._unsent()
            outcomes = []
            for target in self._notify.targets:
                queue = [each for each in unsent if each.target == target.label]
                if queue and (not self._started or self._is_due(queue[0])):
                    outcomes += self._drain(target, queue)
            self._started = True
        return DeliveryReport(sum(outcomes), outcomes.count(False), len(unsent) - sum(outcomes))

    def _unsent(self) -> list[Queued]:
        """What the configured targets are owed. What others are owed is set aside."""
        labels = {target.label for target in self._notify.targets}
        with self._database.read() as connection:
            unsent = outbox.unsent(connection)
        if misplaced := [each for each in unsent if each.parked == (each.target in labels)]:
            with self._database.write() as connection:
                outbox.park_others(connection, labels)
            if orphans := [each.target for each in misplaced if not each.parked]:
                log.warning(
                    "%s set aside for %s, which is no longer in [notify]",
                    plural(len(orphans), "notification"),
                    ", ".join(sorted(set(orphans))),
                )
        return [each for each in unsent if each.target in labels]

    def _is_due(self, first: Queued) -> bool:
        if first.failed_at is None:
            return True
        wait = self._notify.retry_seconds * 2 ** min(first.failures - 1, 30)
        waited = (self._clock() - first.failed_at).total_seconds()
        clock_went_back = waited < 0
        return clock_went_back or waited >= min(wait, self._notify.max_retry_seconds)

    def _drain(self, target: Target, queue: Sequence[Queued]) -> list[bool]:
        """Send in order up to the first failure, or past a message that keeps being refused."""
        outcomes: list[bool] = []
        stuck: set[int] = set()
        for queued in queue:
            if queued.alert_id in stuck:
                continue
            outcomes.append(self._attempt(target, queued))
            if not outcomes[-1]:
                if queued.failures < _SUSPECT_AFTER or len(stuck) == 2:
                    break
                stuck.add(queued.alert_id)
        return outcomes

    def _attempt(self, target: Target, queued: Queued) -> bool:
        error = None if queued.id in self._unmarked else send(target, queued.message)
        if error is None:
            self._unmarked.add(queued.id)
        with self._database.write() as connection:
            outbox.record_attempt(connection, queued.id, self._clock(), error)
        self._unmarked.discard(queued.id)
        if error:
            log.warning("Could not notify %s: %s. It will be tried again", target.label, error)
        else:
            log.info("Notified %s: %s", target.label, queued.message.title)
        return error is None
