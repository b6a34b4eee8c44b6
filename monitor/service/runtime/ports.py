"""Finding out, before a server starts, whether it can listen."""

import socket


def try_port(host: str, port: int) -> int:
    """Bind and let go at once. Port 0 finds a free one. Raises OSError."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as probe:
        return int(probe.getsockname()[1])


def this_or_free(host: str, port: int) -> int:
    try:
        return try_port(host, port)
    except OSError:
        return try_port(host, 0)
