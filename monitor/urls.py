"""Database addresses as people write them. Every package may import this module."""

import re


def with_password_escaped(url: str) -> str:
    """The `url` with each @ in its password written as %40.

    Otherwise the end of the password would be taken for the host, and be printed in messages.
    """
    match = re.fullmatch(r"([\w+]+://[^:/]*:)([^@]*)@(.*)", url, re.DOTALL)
    if not match:
        return url
    opening, password, rest = match.groups()
    # An @ may also stand in a database's name or in an option, but then no host and / follow it.
    later = re.fullmatch(r"(.*)@([^@/?=]*/.*)", rest, re.DOTALL)
    later = later or re.fullmatch(r"([^/]*)@([^@/?]*(?:\?.*)?)", rest, re.DOTALL)
    if not later or re.search(r"\?\w+=", later[1]):
        return url
    return f"{opening}{password}%40{later[1].replace('@', '%40')}@{later[2]}"
