"""Finding out why an attempt to send failed, and so whether to try again.

Apprise returns only success or failure. The cause is read from the exception that it is handling
when it logs. None of its text is passed on, since that may quote the secret URL.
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
""""unknown" means that the message may have arrived, "down" that it has not but may on a later try,
and "refused" that it never will."""

# These write URLs, headers and the receiver's reply into their log records.
_LOGGERS_WITH_SECRETS = ("apprise", "urllib3", "oauthlib", "requests_oauthlib")
_TEMPORARY_STATUSES = (408, 425, 429)
"""The HTTP statuses below 500 that ask for a later try: Request Timeout, Too Early and Too Many
Requests."""


class Failure(NamedTuple):
    """A failed attempt to send. Its `cause` is a phrase for the log that holds no secret."""

    kind: FailureKind
    cause: str


UNANSWERED = Failure("unknown", "the receiver did not answer in time, and may have the message")
_UNREACHED = Failure("down", "the receiver could not be reached")
_PROXY = Failure("down", "the proxy wants a login (407): put it in HTTPS_PROXY and HTTP_PROXY")
"""HTTP 407 counts as "down", so that messages wait until the proxy's login is supplied."""
_failures: ContextVar[list[Failure]] = ContextVar("failures")


def _capture_failure(record: logging.LogRecord) -> bool:
    """A logging filter that notes the failure behind a record, and drops every record."""
    if (failures := _failures.get(None)) is None:
        return False
    if (error := sys.exception()) and (failure := _of_exception(error)):
        failures.append(failure)
    elif record.levelno >= logging.WARNING:
        status = re.search(r"error=([1-5]\d\d)\b", record.getMessage())
        failures += [_of_status(int(status[1]))] if status else []
    return False


def silence_libraries() -> None:
    """Keep the HTTP libraries' records out of the log, and start to read failures from
    Apprise's."""
    for name in _LOGGERS_WITH_SECRETS:
        logger = logging.getLogger(name)
        logger.propagate = False
        if not logger.handlers:
            logger.addHandler(logging.NullHandler())
    logging.getLogger("apprise").addFilter(_capture_failure)
    logging.getLogger("apprise").setLevel(logging.DEBUG)  # It logs a mail's failure at DEBUG.


@contextmanager
def captured_failures() -> Iterator[list[Failure]]:
    """Yield a list that collects the failures which Apprise meets within the block."""
    token = _failures.set([])
    try:
        yield _failures.get()
    finally:
        _failures.reset(token)


def overall_failure(failures: list[Failure]) -> Failure:
    """The one of an attempt's `failures` that decides what happens next.

    "unknown" takes precedence over "down", and "down" over "refused". If the list is empty, the
    attempt counts as refused.
    """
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
    # The message may have arrived if the error came in SMTP's DATA, or while HTTP awaited a reply.
    if any(_was_in(each, "data", "getresponse") for each in chain):
        return UNANSWERED
    return _UNREACHED if isinstance(error, OSError) else None


def _of_reply(code: int, what: str) -> Failure:
    kind: FailureKind = "refused" if code >= 500 else "down"
    return Failure(kind, f"the mail server refused {what} with code {code}")


def _was_in(error: BaseException, *functions: str) -> bool:
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_code.co_name in functions for frame, _ in frames)
