"""Finding and configuring real servers' programs, and waiting for them on loopback."""

import shutil
import socket
import ssl
import time

import httpx
import pytest

_NO_AUTHORITIES = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def program(name):
    """The path of an installed program; skips the test if there is none."""
    return shutil.which(name) or pytest.skip(f"needs {name} on the PATH")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def get(url, timeout=60, **options):
    """A plain HTTP request on loopback.

    `httpx.get` alone reads every certificate authority at each call, which costs far more than
    the request does.
    """
    return httpx.get(url, verify=_NO_AUTHORITIES, trust_env=False, timeout=timeout, **options)


def edit(path, changes):
    """Replace texts in a configuration file, each of which must be there."""
    text = path.read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    path.write_text(text)


def eventually(probe, seconds=90, ignoring=()):
    """Call `probe` until it returns something true, and return that."""
    deadline = time.monotonic() + seconds
    last = None
    while time.monotonic() < deadline:
        try:
            if last := probe():
                return last
        except ignoring as error:
            last = error
        time.sleep(0.1)
    raise AssertionError(f"still not so after {seconds} s; last seen: {last!r}")
