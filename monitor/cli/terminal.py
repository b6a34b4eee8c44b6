"""Standard error: logs, progress bars, and one plain message for a failure."""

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
SECONDS_BETWEEN_LINES = 10

Arguments = ParamSpec("Arguments")


def fail(message: object, code: int = WRONG_CALL) -> NoReturn:
    print(f"spillwatch: {message}", file=sys.stderr)
    raise typer.Exit(code)


def note(message: str) -> None:
    print(message, file=sys.stderr)


def warn(message: str) -> None:
    """Say on standard error that something is doubtful, though the command goes on."""
    note(f"Warning: {message}")


def plainly(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Give a command its logs, and turn the errors that are meant for users into a message."""

    @wraps(command)
    def run(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        _start_logging()
        try:
            command(*args, **kwargs)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has enough, as `head` does. Python would complain while it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except Exception as error:
            if code := _exit_code(error):
                fail(error, code)
            raise

    return run


def _exit_code(error: Exception) -> int | None:
    from ingest.source import SourceError
    from monitor.estimators.protocol import EstimationError
    from monitor.service.config.parsing import ConfigError
    from monitor.service.runtime.workers import WorkerError
    from storage.errors import StorageError
    from storage.views.choosing import NoResults, NotStored

    if isinstance(error, NoResults):
        return FAILED
    if isinstance(error, ConfigError | EstimationError | NotStored):
        return WRONG_CALL
    return FAILED if isinstance(error, SourceError | StorageError | WorkerError | OSError) else None


class _Handler(logging.Handler):
    """Looks up standard error each time, since a progress bar stands in for it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(f"{self.format(record)}\n")
            sys.stderr.flush()
        except OSError:
            pass  # A full disk takes the log with it; the daemon must go on.


def _start_logging() -> None:
    layout = "%(asctime)s %(levelname)-7s %(message)s"
    logging.basicConfig(format=layout, datefmt="%Y-%m-%d %H:%M:%S", handlers=[_Handler()])
    for package in ("alerts", "ingest", "monitor", "storage"):
        logging.getLogger(package).setLevel(logging.INFO)
    # It warns of every tick that a busy machine skips, and skipping one does no harm.
    logging.getLogger("apscheduler").setLevel(logging.ERROR)


@contextmanager
def progress() -> Iterator[Progress]:
    """Bars on a terminal, and a line now and then in a log. Work done in one step shows nothing."""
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
