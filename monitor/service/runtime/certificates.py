"""One set of trusted authorities for every library that opens a connection.

httpx and smtplib read SSL_CERT_FILE, while requests and curl read the other two variables.
"""

import logging
import os
import tempfile
from functools import cache
from pathlib import Path
from typing import IO

log = logging.getLogger(__name__)

VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


def share_certificates() -> None:
    """Make every library trust the authorities that any of `VARIABLES` names.

    All the variables are set to one file, which holds those authorities and certifi's. Nothing
    changes if none of them is set, or if all name the same file.
    """
    named = {os.environ[name]: name for name in VARIABLES if os.environ.get(name)}
    if not named:
        return
    import certifi

    bundles = {Path(certifi.where()).read_bytes(): None}
    for path, variable in named.items():
        try:
            files = sorted(Path(path).glob("*.[0-9]")) if Path(path).is_dir() else [Path(path)]
            bundles |= dict.fromkeys(file.read_bytes() for file in files)
        except OSError as error:
            log.warning("%s names %s, which cannot be read: %s", variable, path, error.strerror)
    if len(named) > 1 or not all(map(os.environ.get, VARIABLES)):
        os.environ.update(dict.fromkeys(VARIABLES, _file_of(b"\n".join(bundles))[1]))


@cache
def _file_of(content: bytes) -> tuple[IO[bytes], str]:
    """A file with this content, and its path. The cache keeps it open until the process ends.

    On Linux the file is in memory, so that a job that cleans /tmp cannot delete it.
    """
    file: IO[bytes]
    if hasattr(os, "memfd_create") and Path("/proc/self/fd").is_dir():
        file = os.fdopen(os.memfd_create("certificates"), "wb")
        path = f"/proc/{os.getpid()}/fd/{file.fileno()}"
    else:
        file = tempfile.NamedTemporaryFile(suffix=".pem")  # noqa: SIM115
        path = file.name
    file.write(content)
    file.flush()
    return file, path
