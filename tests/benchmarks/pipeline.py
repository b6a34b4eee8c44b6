"""How the cost of an update depends on the history that is stored. Default settings, one core."""

import os
import statistics
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from monitor.service.config.settings import load
from monitor.service.cycle import opened
from tests.support import simulate
from tests.support.project import Project

SERIES = 5
HISTORIES = (1_500, 3_000, 6_000, 15_000)
NEW_DAYS = 40
TABLES = """
[sources.prices]
path = "prices.csv"
holds = "level"
[systems.markets]
sources = ["prices"]
[alerts.high]
kind = "threshold"
system = "markets"
above = 50
"""


def backfill(project):
    """CPU seconds and peak resident megabytes of one `spillwatch update`."""
    process = project.spawn("update", stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def daily_updates(projects, days):
    """For each project, the median seconds of reading the file and of all the rest, in turns."""
    seconds = {project: [] for project in projects}
    with ExitStack() as stack:
        cycles = {each: stack.enter_context(opened(load(each.config))) for each in projects}
        for row in range(len(days)):
            for project, cycle in cycles.items():
                project.append(days[row : row + 1])
                began = time.perf_counter()
                pull = cycle.intake.pull("prices")
                read = time.perf_counter()
                cycle.intake.store(pull)
                [state] = cycle.advance()
                cycle.alert_on_data()
                seconds[project].append((read - began, time.perf_counter() - read))
                assert [job.done for job in state.jobs] == [1, 1]
    return [
        [statistics.median(part) for part in zip(*each, strict=True)] for each in seconds.values()
    ]


def main():
    data = simulate.frame(simulate.connected(max(HISTORIES) + NEW_DAYS, SERIES))
    data.index = pd.bdate_range(end="2024-06-28", periods=len(data))
    history, days = data[:-NEW_DAYS], data[-NEW_DAYS:]
    with tempfile.TemporaryDirectory() as folder:
        projects = {}
        for rows in (300, *HISTORIES):  # The first run only compiles.
            projects[rows] = Project(Path(folder, str(rows))).configure(TABLES)
            projects[rows].write(history[-rows:])
        costs = {rows: backfill(project) for rows, project in projects.items()}
        print("| Rows | Backfill, CPU s | ms a row | Peak MB |\n|---|---|---|---|")
        for rows in HISTORIES:
            cpu, memory = costs[rows]
            print(f"| {rows:,} | {cpu:.1f} | {1000 * cpu / rows:.1f} | {memory:.0f} |")

        ends = (HISTORIES[0], HISTORIES[-1])
        medians = daily_updates([projects[rows] for rows in ends], days)
    print(
        "\n| Rows stored | Reading the file, ms | Storing to the last commit, ms |\n|---|---|---|"
    )
    for rows, (reading, rest) in zip(ends, medians, strict=True):
        print(f"| {rows:,} | {1000 * reading:.1f} | {1000 * rest:.1f} |")
    print(f"\nTen times the history costs {medians[1][1] / medians[0][1]:.2f} times as much.")


if __name__ == "__main__":
    main()
