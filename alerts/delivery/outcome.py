"""What came of an attempt to send, and so whether another makes sense.

Apprise returns only yes or no. The rest is taken from the exceptions that it is handling when it
logs. None of its text is passed on, since that may quote the URL.
"""

import logging
import re
import smtplib
import ssl
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal, NamedTuple

FailureKind = Literal["unknown", "down", "refused"]
"""It may have arrived; it has not, but may later; or it never will. The first outranks the rest."""

# These write URLs, headers and the receiver's reply into their log records.
_LOGGERS_WITH_SECRETS = ("apprise", "urllib3", "oauthlib", "requests_oauthlib")
_TEMPORARY_STATUSES = (408, 425, 429)


class Failure(NamedTuple):
    kind: FailureKind
    cause: str


UNANSWERED = Failure("unknown", "the receiver did not answer in time, and may have the message")
_UNREACHED = Failure("down", "the receiver could not be reached")
_PROXY = Failure("down", "the proxy wants a login (407): put it in HTTPS_PROXY and HTTP_PROXY")
_failures: ContextVar[list[Failure]] = ContextVar("failures")


def _capture_failure(record: logging.LogRecord) -> bool:
    """Takes note of a failure, and lets no record through."""
    if (failures := _failures.get(None)) is None:
        return False
    if (error := sys.exception()) and (failure := _of_exception(error)):
        failures.append(failure)
    elif record.levelno >= logging.WARNING:
        status = re.search(r"error=([1-5]\d\d)\b", record.getMessage())
        failures += [_of_status(int(status[1]))] if status else []
    return False


def silence_libraries() -> None:
    for name in _LOGGERS_WITH_SECRETS:
        logger = logging.getLogger(name)
        logger.propagate = False
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())
    logging.getLogger("apprise").addFilter(_capture_failure)
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # At which it tells of a mail's failure.


@contextmanager
def captured_failures() -> Iterator[list[Failure]]:
    """The failures that Apprise meets meanwhile."""
    token = _failures.set([])
    try:
        yield _failures.get()
    finally:
        _failures.reset(token)


def overall_failure(failures: list[Failure]) -> Failure:
    order = ("unknown", "down", "refused")
    unexplained = Failure("refused", "the service did not accept the message")
    return min(failures, key=lambda each: order.index(each.kind), default=unexplained)


def _of_status(status: int) -> Failure:
    if status == 407:
        return _PROXY
    kind: FailureKind = "down" if status >= 500 or status in _TEMPORARY_STATUSES else "refused"
    return Failure(kind, f"the receiver answered with status {status}")


def _of_exception(error: BaseException) -> Failure | None:
    from requests import exceptions as http

    chain = [error]
    while len(chain) < 10 and (cause := chain[-1].__cause__ or chain[-1].__context__):
        chain.append(cause)

    def among(*kinds: type[BaseException]) -> bool:
        return any(isinstance(each, kinds) for each in chain)

    if among(ssl.SSLCertVerificationError):
        cure = "if your network has an authority of its own, name its file in SSL_CERT_FILE"
        return Failure("down", f"the receiver's certificate is not trusted: {cure}")
    if among(http.ProxyError):
        return _PROXY if " 407" in str(error) else Failure("down", "the proxy could not be reached")
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        return _of_reply(min(code for code, _ in error.recipients.values()), "a recipient")
    if isinstance(error, smtplib.SMTPResponseException):
        return _of_reply(error.smtp_code, "the message")
    # Doubt begins once the message has gone out: in SMTP's DATA, or while HTTP awaits the reply.
    if any(_was_in(each, "data", "getresponse") for each in chain):
        return UNANSWERED
    return _UNREACHED if isinstance(error, OSError) else None


def _of_reply(code: int, what: str) -> Failure:
    kind: FailureKind = "refused" if code >= 500 else "down"
    return Failure(kind, f"the mail server refused {what} with code {code}")


def _was_in(error: BaseException, *functions: str) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code.co_name in functions for frame, _ in frames)
