"""Where estimation runs: in this process, in a pool of processes, or on a Dask cluster.

Workers never touch the database, so a task may safely run twice.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from concurrent.futures.process import ProcessPoolExecutor
from contextlib import ExitStack, suppress
from itertools import chain, islice
from multiprocessing.connection import Connection
from typing import Protocol, TypeVar

from monitor.service.runtime.garbage import collect_less_often

log = logging.getLogger(__name__)

Work = TypeVar("Work")
Outcome = TypeVar("Outcome")

RESTARTS_IN_A_ROW = 3
"""Chosen, not tuned: a pool that dies more often with no result is likely to die at every try."""
SECONDS_BEFORE_POOL = 1.0
"""Chosen, not tuned: work shorter than this is over before a pool could import its modules."""


class Stopped(Exception):
    """The service is shutting down; what was not committed is done again at the next start."""


class WorkerError(Exception):
    """The workers cannot be reached, or keep dying."""


class WorkersDied(WorkerError):
    """The workers keep dying, perhaps because their tasks need too much memory."""


class Workers(Protocol):
    """Something that runs pure functions over many tasks."""

    cores: int
    """How many threads a task may use when it is the only one."""
    restarts: int
    """How many times the workers have died and been replaced."""

    def map(
        self, function: Callable[[Work], Outcome], tasks: Iterable[Work]
    ) -> Iterator[tuple[Work, Outcome]]:
        """Apply a function to each task.

        Parameters
        ----------
        function
            A pure function. It, the tasks and the results must be fit for pickling.
        tasks
            Its arguments. They are taken only as workers come free, so they may be made lazily.

        Yields
        ------
        tuple
            Each task with its result, in any order.

        Raises
        ------
        Stopped
            If the service is shutting down.
        WorkerError
            If the workers cannot be reached, or keep dying.
        """

    def rest(self) -> None:
        """Release the processes and connections until the next `map`."""


class InProcess:
    """Runs one task at a time, in the caller's thread.

    Parameters
    ----------
    stop
        Once this is set, `map` raises `Stopped` before its next task.
    """

    cores = 1
    restarts = 0

    def __init__(self, stop: threading.Event | None = None) -> None:
        self._stop = stop or threading.Event()

    def map(
        self, function: Callable[[Work], Outcome], tasks: Iterable[Work]
    ) -> Iterator[tuple[Work, Outcome]]:
        for task in tasks:
            if self._stop.is_set():
                raise Stopped
            yield task, function(task)

    def rest(self) -> None:
        """Do nothing, since there is nothing to release."""


class _Pooled(ABC):
    """Keeps an executor's slots full, and hands its tasks to a new one if it breaks."""

    cores = 1
    _BREAKAGE: tuple[type[BaseException], ...] = (BrokenExecutor,)

    def __init__(self, stop: threading.Event | None) -> None:
        self.restarts = 0
        self._stop = stop or threading.Event()
        self._resources = ExitStack()
        self._open: tuple[Executor, int] | None = None

    @abstractmethod
    def _start(self, resources: ExitStack) -> tuple[Executor, int]:
        """An executor, and how many tasks to keep in it."""

    def map(
        self, function: Callable[[Work], Outcome], tasks: Iterable[Work]
    ) -> Iterator[tuple[Work, Outcome]]:
        fresh = iter(tasks)
        waiting = list(islice(fresh, 1))
        running: dict[Future[Outcome], Work] = {}
        failures = 0
        while waiting or running:
            if self._stop.is_set():
                raise Stopped
            try:
                executor, slots = self._open = self._open or self._start(self._resources)
                waiting += islice(fresh, max(slots - len(running) - len(waiting), 0))
                while waiting:
                    running[executor.submit(function, waiting[0])] = waiting[0]
                    del waiting[0]
                for future in wait(running, 0.5, FIRST_COMPLETED).done:
                    result, failures = future.result(), 0
                    yield running.pop(future), result
                    waiting += islice(fresh, 1)
            except self._BREAKAGE as error:
                self.rest()
                if self._stop.wait(0.2):  # A signal to our process group ends the workers too.
                    raise Stopped from None
                self.restarts, failures = self.restarts + 1, failures + 1
                if failures > RESTARTS_IN_A_ROW:
                    raise WorkersDied(
                        f"workers died {failures} times in a row; if memory is short, "
                        "lower `workers`"
                    ) from error
                log.warning("A worker died; its tasks will run again")
                waiting, running = [*running.values(), *waiting], {}

    def rest(self) -> None:
        self._open = None
        self._resources.close()


class Processes(_Pooled):
    """Runs tasks in a pool of processes, which starts only if the work turns out to be long.

    Parameters
    ----------
    cores
        The number of processes.
    stop
        Once this is set, `map` raises `Stopped`.
    """

    def __init__(self, cores: int, stop: threading.Event | None = None) -> None:
        super().__init__(stop)
        self.cores = cores

    def map(
        self, function: Callable[[Work], Outcome], tasks: Iterable[Work]
    ) -> Iterator[tuple[Work, Outcome]]:
        # The first tasks run in this process. That also compiles the kernels once, and the workers
        # then find them in Numba's cache.
        remaining = iter(tasks)
        if self._open is None:
            deadline = time.monotonic() + SECONDS_BEFORE_POOL
            for done in InProcess(self._stop).map(function, remaining):
                yield done
                if time.monotonic() > deadline:
                    break
        first = list(islice(remaining, 2))
        if len(first) == 1:
            yield from InProcess(self._stop).map(function, first)
        else:
            yield from super().map(function, chain(first, remaining))

    def _start(self, resources: ExitStack) -> tuple[Executor, int]:
        # Keep the working folder off a worker's import path. A user's file there, such as
        # signal.py, would otherwise hide the standard module of that name.
        os.environ["PYTHONSAFEPATH"] = "1"
        context = multiprocessing.get_context("spawn")
        theirs, ours = context.Pipe(duplex=False)
        pool = ProcessPoolExecutor(self.cores, context, _start_worker, (theirs,))
        resources.callback(theirs.close)
        resources.callback(pool.shutdown, cancel_futures=True)
        resources.callback(ours.close)
        return pool, self.cores + 1


def _start_worker(parent_pipe: Connection) -> None:
    """Prepare a worker, which will end as soon as its parent closes the pipe or dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            parent_pipe.recv()
        os._exit(0)

    collect_less_often()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


class Dask(_Pooled):
    """Runs tasks on a Dask cluster, whose scheduler gives a lost worker's tasks to another.

    Parameters
    ----------
    address
        The address of the cluster's scheduler, as in `tcp://HOST:8786`.
    stop
        Once this is set, `map` raises `Stopped`.
    """

    def __init__(self, address: str, stop: threading.Event | None = None) -> None:
        super().__init__(stop)
        self._address = address

    def _start(self, resources: ExitStack) -> tuple[Executor, int]:
        try:
            from distributed import Client, KilledWorker
            from distributed.client import ClosedClientError
        except ImportError:
            raise WorkerError('executor = "dask" needs the `dask` extra installed') from None
        self._BREAKAGE = (KilledWorker, CancelledError, OSError, ClosedClientError)
        try:
            client = resources.enter_context(
                Client(self._address, timeout=15, set_as_default=False)
            )
            client.wait_for_workers(1, timeout=30)
        except (OSError, ValueError, TimeoutError) as error:
            resources.close()
            raise WorkerError(f"no Dask workers at {self._address}: {error}") from error
        return client.get_executor(pure=False), 2 * sum(client.nthreads().values())
