"""When sources are pulled: each in its own thread, which APScheduler wakes on its schedule."""

import logging
import math
import threading
import time
from collections.abc import Callable
from datetime import UTC

from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.interval import IntervalTrigger

from monitor.service.config.crontab import triggers
from monitor.service.config.settings import Config
from monitor.service.pulls.fetching import Intake
from monitor.service.pulls.storing import Pull
from storage.errors import StorageError

log = logging.getLogger(__name__)

RETRY_SECONDS = (5, 30, 120, 600, 1800, 3600)
"""The waits after one, two, ... failures in a row."""
QUIET_SECONDS = 60
"""How often a source that has not changed is noted as still in good health."""
UNSCHEDULED_SECONDS = 3600
"""How often a source with neither a schedule nor a signature is pulled."""
CLOCK_JUMP_SECONDS = 10


class Poller:
    """Follows one source, so that a slow or hung one holds up no other.

    All its waits are on the monotonic clock. `deliver` returns once the pull is stored.
    """

    def __init__(
        self, name: str, watched: bool, intake: Intake, deliver: Callable[[Pull], None]
    ) -> None:
        self.name = name
        self.pulling = True
        self._watched = watched
        self._intake = intake
        self._deliver = deliver
        self._wake = threading.Event()
        self._closed = False
        self._asked = True
        self._signature: str | None = None
        self._failures = 0
        self._failed: list[str] | None = None
        """The series to try again, if the rest of the source arrived."""
        self._due_at = math.inf

    def start(self) -> None:
        self._wake.set()
        threading.Thread(target=self._follow, name=f"source {self.name}", daemon=True).start()

    def tick(self) -> None:
        """Look for a changed file, or for a retry that is due."""
        self._wake.set()

    def pull_now(self) -> None:
        self._asked = True
        self._wake.set()

    def close(self) -> None:
        self._closed = True
        self._wake.set()

    def _follow(self) -> None:
        while self._wake.wait() and not self._closed:
            self._wake.clear()
            try:
                self._look()
            except StorageError:
                self._asked = True  # The cycle reports the database; the next tick tries again.
            finally:
                self.pulling = False

    def _look(self) -> None:
        asked, self._asked = self._asked, False
        due = asked or time.monotonic() >= self._due_at
        if not due and not (self._watched and self._signature):
            return
        self.pulling = True
        only = None if asked or self._watched else self._failed
        pull = self._intake.pull(self.name, skip=None if due else self._signature, only=only)
        if not due and pull.batch is None and pull.error is None:
            return
        self._deliver(pull)
        self._signature = pull.signature
        self._failed = (list(pull.batch.failed) or None) if pull.batch else only
        self._failures = self._failures + 1 if pull.error else 0
        self._due_at = time.monotonic() + self._wait()

    def _wait(self) -> float:
        if self._failures:
            return RETRY_SECONDS[min(self._failures, len(RETRY_SECONDS)) - 1]
        if not self._watched:
            return math.inf
        return QUIET_SECONDS if self._signature else UNSCHEDULED_SECONDS


class Schedule:
    """Pulls every source at the start, and then when its schedule or its files say."""

    def __init__(self, config: Config, intake: Intake, deliver: Callable[[Pull], None]) -> None:
        self._config = config
        self._pollers = [
            Poller(name, source.schedule is None, intake, deliver)
            for name, source in config.sources.items()
        ]
        # A job that is late, after a suspend or under load, still runs, and runs once.
        self._scheduler = BackgroundScheduler(
            timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True}
        )
        self._offset = time.time() - time.monotonic()

    @property
    def pulling(self) -> bool:
        return any(poller.pulling for poller in self._pollers)

    def start(self) -> None:
        self._add_jobs()
        self._scheduler.start()
        for poller in self._pollers:
            poller.start()

    def follow_clock(self) -> None:
        """Plan afresh if the wall clock was set. Set back, it would silence every job meanwhile."""
        offset = time.time() - time.monotonic()
        jump, self._offset = offset - self._offset, offset
        if abs(jump) > CLOCK_JUMP_SECONDS:
            log.warning("The clock jumped by %+.0f seconds; catching up and planning afresh", jump)
            self._scheduler.remove_all_jobs()
            self._add_jobs()
            for poller in self._pollers:
                poller.pull_now()

    def close(self) -> None:
        self._scheduler.shutdown(wait=False)
        for poller in self._pollers:
            poller.close()

    def _add_jobs(self) -> None:
        for poller in self._pollers:
            often = IntervalTrigger(seconds=self._config.poll_seconds, timezone=UTC)
            self._scheduler.add_job(poller.tick, often)
            source = self._config.sources[poller.name]
            for trigger in triggers(source.schedule, source.timezone) if source.schedule else ():
                self._scheduler.add_job(poller.pull_now, trigger)
