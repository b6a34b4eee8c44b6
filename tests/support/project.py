"""A user's folder: data files, a configuration, and the real command run on them."""

import io
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import httpx
import pandas as pd
from prometheus_client.parser import text_string_to_metric_families
from typer.testing import CliRunner

from monitor.cli.app import app
from tests.support.programs import eventually, free_port, get

ROOT = Path(__file__).resolve().parents[2]

MARKETS = """
[sources.prices]
kind = "file"
path = "prices.csv"
holds = "level"

[systems.markets]
sources = ["prices"]
"""
"""One system on one file, whose own settings may follow."""

SMALL = (
    MARKETS
    + """\
horizon = 20

[systems.markets.estimators.tvp]
kind = "tvp"
prior_window = 60
bandwidth = 20
draws = 40

[systems.markets.estimators.rolling]
kind = "rolling"
window = 50
"""
)
"""A quick system on prices.csv, which holds model-ready series."""

QUIET = """
[alerts.markets_shift]
kind = "shift"
system = "markets"
enabled = false
"""
"""Turns off the default shift rule, whose calibration is most of a small system's work."""


class Project:
    def __init__(self, folder, database=None):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.config = self.folder / "spillwatch.toml"
        self.database = database or f"sqlite:///{self.folder / 'spillwatch.db'}"
        self.metrics_port, self.dashboard_port = free_port(), free_port()

    def configure(self, tables=SMALL, **keys):
        """Write the configuration: top-level `keys`, a [server] on free ports, then `tables`."""
        keys = {"database": self.database, "workers": 1, "poll_seconds": 0.2} | keys
        head = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        ports = f"metrics_port = {self.metrics_port}\ndashboard_port = {self.dashboard_port}\n"
        self.config.write_text(f"{head}[server]\n{ports}{tables}", encoding="utf-8")
        return self

    def write(self, frame, name="prices.csv"):
        """Replace a wide CSV file with a frame that is indexed by date."""
        partial = self.folder / f".{name}"
        frame.to_csv(partial, index_label="date")
        partial.replace(self.folder / name)

    def append(self, frame, name="prices.csv"):
        with (self.folder / name).open("a") as file:
            file.write(frame.to_csv(header=False))

    def run(self, *arguments, code=0):
        """Run a command in this process, and check its exit code. Logs go to `caplog`."""
        return run(*arguments, "-c", self.config, code=code)

    def spawn(self, *arguments, environment=None, python=("-m", "monitor.cli"), **options):
        """Start a command as a process of its own."""
        return subprocess.Popen(
            [sys.executable, *python, *map(str, arguments), "-c", self.config],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {}),
            **options,
        )

    def export(self, what, *arguments):
        text = self.run("export", what, *arguments).stdout
        return pd.read_csv(io.StringIO(text), float_precision="round_trip")

    def status(self):
        return json.loads(self.run("status", "--json").stdout)

    @contextmanager
    def daemon(self, *, dashboard=False, ready=True, **options):
        """A running `spillwatch run`, stopped with SIGTERM afterwards."""
        log = self.folder / "daemon.log"
        with log.open("ab") as file:
            flags = [] if dashboard else ["--no-dashboard"]
            process = self.spawn("run", *flags, stdout=file, stderr=file, **options)
        running = Running(
            process,
            f"http://127.0.0.1:{self.metrics_port}",
            f"http://127.0.0.1:{self.dashboard_port}",
            log,
        )
        try:
            running.wait_for("/readyz" if ready else "/healthz")
            if dashboard:
                running.wait_for("/_stcore/health", running.dashboard_url)
            yield running
        finally:
            running.stop()


@dataclass
class Running:
    process: subprocess.Popen
    metrics_url: str
    dashboard_url: str
    log_file: Path

    def log(self):
        return self.log_file.read_text()

    def get(self, path, base=None):
        return get((base or self.metrics_url) + path)

    def metrics(self):
        return self.get("/metrics").text

    def sample(self, name, **labels):
        """The least value of the metric spillwatch_NAME among those with these labels."""
        return min(
            sample.value
            for family in text_string_to_metric_families(self.metrics())
            for sample in family.samples
            if sample.name == f"spillwatch_{name}" and labels.items() <= sample.labels.items()
        )

    def wait_for(self, path, base=None):
        def answers():
            if self.process.poll() is not None:
                raise RuntimeError(f"the daemon ended:\n{self.log()}")
            return self.get(path, base).is_success

        eventually(answers, 240, ignoring=httpx.TransportError)

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()


def run(*arguments, code=0):
    words = [f"{each:%Y-%m-%d}" if isinstance(each, date) else str(each) for each in arguments]
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == code, result.stderr
    return result
