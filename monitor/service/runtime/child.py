"""A child process that is started again when it dies, and never outlives us."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence

log = logging.getLogger(__name__)

LONGEST_WAIT_SECONDS = 60


class Child:
    """`command` is a Python command line with `-m MODULE`."""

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

    def does_the_same(self, other: "Child") -> bool:
        return (self._command, self._variables) == (other._command, other._variables)

    @property
    def running(self) -> bool:
        return self._process is not None

    def supervise(self) -> None:
        """Call this often. A child that keeps dying is started less and less often."""
        now = time.monotonic()
        if self._process and (code := self._process.poll()) is not None:
            self.close()
            was_stable = now - self._started_at > LONGEST_WAIT_SECONDS
            self._wait = 1 if was_stable else min(2 * self._wait + 1, LONGEST_WAIT_SECONDS)
            self._restart_at = now + self._wait
            self.restarts += 1
            log.error("The %s ended with code %d; restarting in %g s", self._name, code, self._wait)
        if self._process is None and now >= self._restart_at:
            # In a session of its own, Ctrl-C reaches us alone, and we stop it in good order.
            self._process = subprocess.Popen(
                self._command,
                stdin=subprocess.PIPE,
                stdout=sys.stderr,
                env=os.environ | self._variables,
                start_new_session=True,
            )
            self._started_at = now

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with process:
                process.terminate()
                try:
                    process.wait(5)
                except subprocess.TimeoutExpired:
                    process.kill()
