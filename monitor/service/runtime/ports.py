"""Finding out, before a server starts, whether it can listen."""

import socket


def try_port(host: str, port: int) -> int:
    """Check that a server could listen on a port, and release the port again.

    Parameters
    ----------
    host
        The address or name to listen on.
    port
        The port, or 0 for any free one.

    Returns
    -------
    int
        The port that was bound.

    Raises
    ------
    OSError
        If the port cannot be used.
    """
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as probe:
        return int(probe.getsockname()[1])


def this_or_free(host: str, port: int) -> int:
    """Return `port` if a server could listen there on `host`, and otherwise a free port."""
    try:
        return try_port(host, port)
    except OSError:
        return try_port(host, 0)
