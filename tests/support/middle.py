"""What stands between a client and a server in a firm: a private authority, and proxies."""

import select
import socket
import ssl
import subprocess
from contextlib import suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer

from tests.support.programs import program
from tests.support.receivers import serving


def authority(folder):
    """A certificate for 127.0.0.1 that nobody trusts, and a server's context with it."""
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=own -keyout own.key -out own.pem"
    command = [program("openssl"), *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "own.pem", folder / "own.key")
    return folder / "own.pem", context


def _relay(client, port):
    with socket.create_connection(("127.0.0.1", port)) as server, suppress(OSError):
        other = {client: server, server: client}
        while ready := select.select(list(other), [], [], 5)[0]:
            if not (data := ready[0].recv(65536)):
                return
            other[ready[0]].sendall(data)


def _server(handle):
    handler = type("Handler", (StreamRequestHandler,), {"handle": handle, "rbufsize": 0})
    return serving(ThreadingTCPServer(("127.0.0.1", 0), handler))


def behind_tls(context, port):
    def handle(self):
        with suppress(OSError), context.wrap_socket(self.request, server_side=True) as client:
            _relay(client, port)

    return _server(handle)


def socks_proxy():
    """SOCKS 5 to any port of loopback. `received` lists the ports."""

    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\x05\x00")
        kind = self.rfile.read(4)[3]
        self.rfile.read(4 if kind == 1 else self.rfile.read(1)[0])
        self.server.received.append(port := int.from_bytes(self.rfile.read(2)))
        self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))
        _relay(self.request, port)

    return _server(handle)


def proxy_that_wants_a_login():
    def handle(self):
        self.request.recv(65536)
        self.wfile.write(b"HTTP/1.1 407 Proxy Authentication Required\r\nContent-Length: 0\r\n\r\n")

    return _server(handle)
