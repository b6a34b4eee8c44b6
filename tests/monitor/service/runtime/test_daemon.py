"""The real daemon, as a process of its own."""

import signal
import socket
import subprocess
from datetime import UTC, datetime

import psutil
import pytest

from storage.database import Database
from tests.support import simulate
from tests.support.programs import eventually, program
from tests.support.project import QUIET, SMALL, Project

DATA = simulate.frame(simulate.connected(100))
HIGH = '[alerts.high]\nkind = "threshold"\nsystem = "markets"\nabove = 5\n'


@pytest.fixture
def project(project):
    project.configure(SMALL + QUIET + HIGH).write(DATA[:-1])
    return project


def test_an_appended_row_reaches_sql_and_the_metrics(tmp_path, database_url):
    project = Project(tmp_path, database_url).configure(SMALL + QUIET + HIGH)
    project.write(DATA[:-1])
    with project.daemon() as daemon:
        assert daemon.sample("estimate_timestamp_seconds") == DATA.index[-2].timestamp()
        assert "only one writer" in project.run("update", code=1).stderr

        project.append(DATA[-1:])
        eventually(
            lambda: daemon.sample("estimate_timestamp_seconds") == DATA.index[-1].timestamp()
        )
        totals = project.status()["systems"]["markets"]["estimators"]["tvp"]["total"]
        shown = daemon.sample("connectedness_ratio", estimator="tvp", band="persistent")
        assert shown == pytest.approx(totals["persistent"] / 100)
        assert "FIRING" in daemon.log()

        command = [program("promtool"), "check", "metrics"]
        checked = subprocess.run(command, input=daemon.metrics(), text=True, capture_output=True)
        assert (checked.returncode, checked.stdout + checked.stderr) == (0, "")


@pytest.mark.parametrize(
    ("number", "code"), [(signal.SIGINT, 0), (signal.SIGTERM, 0), (signal.SIGKILL, -9)]
)
def test_the_dashboard_goes_with_the_daemon(project, number, code):
    with project.daemon(dashboard=True) as daemon:
        process = psutil.Process(daemon.process.pid)
        children = process.children(recursive=True)
        listening = {
            connection.laddr
            for each in (process, *children)
            for connection in each.net_connections()
            if connection.status == "LISTEN"
        }
        assert listening == {
            ("127.0.0.1", project.metrics_port),
            ("127.0.0.1", project.dashboard_port),
        }
        assert daemon.stop(number) == code
    eventually(lambda: all(has_ended(child) for child in children))
    assert "Traceback" not in daemon.log()
    project.run("update")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_scheduled_source_is_pulled_on_time_and_only_then(project, clock):
    schedule = 'holds = "level"\nschedule = "30 18 * * 1-5"\ntimezone = "America/New_York"'
    project.configure(SMALL.replace('holds = "level"', schedule) + QUIET)
    monday_evening = datetime(2030, 1, 7, 23, 30, tzinfo=UTC).timestamp()
    clock.set(monday_evening - 3600)
    with project.daemon(environment=clock.environment | {"TZ": "Asia/Tokyo"}) as daemon:
        clock.set(monday_evening - 15)
        eventually(
            lambda: daemon.sample("source_last_success_timestamp_seconds") > monday_evening - 16
        )
        project.append(DATA[-1:])
        eventually(
            lambda: daemon.sample("estimate_timestamp_seconds") == DATA.index[-1].timestamp()
        )
        assert daemon.sample("source_last_success_timestamp_seconds") >= monday_evening


def test_a_port_in_use_is_named(project):
    with socket.create_server(("127.0.0.1", project.metrics_port)):
        process = project.spawn("run", stderr=subprocess.PIPE, text=True)
        said = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert f"127.0.0.1:{project.metrics_port}" in said
    assert "metrics_port" in said


def test_listening_beyond_loopback_is_warned_of_before_anything_starts(project):
    text = project.config.read_text().replace("[server]", '[server]\nhost = "0.0.0.0"')
    project.config.write_text(text)
    with Database.writer(project.database):  # With the database taken, no port is opened.
        process = project.spawn("run", stderr=subprocess.PIPE, text=True)
        said = process.communicate(timeout=120)[1]
    assert "beyond loopback" in said
    assert "no login" in said
    assert "only one writer" in said
