"""A webhook and a mail server on loopback, to be notified."""

import email
import email.policy
import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

SECRET = "hunter2-t0ken"


class _Hook(BaseHTTPRequestHandler):
    def do_POST(self):
        payload = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.attempts.append(payload)
        self.server.paths.append(self.path)
        status = self.server.status(payload)
        if status == 200:
            self.server.received.append(payload)
        echo = (
            self.server.reply or f"{self.path} {self.headers}".encode()
        )  # As a careless receiver does.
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
            if line.upper().startswith(b"RCPT"):
                address = line.decode().partition("<")[2].partition(">")[0]
                if code := self.server.replies.get(address):
                    self.server.refusals.append(address)
                    self.wfile.write(b"%d no\r\n" % code)
                    continue
                self.server.recipients.append(address)
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                lines = iter(self.rfile.readline, b".\r\n")
                mail = email.message_from_bytes(b"".join(lines), policy=email.policy.default)
                self.server.received.append(mail)
                time.sleep(self.server.delay)
            self.wfile.write(b"221 bye\r\n" if line.upper().startswith(b"QUIT") else b"250 ok\r\n")


@contextmanager
def serving(server):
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
    server.paths, server.reply = [], None
    server.attempts, server.status = [], lambda payload: 200
    return serving(server)


def mailbox():
    """Has `url`, `received`, `recipients` and `refusals`. Set `replies` by address, or `delay`."""
    server = ThreadingTCPServer(("127.0.0.1", 0), _Mailbox)
    server.replies, server.refusals, server.recipients, server.delay = {}, [], [], 0
    addresses = "from=monitor@example.com&to=desk@example.com"
    server.url = f"mailto://127.0.0.1:{server.server_address[1]}?smtp=127.0.0.1&{addresses}"
    return serving(server)
