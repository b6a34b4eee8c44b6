"""A wheel and a git URL of the last commit, each installed and used outside the checkout."""

import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from tests.support import browser, simulate
from tests.support.programs import eventually, free_port
from tests.support.project import ROOT, Running

FROM_PYTHON = """
import spillwatch
result = spillwatch.estimate(spillwatch.load("variances.csv"), spillwatch.Debiased())
result.plot().savefig("history.svg")
assert "site-packages" in spillwatch.__file__
assert (result.total - spillwatch.open().total).abs().max(axis=None) < 1e-8
"""


def call(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@contextmanager
def serving(command, folder):
    log = folder / f"{command[1]}.log"
    with log.open("w") as file:
        process = subprocess.Popen(command, cwd=folder, stdout=file, stderr=file)
    try:
        metrics, dashboard = (
            eventually(lambda word=word: re.search(rf"{word}: (http://[\d.:]+)", log.read_text()))[
                1
            ]
            for word in ("Metrics", "Dashboard")
        )
        running = Running(process, metrics, dashboard, log)
        yield running
        assert running.stop() == 0, running.log()
    finally:
        process.kill()


def see_history(chromium, running):
    """Wait until the overview has a chart with a line on it."""
    running.wait_for("/_stcore/health", running.dashboard_url)
    reader = browser.Reader(chromium, running.dashboard_url)
    reader.open()
    reader.page.locator(".sw-chart .scatterlayer .js-line").first.wait_for(state="attached")
    assert reader.faults == reader.outside_requests == []
    reader.page.close()


def install_and_use(requirement, folder, chromium):
    folder.mkdir()
    call(sys.executable, "-m", "venv", "env", folder=folder)
    call(folder / "env/bin/pip", "install", "--quiet", requirement, folder=folder)
    spillwatch = folder / "env/bin/spillwatch"

    began = time.monotonic()
    with serving([spillwatch, "demo"], folder) as demo:
        see_history(chromium, demo)
        print(f"  demo: history on the page after {time.monotonic() - began:.0f} s")
        plot = re.search(r"spillwatch (plot .*)", demo.log())[1].split()
        call(spillwatch, *plot, folder=folder)
        assert (folder / "h.pdf").read_bytes().startswith(b"%PDF")
        eventually(lambda: re.search(r"FIRING.*since 2020-0[23]", demo.log()), 600)
        print(f"  demo: an alert on the crash after {time.monotonic() - began:.0f} s")

    variances = simulate.frame(np.exp(simulate.connected(400) - 9))
    variances.to_csv(folder / "variances.csv", index_label="date")
    call(spillwatch, "init", "variances.csv", folder=folder)
    config = folder / "spillwatch.toml"
    config.write_text(
        re.sub(r"_port = \d+", lambda _: f"_port = {free_port()}", config.read_text())
    )
    call(spillwatch, "update", folder=folder)
    call(spillwatch, "report", "--out", "report.html", folder=folder)
    assert f"debiased: {variances.index[-1]:%F}" in call(spillwatch, "status", folder=folder)
    with serving([spillwatch, "run"], folder) as daemon:
        daemon.wait_for("/readyz")
        see_history(chromium, daemon)
    call(spillwatch, "plot", "network", "--out", "network.png", folder=folder)
    call(folder / "env/bin/python", "-c", FROM_PYTHON, folder=folder)
    print("  init, update, report, status, run, plot and import spillwatch: as expected")


def main(labels):
    with tempfile.TemporaryDirectory() as name, browser.chromium() as chromium:
        folder = Path(name)
        call("git", "clone", "--quiet", ROOT, "clone", folder=folder)
        call(sys.executable, "-m", "build", "--wheel", "--outdir", ".", "clone", folder=folder)
        [wheel] = folder.glob("*.whl")
        requirements = {
            "wheel": f"{wheel}[demo]",
            # Older versions of pip take a URL without a host for a path.
            "git": f"spillwatch[demo] @ git+file://localhost{ROOT}",
        }
        for label in labels or requirements:
            print(label, flush=True)
            install_and_use(requirements[label], folder / label, chromium)


if __name__ == "__main__":
    main(sys.argv[1:])
