"""What commands write to standard error: logs, progress, warnings and error messages."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import NoReturn, ParamSpec

import typer

from monitor.progress import Progress
from monitor.wording import rough_time

log = logging.getLogger(__name__)

FAILED, WRONG_CALL = 1, 2
"""The exit statuses of work that failed, and of a wrong call or configuration."""
SECONDS_BETWEEN_LINES = 10
"""Between lines of progress in a log. Chosen, not tuned, to keep a long backfill's log short."""

Arguments = ParamSpec("Arguments")


def fail(message: object, code: int = WRONG_CALL) -> NoReturn:
    """Print an error message and end the command.

    Parameters
    ----------
    message
        What went wrong, and what to do about it.
    code
        The exit status: `WRONG_CALL` or `FAILED`.
    """
    print(f"spillwatch: {message}", file=sys.stderr)
    raise typer.Exit(code)


def note(message: str) -> None:
    """Print `message` on standard error, which keeps it out of a command's data."""
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    """Print `message` on standard error as a warning. The command goes on."""
    note(f"Warning: {message}")


def with_error_messages(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Wrap a command so that it logs, and reports expected errors without a traceback.

    Parameters
    ----------
    command
        The function that implements the command.

    Returns
    -------
    callable
        The same command. An error that is meant for users ends it with a message and an exit
        status; any other is raised.
    """

    @wraps(command)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        _start_logging()
        try:
            command(*args, **kwargs)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader closed the pipe, as `head` does. Send the remaining output nowhere, or
            # Python would report the same error when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Exception as error:
            if code := _exit_code(error):
                fail(error, code)
            raise

    return run


def _exit_code(error: Exception) -> int | None:
    """The exit status for an error that is meant for users, or None for any other."""
    from ingest.source import SourceError
    from monitor.estimators.protocol import EstimationError
    from monitor.service.config.parsing import ConfigError
    from monitor.service.runtime.workers import WorkerError
    from storage.errors import StorageError
    from storage.views.choosing import NotStored, SystemNotReady

    if isinstance(error, SystemNotReady):
        return FAILED
    if isinstance(error, ConfigError | EstimationError | NotStored):
        return WRONG_CALL
    return FAILED if isinstance(error, SourceError | StorageError | WorkerError | OSError) else None


class _StandardErrorHandler(logging.Handler):
    """Logs to the current `sys.stderr`, which a progress bar replaces while it is shown."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(f"{self.format(record)}\n")
            sys.stderr.flush()
        except OSError:
            pass  # The log's disk may be full, and that must not stop the daemon.


def _start_logging() -> None:
    layout = "%(asctime)s %(levelname)-7s %(message)s"
    logging.basicConfig(
        format=layout, datefmt="%Y-%m-%d %H:%M:%S", handlers=[_StandardErrorHandler()]
    )
    for package in ("alerts", "ingest", "monitor", "storage"):
        logging.getLogger(package).setLevel(logging.INFO)
    # APScheduler warns of every poll that a busy machine skips, though that does no harm.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)


@contextmanager
def progress() -> Iterator[Progress]:
    """Show progress as bars on a terminal, and otherwise as occasional lines in the log.

    Yields
    ------
    Progress
        Call it with a task's label, the amount done and the total. A task that is complete at its
        first call shows nothing.
    """
    if not sys.stderr.isatty():
        yield _progress_lines()
        return
    from rich import progress as rich
    from rich.console import Console

    bars = rich.Progress(
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.MofNCompleteColumn(),
        rich.TimeRemainingColumn(),
        console=Console(stderr=True, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    )
    tasks: dict[str, rich.TaskID] = {}

    def show(label: str, done: int, total: int) -> None:
        if done < total:
            if label not in tasks:
                tasks[label] = bars.add_task(label)
            bars.update(tasks[label], completed=done, total=total)
        elif label in tasks:
            bars.remove_task(tasks.pop(label))
        bars.start() if tasks else bars.stop()

    try:
        yield show
    finally:
        bars.stop()


def _progress_lines() -> Progress:
    """Progress for a log: a line for each task, with an estimate of the time left."""
    said: dict[str, float] = {}
    began: dict[str, tuple[float, int]] = {}

    def show(label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done >= total or done <= began.get(label, (now, -1))[1]:
            said.pop(label, None)
            began.pop(label, None)
        if done >= total:
            return
        then, done_then = began.setdefault(label, (now, done))
        if now - said.setdefault(label, now) > SECONDS_BETWEEN_LINES:
            said[label] = now
            left = rough_time((now - then) / (done - done_then) * (total - done))
            log.info("%s: %s of %s, %s left", label, f"{done:,}", f"{total:,}", left)

    return show
