"""The update cycle: from stored observations to panels, estimates and alerts."""

import logging
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

from sqlalchemy import Connection

from alerts.rules import RuleError
from monitor.progress import Progress, unseen
from monitor.service import estimation
from monitor.service.alerting.evaluation import RuleEvaluator
from monitor.service.config.parsing import ConfigError
from monitor.service.config.settings import Config
from monitor.service.estimation import Estimation, Job
from monitor.service.faults import contained
from monitor.service.fingerprint import fingerprint
from monitor.service.panels import awaited, panel_update, periods
from monitor.service.plan import Planned, choose, plan, too_few_rows
from monitor.service.pulls.fetching import Intake
from monitor.service.runtime.workers import Dask, InProcess, Processes, Workers
from monitor.wording import listed
from storage import alerts, estimates, models, panels, sources, systems
from storage.database import Database
from storage.panels import PanelRecord
from storage.series import SeriesRecord, of_sources
from storage.systems import SystemRecord

log = logging.getLogger(__name__)


def now() -> datetime:
    return datetime.now(UTC)


@dataclass
class SystemState:
    """Where a system stands during one cycle."""

    name: str
    jobs: list[Job] = field(default_factory=list)
    waiting_for: str | None = None
    short_of_rows: bool = False
    problem: str | None = None
    misconfigured: bool = False
    """The problem lies in the settings, and not in a failed source or estimate."""


class Cycle:
    """Everything that the one writer does. Each step commits alone and can be done again."""

    def __init__(
        self,
        config: Config,
        database: Database,
        workers: Workers,
        clock: Callable[[], datetime] = now,
        progress: Progress = unseen,
    ) -> None:
        self.config = config
        self.database = database
        self.workers = workers
        self.clock = clock
        self.intake = Intake(config, database, clock)
        self._progress = progress
        self._estimation = Estimation(database, workers, clock, progress)
        link = config.server.dashboard_link
        self._rules = RuleEvaluator(database, config.rules, config.notify, link, workers, clock)
        self._problems: dict[str, str | None] = {}
        """As the last cycle ended. One stands until the next has shown that it is mended."""
        self.intake.declare()
        self._rules.declare()

    def once(
        self, until: date = date.max, reread: Collection[str] = ()
    ) -> tuple[list[str], list[SystemState]]:
        """Pull every source and advance. Returns the sources that failed, and the systems.

        What the sources in `reread` have now replaces what is stored of them.
        """
        failed = []
        for done, name in enumerate(self.config.sources):
            self._progress("sources", done, len(self.config.sources))
            pull = self.intake.pull(name, until, reread=name in reread)
            self.intake.store(pull)
            failed += [name] * bool(pull.error)
            if pull.replaces == "everything":
                self._rewind_rules(name)
        self._progress("sources", 1, 1)
        states = self.advance(until)
        self.alert_on_stopped()
        return failed, states

    def advance(
        self, until: date = date.max, interrupt: Callable[[], bool] = lambda: False
    ) -> list[SystemState]:
        """Bring every system up to `until`, or as far as it gets before `interrupt` is true."""
        with self.database.read() as connection:
            series = of_sources(connection)
        states = [self._prepare_alone(name, series, until) for name in self.config.systems]
        jobs = [job for state in states for job in state.jobs]
        with self.database.write() as connection:
            models.retire_others(connection, [job.record.id for job in jobs])
            self._publish(connection, states)
        try:
            while (jobs := self._conclude_finished(jobs)) and not interrupt():
                self._estimation.run(jobs, interrupt)
        finally:
            self.workers.rest()
        with self.database.write() as connection:
            for state in states:
                state.problem = state.problem or _failure(connection, state.jobs)
                state.misconfigured |= any(job.misconfigured for job in state.jobs)
                if state.problem and state.problem != self._problems.get(state.name):
                    log.error("System %s: %s", state.name, state.problem)
                self._problems[state.name] = state.problem
            self._publish(connection, states)
        return states

    def alert_on_stopped(self) -> None:
        """Call this when no pull is under way: a source yet to be pulled looks left behind."""
        self._rules.alert_on_stopped()

    def _rewind_rules(self, source: str) -> None:
        """Rules that were judged up to a date now withdrawn must see the dates before it as new."""
        users = [name for name, each in self.config.systems.items() if source in each.sources]
        with self.database.write() as connection:
            newest = max(
                (each.last_date for each in of_sources(connection, source)), default=date.min
            )
            for name in users:
                last = periods.end(newest, self.config.systems[name].frequency)
                alerts.rewind(connection, name, last)

    def _prepare_alone(self, name: str, series: Sequence[SeriesRecord], until: date) -> SystemState:
        """In a transaction of its own, so that its failure undoes nothing of the others."""
        try:
            with self.database.write() as connection:
                state = self._prepare(connection, name, series, until)
                if state.jobs:
                    models.retire_others(connection, [job.record.id for job in state.jobs], name)
        except Exception as error:
            return SystemState(name, problem=f"its rows could not be built: {contained(error)}")
        return state

    def _prepare(
        self, connection: Connection, name: str, series: Sequence[SeriesRecord], until: date
    ) -> SystemState:
        system = self.config.systems[name]
        if empty := [s for s in system.sources if all(each.source != s for each in series)]:
            return SystemState(name, waiting_for=f"the first data from {listed(empty)}")
        try:
            chosen = {label: series[at] for label, at in choose(system, series).items()}
            planned = plan(system, self.config.sources, chosen)
        except ConfigError as error:
            failing = any(s.error and s.name in system.sources for s in sources.active(connection))
            return SystemState(name, problem=str(error), misconfigured=not failing)

        built = {
            alignment: panel_update.refresh(connection, name, system, alignment, [*chosen.values()])
            for alignment in dict.fromkeys(each.alignment for each in planned)
        }
        panel = built[planned[0].alignment]
        longest = max(planned, key=lambda each: each.model.min_rows)
        rows = panels.dates_before(connection, panel.id, date.max, longest.model.min_rows)
        waiting = awaited.waiting_for(chosen, system.frequency)
        today = self.clock().date()
        if rows and rows[0] > today and rows[0] == periods.end(today, system.frequency):
            until, waiting = min(until, today), f"the period to {rows[0]} to end"
        if short := too_few_rows(longest, len(rows)):
            short = "; ".join(filter(None, [short, awaited.late_start(chosen.values())]))
        jobs = [
            _job(connection, each, position, built[each.alignment], until)
            for position, each in enumerate(planned)
        ]
        return SystemState(name, jobs, short or waiting, short_of_rows=bool(short))

    def _conclude_finished(self, jobs: Sequence[Job]) -> list[Job]:
        """Run the rules on the jobs that have nothing left to estimate, and return the others."""
        for job in jobs:
            if job.open:
                continue
            estimation.report(job)
            if job.error is None and job.record.role == "main":
                try:
                    self._rules.evaluate(job.record, job.model, job.until, self._progress)
                except RuleError as error:
                    job.error, job.misconfigured = str(error), True
                except Exception as error:
                    job.error = f"the rules on {job.record.estimator} failed: {contained(error)}"
        return [job for job in jobs if job.open]

    def _publish(self, connection: Connection, states: Sequence[SystemState]) -> None:
        systems.replace(
            connection,
            [
                SystemRecord(
                    state.name,
                    position,
                    self.config.systems[state.name].frequency,
                    state.waiting_for,
                    state.problem or self._problems.get(state.name),
                )
                for position, state in enumerate(states)
            ],
        )


