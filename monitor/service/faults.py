"""Separating the faults that stop the whole cycle from those that stop only one system."""

import logging

from monitor.service.runtime.workers import Stopped, WorkerError, WorkersDied
from storage.errors import StorageError

log = logging.getLogger(__name__)

_traced: set[str] = set()


def describe_failure(error: Exception) -> str:
    """The text for an `error` that stops only one system.

    An error of the database or the cluster, or a request to stop, is raised again instead. The
    traceback of an unexpected error is logged once for each type of error.
    """
    if isinstance(error, WorkersDied):
        return str(error)
    if isinstance(error, Stopped | StorageError | WorkerError):
        raise error
    words = f"{type(error).__name__}: {error}"
    if (kind := type(error).__name__) not in _traced:  # It will recur in every cycle.
        _traced.add(kind)
        log.error("Unexpected %s", words, exc_info=error)
    return words
