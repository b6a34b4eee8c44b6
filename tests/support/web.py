"""A web server on loopback that stands in for a data service."""

import json
import threading
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit


@dataclass
class Answer:
    """`body` is bytes, text, or anything JSON. A server that `hangs` never answers."""

    body: object = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    hangs: bool = False

    def encoded(self):
        if isinstance(self.body, bytes):
            return self.body
        return (self.body if isinstance(self.body, str) else json.dumps(self.body)).encode()


@dataclass
class Call:
    path: str
    query: dict
    headers: dict


class Web:
    """Gives the answers in `queue` first, then whatever `answer(call)` returns."""

    def __init__(self, url):
        self.url, self.calls, self.queue = url, [], []
        self.answer = lambda call: Answer(status=404)

    def respond(self, call):
        self.calls.append(call)
        return self.queue.pop(0) if self.queue else self.answer(call)


_ports_used = set()


def _on_a_new_port(handler):
    """Sources remember which hosts asked for a pause, so no two servers may share an address."""
    while (server := ThreadingHTTPServer(("127.0.0.1", 0), handler)).server_port in _ports_used:
        server.server_close()
    _ports_used.add(server.server_port)
    return server


@contextmanager
def serving():
    stopping = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            parts = urlsplit(self.path)
            answer = web.respond(Call(parts.path, dict(parse_qsl(parts.query)), dict(self.headers)))
            if answer.hangs:
                stopping.wait(60)
                return
            body = answer.encoded()
            with suppress(ConnectionError):
                self.send_response(answer.status)
                for name, value in ({"Content-Length": len(body)} | answer.headers).items():
                    if value is not None:
                        self.send_header(name, str(value))
                self.end_headers()
                self.wfile.write(body)

        def log_message(self, *args):
            pass

    with _on_a_new_port(Handler) as server:
        web = Web(f"http://127.0.0.1:{server.server_port}")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield web
        finally:
            stopping.set()
            server.shutdown()
