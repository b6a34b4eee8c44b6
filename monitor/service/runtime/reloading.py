"""Reloading the configuration: the service is stopped, and started with the new settings."""

import logging
import threading
from collections.abc import Callable
from typing import TypeVar

from monitor.service.config.parsing import ConfigError
from storage.errors import StorageError

log = logging.getLogger(__name__)

Settings = TypeVar("Settings")
Outcome = TypeVar("Outcome")


class StartError(OSError):
    """The service cannot start as configured, though the configuration may be right."""


def serve_and_reload(
    load: Callable[[], Settings],
    serve: Callable[[Settings, threading.Event], Outcome],
    stop: threading.Event,
    reload: threading.Event,
) -> Outcome:
    """Run a service, and restart it with new settings at each reload.

    If the new settings cannot be loaded, or the service cannot start with them, the previous ones
    stay in use. With the first settings, such an error is raised.

    Parameters
    ----------
    load
        Reads the settings.
    serve
        Runs the service with some settings, until the event that it is given is set.
    stop
        Set this to end the service.
    reload
        Set this to have the settings read again.

    Returns
    -------
    Outcome
        What the last call of `serve` returned.
    """
    settings, previous = load(), None
    while True:
        end, loaded = threading.Event(), list[Settings]()
        watcher = threading.Thread(target=_watch, args=(load, loaded, end, stop, reload))
        watcher.start()
        try:
            outcome = serve(settings, end)
        except (ConfigError, StartError, StorageError) as error:
            if previous is None:
                raise
            log.error("The new configuration cannot start, and the old one stays: %s", error)
            settings, previous = previous, None
            continue
        finally:
            end.set()
            watcher.join()
        if stop.is_set() or not loaded:
            return outcome
        settings, previous = loaded[0], settings


def _watch(
    load: Callable[[], Settings],
    loaded: list[Settings],
    end: threading.Event,
    stop: threading.Event,
    reload: threading.Event,
) -> None:
    """Set `end` at a stop, or once a reload has appended valid settings to `loaded`."""
    while not (end.is_set() or stop.wait(0.1) or loaded):
        if reload.is_set():
            reload.clear()
            try:
                loaded.append(load())
                log.info("Reloading the configuration")
            except ConfigError as error:
                log.error("The configuration was not reloaded, and the old one stays: %s", error)
    end.set()
