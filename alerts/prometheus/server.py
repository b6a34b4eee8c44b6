"""The HTTP server for /metrics, /healthz and /readyz."""

import logging
import socket
import threading
from collections.abc import Callable, Collection, Iterable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import TCPServer, ThreadingMixIn
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, generate_latest
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from alerts.prometheus import metrics
from alerts.prometheus.metrics import Health
from monitor import hosts
from storage.database import Database
from storage.errors import StorageError

__all__ = ["Health", "MetricsServer"]

log = logging.getLogger(__name__)


class Answer(NamedTuple):
    """One HTTP response."""

    status: HTTPStatus
    body: bytes
    content_type: str = "text/plain; charset=utf-8"


class Snapshot:
    """The state of a `database` as metrics.

    It is read in a thread, so that a hung database delays a reply by at most `timeout` seconds.
    """

    def __init__(self, database: Database, timeout: float) -> None:
        self._database = database
        self._timeout = timeout
        self._lock = threading.Lock()
        self._reader: threading.Thread | None = None
        self._last_read_succeeded = False
        self.families: list[Metric] = []
        """The metrics from the last read that succeeded."""

    @property
    def stalled(self) -> list[str]:
        """The names of the systems that had stalled at the last read."""
        found = (each for each in self.families if each.name == "spillwatch_system_stalled")
        return [s.labels["system"] for family in found for s in family.samples if s.value]

    def refresh(self) -> bool:
        """Read the database, or wait for the read under way. Return whether it succeeded in
        time."""
        with self._lock:
            if self._reader is None or not self._reader.is_alive():
                self._reader = threading.Thread(target=self._read, name="metrics-read", daemon=True)
                self._reader.start()
            reader = self._reader
        reader.join(self._timeout)
        return self._last_read_succeeded and not reader.is_alive()

    def _read(self) -> None:
        succeeded = False
        try:
            with self._database.read() as connection:
                self.families = metrics.stored(connection)
            succeeded = True
        except StorageError as error:
            if self._last_read_succeeded:
                log.warning("Metrics keep their last values: %s", error)
        finally:
            self._last_read_succeeded = succeeded


class MetricsServer:
    """Serves the metrics and the health checks, from `start` until `close`.

    The port is bound on construction, which raises OSError if it is taken.

    Parameters
    ----------
    database : Database
        The database to report on.
    host : str
        The address to listen on.
    port : int
        The port to listen on. With 0 a free one is chosen, and `self.port` says which.
    health : callable
        Returns the daemon's present `Health`.
    timeout : float
        How many seconds a request waits for the database. The default was chosen to lie well within
        Prometheus' default scrape timeout of 10 seconds.
    names : collection of str
        The host names to answer to, besides those of loopback.
    """

    def __init__(
        self,
        database: Database,
        host: str,
        port: int,
        health: Callable[[], Health],
        timeout: float = 3.0,
        names: Collection[str] = (),
    ) -> None:
        self._snapshot = Snapshot(database, timeout)
        self._health = health
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self._http = _Server(host, port, self._answer, names)
        self._thread = threading.Thread(
            target=self._http.serve_forever, args=(0.1,), name="metrics", daemon=True
        )
        self.port = self._http.server_address[1]

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        if self._thread.is_alive():
            self._http.shutdown()
        self._http.server_close()

    def collect(self) -> Iterable[Metric]:
        """All metrics. The Prometheus client calls this at each scrape."""
        database_up = self._snapshot.refresh()
        return [*metrics.of_daemon(self._health(), database_up), *self._snapshot.families]

    def _answer(self, path: str) -> Answer:
        if path == "/metrics":
            return Answer(HTTPStatus.OK, generate_latest(self._registry), CONTENT_TYPE_PLAIN_0_0_4)
        if path not in ("/healthz", "/readyz"):
            return Answer(HTTPStatus.NOT_FOUND, b"try /metrics, /healthz or /readyz\n")
        health, trouble = self._health(), None
        if not health.alive:
            trouble = health.fault or "the scheduler has stopped"
        elif path == "/readyz" and not self._snapshot.refresh():
            trouble = ": ".join(filter(None, ["the database does not answer", health.fault]))
        elif path == "/readyz" and not health.ready:
            trouble = health.fault or "catching up"
        status = HTTPStatus.SERVICE_UNAVAILABLE if trouble else HTTPStatus.OK
        lines = [trouble or "ok"]
        if path == "/readyz":  # A stall is listed, but does not make the daemon unready.
            lines += [f"stalled: {name}" for name in self._snapshot.stalled]
        return Answer(status, "".join(f"{line}\n" for line in lines).encode())


class _Server(ThreadingMixIn, HTTPServer):
    daemon_threads = True

    def __init__(
        self, host: str, port: int, answer: Callable[[str], Answer], names: Collection[str]
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.answer, self.names = answer, names
        super().__init__((host, port), _Handler)

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own also waits on a reverse DNS look-up.

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.exception("A request for metrics failed")


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30

    def handle(self) -> None:
        try:
            super().handle()
        except ConnectionError:
            log.debug("A client left before its reply")

    def do_GET(self) -> None:
        reply = Answer(HTTPStatus.FORBIDDEN, hosts.REFUSAL.encode())
        if hosts.accepts(self.headers["Host"], self.server.names):
            reply = self.server.answer(urlsplit(self.path).path)
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.content_type)
        self.send_header("Content-Length", str(len(reply.body)))
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(reply.body)

    def do_HEAD(self) -> None:
        self.do_GET()

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