def _job(
    connection: Connection, planned: Planned, position: int, panel: PanelRecord, until: date
) -> Job:
    model = planned.model
    model_id = models.activate(
        connection,
        {
            "system": panel.system,
            "estimator": planned.name,
            "role": planned.role,
            "kind": model.estimator.kind,
            "fingerprint": fingerprint([panel.fingerprint, model.identity()]),
            "panel_id": panel.id,
            "position": position,
            "settings": model.identity(),
            "bands": list(model.spec.bands),
            "groups": model.spec.groups,
            "min_rows": model.min_rows,
            "reach": model.reach,
        },
    )
    queued = models.count_due(connection, model_id, until)
    return Job(models.get(connection, model_id), model, until, queued)


def _failure(connection: Connection, jobs: Sequence[Job]) -> str | None:
    """The first error among a system's jobs, or the reason why one has no result at all."""
    for job in jobs:
        if job.error:
            return job.error
        if job.open or job.record.role != "main" or estimates.newest(connection, job.record.id):
            continue
        if flags := estimates.read_flags(connection, job.record.id):
            return f"estimator {job.record.estimator} has no result on any date: {flags[-1][2]}"
    return None


@contextmanager
def opened(
    config: Config, progress: Progress = unseen, stop: threading.Event | None = None
) -> Iterator[Cycle]:
    """Take the database as its writer, with the configured workers."""
    workers: Workers
    if config.scheduler is not None:
        workers = Dask(config.scheduler, stop)
    else:
        workers = Processes(config.cores, stop) if config.cores > 1 else InProcess(stop)
    with Database.writer(config.database.get_secret_value()) as database:
        yield Cycle(config, database, workers, progress=progress)
