"""Delivering the outbox: at least once, in order, each target at its own pace."""

import logging
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import datetime
from typing import NamedTuple

from alerts.delivery.outcome import Failure
from alerts.delivery.sending import attempt
from alerts.delivery.settings import NotifySettings, Target
from monitor.wording import plural
from storage import outbox
from storage.database import Database
from storage.outbox import Queued

log = logging.getLogger(__name__)

_SKIP_AFTER_FAILURES = 3
"""Failures after which the fault may lie with the message, so that the next alert is tried."""
_HEAD_START_SECONDS = 2
"""Targets are served in their order, but none waits longer than this for the one before it."""
_MOST_COPIES = 3
"""Each try whose outcome is unknown may have left one with the receiver."""


class DeliveryReport(NamedTuple):
    sent: int
    failed: int
    """Attempts that failed this time."""
    waiting: int
    """Messages still owed to the configured targets."""


class OutboxSender:
    """A message is marked after it is sent: a crash in between repeats it and never loses it."""

    def __init__(
        self, database: Database, notify: NotifySettings, clock: Callable[[], datetime]
    ) -> None:
        self._database = database
        self._notify = notify
        self._clock = clock
        self._lock = threading.Lock()
        self._started = False
        self._unrecorded: dict[int, outbox.Attempt] = {}
        """What came of sending while the database could not be written, as on a full disk."""

    def deliver(self) -> DeliveryReport:
        """Send what is due, once. On the first call everything is due."""
        with self._lock:
            unsent = self._unsent()
            drains = []
            with ThreadPoolExecutor(len(self._notify.targets) or 1) as threads:
                for target in self._notify.targets:
                    if queue := [each for each in unsent if each.target == target.label]:
                        drains.append(threads.submit(self._drain, target, queue))
                        wait(drains[-1:], _HEAD_START_SECONDS)
            tried = [each for drain in drains for each in drain.result()]
            self._started = True
        sent = sum(each.error is None for each in tried)
        given_up = sum(each.abandoned for each in tried)
        return DeliveryReport(sent, len(tried) - sent, len(unsent) - sent - given_up)

    def _unsent(self) -> list[Queued]:
        """What the configured targets are owed. What others are owed is set aside."""
        labels = {target.label for target in self._notify.targets}
        with self._database.read() as connection:
            unsent = outbox.unsent(connection)
        if misplaced := [each for each in unsent if each.parked == (each.target in labels)]:
            with self._database.write() as connection:
                outbox.park_others(connection, labels)
            if unconfigured := [each.target for each in misplaced if not each.parked]:
                log.warning(
                    "%s set aside for %s, which is no longer in [notify]",
                    plural(len(unconfigured), "notification"),
                    ", ".join(sorted(set(unconfigured))),
                )
        return [each for each in unsent if each.target in labels]

    def _is_due(self, first: Queued) -> bool:
        if first.failed_at is None or not self._started:
            return True
        pause = self._notify.retry_seconds * 2 ** min(first.failures - 1, 30)
        waited = (self._clock() - first.failed_at).total_seconds()
        clock_went_back = waited < 0
        return clock_went_back or waited >= min(pause, self._notify.max_retry_seconds)

    def _drain(self, target: Target, queue: Sequence[Queued]) -> list[outbox.Attempt]:
        """Send in order up to the first failure, or past a message that keeps being refused.

        A message that some recipients have holds up nothing: they need not wait for the others.
        """
        tried: list[outbox.Attempt] = []
        stuck: set[int] = set()
        for queued in queue:
            if queued.alert_id in stuck:
                continue
            if not (stuck or self._is_due(queued)):
                if queued.reached:
                    continue
                break
            tried.append(last := self._attempt(target, queued))
            if last.error and not (last.abandoned or last.reached):
                if queued.failures < _SKIP_AFTER_FAILURES or len(stuck) == 2:
                    break
                stuck.add(queued.alert_id)
        return tried

    def _attempt(self, target: Target, queued: Queued) -> outbox.Attempt:
        if queued.id not in self._unrecorded:
            reached = set(queued.reached)
            failure = attempt(target, queued.message, queued.key, reached)
            self._unrecorded[queued.id] = self._outcome(queued, failure, sorted(reached))
        with self._database.write() as connection:
            outbox.record_attempt(connection, queued.id, self._clock(), self._unrecorded[queued.id])
        done, title = self._unrecorded.pop(queued.id), queued.message.title
        if done.abandoned:
            log.error("Gave up notifying %s of %s: %s", target.label, title, done.error)
        elif done.error:
            log.warning("Could not notify %s: %s. It will be tried again", target.label, done.error)
        else:
            log.info("Notified %s: %s", target.label, title)
        return done

    def _outcome(
        self, queued: Queued, failure: Failure | None, reached: list[str]
    ) -> outbox.Attempt:
        if failure is None:
            return outbox.Attempt(None, [], queued.strikes)
        if failure.kind == "down":
            return outbox.Attempt(failure.cause, reached, queued.strikes)
        most = self._notify.max_tries
        most = min(most, _MOST_COPIES) if failure.kind == "unknown" else most
        return outbox.Attempt(
            failure.cause, reached, queued.strikes + 1, queued.strikes + 1 >= most
        )
