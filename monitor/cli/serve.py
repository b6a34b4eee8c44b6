"""`run`, `update` and `dashboard`."""

from __future__ import annotations

import _thread
import logging
import os
import signal
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date
from pathlib import Path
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
    stop, reload = stop_on_signals(), _event_on(signal.SIGHUP)
    from monitor.service.config.settings import load
    from monitor.service.runtime.reloading import serve_and_reload

    with _Dashboard() as shown:

        def serve_by(settings: Config, end: threading.Event) -> Daemon:
            return _serve(settings, end, stop, None if no_dashboard else shown)

        daemon = serve_and_reload(lambda: _with_usable_urls(load(config)), serve_by, stop, reload)
    if daemon.busy:  # Do not wait for a long estimate. The next start does it again.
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
    from alerts.delivery.queue import OutboxSender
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
        sender = OutboxSender(cycle.database, settings.notify, cycle.clock)
        try:
            sources_failed, states = cycle.once(until or date.max, again)
        except WorkerError:
            sender.deliver()  # Send the stall alert that this failure has raised.
            raise
        delivery = sender.deliver()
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
    stop, reload = stop_on_signals(), _event_on(signal.SIGHUP)
    from monitor.service.config.parsing import database_url
    from monitor.service.config.settings import load_server
    from monitor.service.runtime.reloading import serve_and_reload

    def serve_by(settings: tuple[Server, str], end: threading.Event) -> None:
        server, url = settings
        warn_if_exposed(server)
        child = shown.child_for(server, url, config)
        log.info("Dashboard: %s", server.address(server.dashboard_port))
        while not end.is_set():
            child.supervise()
            end.wait(0.5)

    with _Dashboard() as shown:
        serve_and_reload(
            lambda: (load_server(config), database_url(config)), serve_by, stop, reload
        )


def stop_on_signals() -> threading.Event:
    """An event that is set when the process receives SIGINT or SIGTERM."""
    return _event_on(signal.SIGINT, signal.SIGTERM)


def _event_on(*signals: int) -> threading.Event:
    event = threading.Event()
    for number in signals:
        # The handler may interrupt code that holds the event's lock. Setting the event from
        # another thread avoids a deadlock.
        signal.signal(number, lambda *_: _thread.start_new_thread(event.set, ()))
    return event


def serve(
    config: Config,
    stop: threading.Event,
    *,
    with_dashboard: bool,
    notice: str | None = None,
    beside: Callable[[Daemon], None] | None = None,
) -> Daemon:
    """Run a daemon with a configuration that is never reloaded.

    Parameters
    ----------
    config
        The loaded configuration.
    stop
        The daemon runs until this is set.
    with_dashboard
        Whether to start the dashboard too.
    notice
        A sentence for the dashboard to show on its pages.
    beside
        A function to run in a thread of its own, with the daemon as its argument.

    Returns
    -------
    Daemon
        The daemon, once it has stopped.
    """
    with _Dashboard(notice) as shown:
        return _serve(
            _with_usable_urls(config), stop, stop, shown if with_dashboard else None, beside
        )


def _with_usable_urls(config: Config) -> Config:
    from alerts.delivery.sending import unusable
    from monitor.service.config.parsing import ConfigError

    for complaint in unusable(config.notify):
        raise ConfigError(complaint)
    return config


def _serve(
    config: Config,
    end: threading.Event,
    leaving: threading.Event,
    dashboard: _Dashboard | None,
    beside: Callable[[Daemon], None] | None = None,
) -> Daemon:
    """Run one daemon until `end` is set. `leaving` is set too, unless this is for a reload."""
    from monitor.service.cycle import opened
    from monitor.service.runtime.daemon import Daemon

    server, url = config.server, config.database.get_secret_value()
    warn_if_exposed(server)
    with progress() as shown, opened(config, shown, end) as cycle:
        _check_port(server, "metrics_port")
        child = dashboard.child_for(server, url, config.file) if dashboard else None
        daemon = Daemon(cycle, end, child)
        if beside:
            threading.Thread(target=beside, args=[daemon], daemon=True).start()
        daemon.run(leaving)
    return daemon


class _Dashboard(AbstractContextManager["_Dashboard"]):
    """Holds the dashboard's process, which a reload restarts only if its settings change."""

    def __init__(self, notice: str | None = None) -> None:
        self._notice = notice
        self._child: Child | None = None

    def child_for(self, server: Server, database_url: str, file: Path | None) -> Child:
        """The current child if it has these settings, and otherwise a new one in its place."""
        from monitor.dashboard.web import launch
        from monitor.service.runtime.child import Child

        command = launch.command(server.host, server.dashboard_port, server.names)
        child = Child("dashboard", command, launch.environment(database_url, self._notice, file))
        if self._child is None or not self._child.has_same_command(child):
            self.__exit__()
            _check_port(server, "dashboard_port")
            self._child = child
        return self._child

    def __exit__(self, *_: object) -> None:
        if self._child:
            self._child.close()


def _check_port(server: Server, key: str) -> None:
    """Raise `StartError` if the port that `key` names in `[server]` cannot be used."""
    from monitor.service.runtime.ports import try_port
    from monitor.service.runtime.reloading import StartError

    port = getattr(server, key)
    try:
        try_port(server.host, port)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise StartError(
            f"cannot listen on {server.host}:{port} ({cause}): change [server] {key}"
        ) from None


def warn_if_exposed(server: Server) -> None:
    """Log a warning if `server` listens on an address that other machines can reach."""
    if not server.is_loopback:
        log.warning(
            "Listening on %s, beyond loopback. The dashboard and the metrics have no login, so "
            "anyone who can reach them can read them: put a reverse proxy with authentication "
            "in front",
            server.host,
        )
