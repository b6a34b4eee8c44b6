"""`kill -9` at seeded moments of an update, and the proof that nothing came of it."""

import subprocess
import time
from collections import Counter

import numpy as np

from tests.support import simulate, untidy
from tests.support.project import SMALL, Project
from tests.support.results import assert_same_exports

RULES = '[alerts.high]\nkind = "threshold"\nsystem = "markets"\nabove = 30\n'
_START = (
    "import sys; from monitor.cli import main;"
    "import monitor.service.cycle, ingest.readers.table, polars, alembic.command;"
    "print(flush=True); main()"
)
"""Imports take most of a short run. The line says that they are over and that work begins."""


def kill_and_compare(folder, database, rounds, seed, kills_a_round=2, edition=1):
    """Each round brings new rows and a correction, kills some updates, and lets one finish.

    Under edition 2 the data has holes, and series come and go. Returns the last line that each
    killed update logged, as a record of where it was.
    """
    rng = np.random.default_rng(seed)
    data = simulate.frame(simulate.connected(300 * rounds, seed=seed))
    if edition == 2:
        data = untidy.eventful(300 * rounds, seed).iloc[:, :5]
    calm, struck = Project(folder / "calm"), Project(folder / "struck", database)
    last_words = Counter()
    for number in range(1, rounds + 1):
        data.iloc[rng.integers(300 * number - 250), 0] += 1
        for project in (calm, struck):
            project.configure(SMALL + RULES, edition=edition).write(data[: 300 * number])
        duration, _ = _update(calm, None)
        kills = 0
        while kills < kills_a_round:
            _, log = _update(struck, duration * rng.random() ** 2)
            if log is None:
                duration /= 2  # It finished first, as there was little left to do.
            else:
                kills += 1
                last_words[_stage(log)] += 1
        struck.run("update")
        assert_same_exports(struck, calm)
    assert len(calm.export("alerts")) > rounds
    return last_words


def _update(project, kill_after):
    """How long the work took, and the log if it was killed."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with project.spawn("update", python=["-c", _START], **pipes) as process:
        process.stdout.readline()
        began = time.monotonic()
        try:
            process.wait(kill_after)
        except subprocess.TimeoutExpired:
            process.kill()
        log = process.communicate()[1]
    assert process.returncode in (0, -9), log
    return time.monotonic() - began, log if process.returncode else None


def _stage(log):
    if "rolling:" in log and "tvp:" in log:
        return "after the last estimate"
    if "estimated" in log:
        return "calibrating or judging"
    return "estimating" if "new values" in log else "starting, ingesting or resuming"
