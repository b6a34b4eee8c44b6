"""A day's update and the database's size, against an earlier commit: `… audit [COMMIT]`.

Each side is a running cycle in a process of its own, on the same files. They take turns, a day at a
time. The default is the first release, which kept no past results.
"""

import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

from tests.support import simulate
from tests.support.project import MARKETS, ROOT, Project

TABLES = (
    MARKETS
    + """\
estimators.rolling = { kind = "rolling" }
estimators.tvp = { kind = "tvp", draws = 100 }
"""
)
SIDE = """
import sys, time
from pathlib import Path
from monitor.service import cycle
try:
    from monitor.service.config.settings import load
except ImportError:
    from monitor.service.config import load
with cycle.opened(load(Path("spillwatch.toml"))) as running:
    for _ in sys.stdin:
        start = time.perf_counter()
        running.once()
        print(time.perf_counter() - start, flush=True)
"""
ROWS, DAYS = 1500, 60


def size(project):
    with closing(sqlite3.connect(project.folder / "spillwatch.db")) as connection:
        [pages], [length] = (
            connection.execute(f"PRAGMA page_{x}").fetchone() for x in ("count", "size")
        )
    return pages * length


def main(base="a1f5001"):
    data = simulate.frame(simulate.connected(ROWS + DAYS, 10), names=list("abcdefghij"))
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", base], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        sides = {}
        for name, code in (("then", folder), ("now", ROOT)):
            project = Project(Path(folder, name)).configure(TABLES)
            environment = os.environ | {"PYTHONPATH": str(code), "OPENBLAS_NUM_THREADS": "1"}
            pipes = {
                "stdin": subprocess.PIPE,
                "stdout": subprocess.PIPE,
                "stderr": subprocess.DEVNULL,
            }
            command = [sys.executable, "-c", SIDE]
            side = subprocess.Popen(
                command, cwd=project.folder, env=environment, text=True, **pipes
            )
            sides[project] = stack.enter_context(side)

        def update(frame):
            for project, side in sides.items():
                project.write(frame)
                print(file=side.stdin, flush=True)
                yield float(side.stdout.readline())

        def report(what, seconds):
            then, now = map(size, sides)
            times = f"{seconds[0]:.3f} s then and {seconds[1] / seconds[0]:.2f} times that now"
            print(f"{what}: {times}; {then / 1e6:.1f} MB then and {now / then:.3f} times that now")

        list(update(data[:ROWS]))
        days = [list(update(data[: ROWS + day + 1])) for day in range(DAYS)]
        report("A day, at the median", [median(each) for each in zip(*days, strict=True)])
        data.iloc[-20, 0] += 1
        report("One correction", list(update(data)))
        report("Every value revised", list(update(data * 1.01 + 0.01 * data.shift().fillna(0))))


if __name__ == "__main__":
    main(*sys.argv[1:])
