"""A child process that is restarted when it dies, and ends when its parent does."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence

log = logging.getLogger(__name__)

LONGEST_WAIT_SECONDS = 60
"""The longest wait before a restart. A child that has run this long counts as stable.

Chosen, not tuned: a child that cannot start then logs no more than one error a minute.
"""


class Child:
    """A supervised Python process. The first call of `supervise` starts it.

    Parameters
    ----------
    name
        What the log calls it.
    command
        A Python command line with `-m MODULE`.
    environment
        Variables to add to those of this process.

    Attributes
    ----------
    restarts
        How many times it has died.
    """

    def __init__(self, name: str, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self.restarts = 0
        self._name = name
        module = command.index("-m") + 1
        self._command = [
            *command[:module],
            "monitor.service.runtime.exit_with_parent",
            *command[module:],
        ]
        self._variables = dict(environment)
        self._process: subprocess.Popen[bytes] | None = None
        self._started_at = self._restart_at = self._wait = 0.0

    def has_same_command(self, other: "Child") -> bool:
        """Whether `other` has the same command line and environment."""
        return (self._command, self._variables) == (other._command, other._variables)

    @property
    def running(self) -> bool:
        """Whether the process was alive at the last call of `supervise`."""
        return self._process is not None

    def supervise(self) -> None:
        """Start the process if it is not running. Call this often.

        The wait before a restart doubles while the process keeps dying.
        """
        now = time.monotonic()
        if self._process and (code := self._process.poll()) is not None:
            self.close()
            was_stable = now - self._started_at > LONGEST_WAIT_SECONDS
            self._wait = 1 if was_stable else min(2 * self._wait + 1, LONGEST_WAIT_SECONDS)
            self._restart_at = now + self._wait
            self.restarts += 1
            log.error("The %s ended with code %d; restarting in %g s", self._name, code, self._wait)
        if self._process is None and now >= self._restart_at:
            # A session of its own keeps Ctrl-C from the child, so that `close` stops it instead.
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=sys.stderr,
                env=os.environ | self._variables,
                start_new_session=True,
            )
            self._started_at = now

    def close(self) -> None:
        """Ask the process to end, and kill it if it has not done so in five seconds."""
        process, self._process = self._process, None
        if process is not None:
            with process:
                process.terminate()
                try:
                    process.wait(5)
                except subprocess.TimeoutExpired:
                    process.kill()
