"""`run`, `update` and `dashboard`."""

from __future__ import annotations

import _thread
import logging
import os
import signal
import threading
from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from monitor.cli.options import DEFAULT_CONFIG, ConfigFile, date_option, split
from monitor.cli.terminal import FAILED, WRONG_CALL, fail, progress
from monitor.wording import suggest

if TYPE_CHECKING:
    from monitor.service.config.settings import Config, Server
    from monitor.service.runtime.child import Child
    from monitor.service.runtime.daemon import Daemon

log = logging.getLogger(__name__)

NoDashboard = Annotated[bool, typer.Option("--no-dashboard", help="Serve the metrics only.")]


def run(config: ConfigFile = DEFAULT_CONFIG, no_dashboard: NoDashboard = False) -> None:
    """The daemon: catch up, follow the schedule, serve the metrics and the dashboard."""
    stop = stop_on_signals()
    from monitor.service.config.settings import load

    if serve(load(config), stop, with_dashboard=not no_dashboard).busy:
        os._exit(0)


def update(
    config: ConfigFile = DEFAULT_CONFIG,
    until: Annotated[date | None, date_option("--until", "Ignore data after this date.")] = None,
    reread: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SOURCE", help="Use only what this source has now; old values are kept."
        ),
    ] = None,
) -> None:
    """One cycle: ingest, estimate and alert. Then exit."""
    from alerts.delivery.queue import Courier
    from monitor.service.config.settings import load
    from monitor.service.cycle import opened
    from monitor.service.runtime.workers import WorkerError

    settings, again = load(config), split(reread)
    for name in again:
        if name not in settings.sources:
            fail(f"unknown source {name!r}{suggest(name, settings.sources)}")
    if again and until:
        fail("--reread takes all that a source has, so it does not go with --until")
    with progress() as shown, opened(settings, shown) as cycle:
        courier = Courier(cycle.database, settings.notify, cycle.clock)
        try:
            sources_failed, states = cycle.once(until or date.max, again)
        except WorkerError:
            courier.deliver()  # The stall that this causes is news.
            raise
        delivery = courier.deliver()
    if delivery.waiting:
        log.warning("Notifications that wait for the next run: %d", delivery.waiting)
    for state in states:
        if state.waiting_for and (state.short_of_rows or state.wake_at or not state.jobs):
            log.warning("System %s is waiting for %s", state.name, state.waiting_for)
    if any(state.misconfigured for state in states):
        raise typer.Exit(WRONG_CALL)
    if sources_failed or any(state.problem for state in states):
        raise typer.Exit(FAILED)


def dashboard(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """The dashboard alone. It only reads, so it may run beside a daemon."""
    stop = stop_on_signals()
    from monitor.service.config.parsing import database_url
    from monitor.service.config.settings import load_server

    server = load_server(config)
    warn_if_exposed(server)
    child = _dashboard(server, database_url(config), None)
    log.info("Dashboard: %s", server.address(server.dashboard_port))
    try:
        while not stop.is_set():
            child.supervise()
            stop.wait(0.5)
    finally:
        child.close()


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # In a thread, since the handler may interrupt a wait that holds the event's own lock.
        signal.signal(number, lambda *_: _thread.start_new_thread(stop.set, ()))
    return stop


def serve(
    config: Config,
    stop: threading.Event,
    *,
    with_dashboard: bool,
    notice: str | None = None,
    beside: Callable[[Daemon], None] | None = None,
) -> Daemon:
    """Run a daemon until `stop` is set, and `beside` in a thread next to it."""
    from alerts.delivery.sending import unusable
    from monitor.service.cycle import opened
    from monitor.service.runtime.daemon import Daemon

    server, url = config.server, config.database.get_secret_value()
    for complaint in unusable(config.notify):
        fail(complaint)
    warn_if_exposed(server)
    with progress() as shown, opened(config, shown, stop) as cycle:
        _claim(server, "metrics_port")
        daemon = Daemon(cycle, stop, _dashboard(server, url, notice) if with_dashboard else None)
        if beside:
            threading.Thread(target=beside, args=[daemon], daemon=True).start()
        daemon.run()
    return daemon


def _dashboard(server: Server, database_url: str, notice: str | None) -> Child:
    from monitor.dashboard.web import launch
    from monitor.service.runtime.child import Child

    _claim(server, "dashboard_port")
    command = launch.command(server.host, server.dashboard_port)
    return Child("dashboard", command, launch.environment(database_url, notice))


def _claim(server: Server, key: str) -> None:
    from monitor.service.runtime.ports import try_port

    port = getattr(server, key)
    try:
        try_port(server.host, port)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        fail(f"cannot listen on {server.host}:{port} ({cause}): change [server] {key}", FAILED)


def warn_if_exposed(server: Server) -> None:
    if not server.is_loopback:
        log.warning(
            "Listening on %s, beyond loopback. The dashboard and the metrics have no login, so "
            "anyone who can reach them can read them: put a reverse proxy with authentication "
            "in front",
            server.host,
        )
