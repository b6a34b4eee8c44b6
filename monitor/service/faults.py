"""Telling a fault that stops everything from one that need stop only its own system."""

import logging

from monitor.service.runtime.workers import Stopped, WorkerError, WorkersDied
from storage.errors import StorageError

log = logging.getLogger(__name__)

_traced: set[str] = set()


def describe_failure(error: Exception) -> str:
    """The words for one system's failure. One of the database or the cluster is raised again."""
    if isinstance(error, WorkersDied):
        return str(error)
    if isinstance(error, Stopped | StorageError | WorkerError):
        raise error
    words = f"{type(error).__name__}: {error}"
    if (kind := type(error).__name__) not in _traced:  # The daemon meets it again every minute.
        _traced.add(kind)
        log.error("Unexpected %s", words, exc_info=error)
    return words
