"""A webhook and a mail server on loopback, to be notified."""

import email
import email.policy
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

SECRET = "hunter2-t0ken"


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        payload = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.attempts.append(payload)
        status = self.server.status(payload)
        if status == 200:
            self.server.received.append(payload)
        echo = f"{self.path} {self.headers}".encode()  # As a careless receiver does.
        self.send_response(status, self.path)
        self.send_header("Content-Length", str(len(echo)))
        self.end_headers()
        self.wfile.write(echo)

    def log_message(self, *_):
        pass


class _Mailbox(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                lines = iter(self.rfile.readline, b".\r\n")
                mail = email.message_from_bytes(b"".join(lines), policy=email.policy.default)
                self.server.received.append(mail)
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def _serving(server):
    server.received = []
    server.port = server.server_address[1]
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        yield server
    finally:
        server.shutdown()
        server.server_close()


def hook_url(port):
    return f"json://user:{SECRET}@127.0.0.1:{port}/{SECRET}"


def webhook(port=0):
    """Has `url`, `attempts` and `received`. Set `status` to a function of the payload."""
    server = ThreadingHTTPServer(("127.0.0.1", port), _Hook)
    server.url = hook_url(server.server_address[1])
    server.attempts, server.status = [], lambda payload: 200
    return _serving(server)


def mailbox():
    server = ThreadingTCPServer(("127.0.0.1", 0), _Mailbox)
    addresses = "from=monitor@example.com&to=desk@example.com"
    server.url = f"mailto://127.0.0.1:{server.server_address[1]}?smtp=127.0.0.1&{addresses}"
    return _serving(server)
