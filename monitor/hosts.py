"""Which names a server answers to. Every package may import this module.

A web page can point a name of its own at 127.0.0.1 and then read whatever answers there. Its
requests still carry that name in `Host`, so a server that knows its own names is safe from it.
"""

from collections.abc import Collection
from ipaddress import ip_address
from urllib.parse import urlsplit

ANY = "*"
REFUSAL = (
    "This server does not answer to the name in the request's Host header. If the name is its own, "
    "add it to `allowed_hosts` under [server].\n"
)


def name_in(address: str) -> str:
    """The host in an `address` that is a URL or HOST:PORT, in lower case, or "" if it has none."""
    try:
        host = urlsplit(address if "://" in address else f"//{address}").hostname
    except ValueError:
        return ""
    return (host or "").removesuffix(".")


def is_loopback(name: str) -> bool:
    """Whether a host `name` or IP address always means this machine."""
    try:
        return ip_address(name).is_loopback
    except ValueError:
        return name == "localhost" or name.endswith(".localhost")


def accepts(header: str | None, allowed: Collection[str]) -> bool:
    """Whether to answer a request whose Host is `header`: a loopback name, or one `allowed`.

    A request without the header is accepted, because it cannot have come from a browser.
    """
    if header is None or ANY in allowed:
        return True
    name = name_in(header)
    return "@" not in header and "/" not in header and (is_loopback(name) or name in allowed)
