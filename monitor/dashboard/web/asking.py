"""Asking another process for what is not stored, so that the dashboard estimates nothing.

Each question goes to a process of `monitor.service.answers`, one at a time for each subject. A page
does not wait for long: it says that it is at work, and is drawn again when the answer is in.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections import OrderedDict, defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any

COMMAND = (sys.executable, "-P", "-m", "monitor.service.answers")
_SECONDS_A_REFUSAL_STANDS = 60
"""Until then a question is not put again, or a failure would start a process at each redraw."""


class Unanswered(Exception):
    """The message says why."""


class NotYet(Unanswered):
    """The other process is still at work."""


class Question:
    """A question as JSON `text`. It is put while it holds the lock `turn`, and calls `done`."""

    def __init__(self, text: str, turn: threading.Lock, done: Callable[[], None]) -> None:
        self._reply: dict[str, Any] = {"refusal": "working it out failed; the log has the cause"}
        self._ended: float | None = None
        self._dropped = False
        self._process: subprocess.Popen[str] | None = None
        self._thread = threading.Thread(target=self._put, args=(text, turn, done), daemon=True)
        self._thread.start()

    def answer(self, timeout: float | None) -> Any:
        """The answer, within `timeout` seconds if that is given. Raises `Unanswered`."""
        self._thread.join(timeout)
        if self._ended is None:
            raise NotYet
        if "refusal" in self._reply:
            raise Unanswered(self._reply["refusal"])
        return self._reply["answer"]

    @property
    def is_worth_repeating(self) -> bool:
        """Whether it was refused long enough ago to be put again."""
        age = time.monotonic() - (self._ended or time.monotonic())
        return "refusal" in self._reply and age > _SECONDS_A_REFUSAL_STANDS

    def drop(self) -> None:
        """End its process, or keep that from starting."""
        self._dropped = True
        if self._process:
            self._process.terminate()

    def _put(self, text: str, turn: threading.Lock, done: Callable[[], None]) -> None:
        with turn, suppress(OSError, ValueError):
            if not self._dropped:
                self._reply = self._exchange(text)
        self._ended = time.monotonic()
        done()

    def _exchange(self, text: str) -> Any:
        pipe, environment = subprocess.PIPE, {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        with subprocess.Popen(
            COMMAND, stdin=pipe, stdout=pipe, text=True, env=environment
        ) as other:
            assert other.stdin
            assert other.stdout
            self._process = other
            print(text, file=other.stdin, flush=True)
            line = other.stdout.readline()
            other.wait()
        return json.loads(line)


class Questions:
    """Keeps the answers that were last wanted, for all readers."""

    def __init__(self, most: int, forgotten: Callable[[object], None] = lambda key: None) -> None:
        self.answered = 0
        self._most, self._forgotten = most, forgotten
        self._asked: OrderedDict[object, Question] = OrderedDict()
        self._turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)
        self._lock = threading.Lock()

    def ask(self, key: object, database: str, about: str, **of: Any) -> Question:
        """`key` tells questions apart, and changes when an answer might."""
        with self._lock:
            if key in self._asked and self._asked[key].is_worth_repeating:
                self._forget(key)
            if key not in self._asked:
                text = json.dumps({"database": database, "about": about, "of": of}, default=str)
                self._asked[key] = Question(text, self._turns[about], self._count)
            self._asked.move_to_end(key)
            while len(self._asked) > self._most:
                self._forget(next(iter(self._asked)))
            return self._asked[key]

    def forget_all(self) -> None:
        """Drop every question and every answer."""
        with self._lock:
            for key in list(self._asked):
                self._forget(key)

    def _forget(self, key: object) -> None:
        self._asked.pop(key).drop()
        self._forgotten(key)

    def _count(self) -> None:
        self.answered += 1
