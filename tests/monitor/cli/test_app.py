import subprocess
import sys

import pytest

from monitor.cli.app import COMMANDS
from tests.support import simulate
from tests.support.project import QUIET, SMALL, run

HEAVY = {"numba", "pandas", "polars", "scipy", "streamlit", "alembic", "apprise", "statsmodels"}
NAMES = [command.__name__.replace("_", "-") for group in COMMANDS.values() for command in group]


@pytest.mark.parametrize("name", NAMES)
def test_every_command_has_help(name):
    assert f"{name} [OPTIONS]" in run(name, "--help").stdout


@pytest.mark.parametrize("arguments", [["--help"], ["status"]])
def test_quick_commands_import_nothing_heavy(project, arguments):
    project.configure(SMALL + QUIET).write(simulate.frame(simulate.connected(62)))
    project.run("update")
    command = [sys.executable, "-X", "importtime", "-m", "monitor.cli", *arguments]
    done = subprocess.run(command, cwd=project.folder, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported.isdisjoint(HEAVY)


def test_status_needs_none_of_the_daemons_secrets(project):
    project.configure(SMALL + QUIET).write(simulate.frame(simulate.connected(62)))
    project.run("update")
    project.configure(SMALL + '[notify]\nurls = ["${NOT_SET_ANYWHERE}"]')
    assert "System markets (daily): 3 series" in project.run("status").stdout
    assert "NOT_SET_ANYWHERE" in project.run("update", code=2).stderr
