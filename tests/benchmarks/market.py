"""The whole S&P 500 from `init` to its pages: `python -m tests.benchmarks.market [FOLDER]`.

It needs ../shared and Chromium, and takes a quarter of an hour. A FOLDER is kept afterwards.
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from monitor.wording import rough_size
from storage import estimates, members, models, panels
from storage.database import Database
from tests.benchmarks.dashboard import measure
from tests.conftest import NO_SHARED, SHARED

COMMAND = [sys.executable, "-m", "monitor.cli"]


def peak_memory(process):
    """The most bytes that a process and its workers held together, until it ends."""
    peak, parent = 0, psutil.Process(process.pid)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"the update ended with status {process.returncode}")
    return peak


def backfill(folder):
    subprocess.run([*COMMAND, "init", SHARED / "data/sp500"], cwd=folder, check=True)
    with (folder / "spillwatch.toml").open("a") as file:
        file.write("\n[systems.volatility.estimators.debiased]\nblocks = 0\n")
    subprocess.run([*COMMAND, "check"], cwd=folder, check=True)
    started = time.monotonic()
    memory = peak_memory(subprocess.Popen([*COMMAND, "update"], cwd=folder))
    minutes = (time.monotonic() - started) / 60
    size = sum(path.stat().st_size for path in folder.glob("spillwatch.db*"))
    print(f"\n{minutes:.1f} minutes, {rough_size(memory)} of memory, {rough_size(size)} of disk")


def coverage(url):
    with Database.reader(url) as database, database.read() as connection:
        [model] = models.active(connection)
        days = estimates.dates(connection, model.id)
        rows = panels.dates(connection, model.panel_id, days[0])
        sizes = [len(roll.members) for roll in members.rolls(connection, model, days[0])]
        kept = estimates.dates_with_tables(connection, model.id)
    print(
        f"Estimates on {len(days):,} of the {len(rows):,} dates from {days[0]}, for {min(sizes)} "
        f"to {max(sizes)} members; {len(kept)} keep their tables"
    )


def main():
    if not SHARED.is_dir():
        print(f"Left out: the whole S&P 500 {NO_SHARED}")
        return
    with TemporaryDirectory() as temporary:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else temporary).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        backfill(folder)
        url = f"sqlite:///{folder / 'spillwatch.db'}"
        coverage(url)
        measure("The whole S&P 500", url, folder)


if __name__ == "__main__":
    main()
