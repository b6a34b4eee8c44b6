"""What a shift rule adds to a backfill, with the changes alone and with the CUSUM. One core."""

import logging
import tempfile
import time
from pathlib import Path

from tests.support import simulate
from tests.support.project import Project

SERIES, ROWS = 5, 6_000
TABLES = """
[sources.prices]
path = "prices.csv"
holds = "level"
[systems.markets]
sources = ["prices"]
[alerts.shift]
kind = "shift"
system = "markets"
"""
RULES = ("enabled = false", 'statistics = ["change"]', 'statistics = ["change", "cusum"]')


def seconds(folder, edition, rows):
    """Of the backfill with no rule, and then of adding each rule to it."""
    project = Project(folder)
    project.write(simulate.frame(simulate.connected(rows, SERIES)))
    for rule in RULES:
        began = time.process_time()
        project.configure(TABLES + rule, edition=edition).run("update")
        yield time.process_time() - began


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("| Defaults | Estimates, CPU s | Changes alone: s | Share | With the CUSUM: s | Share |")
    with tempfile.TemporaryDirectory() as temporary:
        for edition in (1, 2):
            list(seconds(Path(temporary, f"compiling {edition}"), edition, 310))
            rest, *rules = seconds(Path(temporary, str(edition)), edition, ROWS)
            costs = " | ".join(f"{each:.1f} | {each / (each + rest):.0%}" for each in rules)
            print(f"| Edition {edition} | {rest:.1f} | {costs} |", flush=True)
