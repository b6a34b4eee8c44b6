"""Fixtures for what a bare clone may lack, and settings that keep the suite quick.

With SPILLWATCH_NO_SKIP set, a skip is a failure, unless it is for want of ../shared: that data may
not be redistributed, so no script can install it.
"""

import gc
import os
from pathlib import Path

import pytest

from monitor.service.runtime.garbage import collect_less_often
from tests.support.databases import PostgresServer, share_compiled_statements
from tests.support.project import Project

SHARED = Path(__file__).resolve().parents[2] / "shared"
NO_SHARED = "needs the data and reference values in ../shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and reference values beside the checkout."""
    if not (SHARED / "reference").is_dir():
        pytest.skip(NO_SHARED)
    return SHARED


@pytest.fixture(scope="session")
def postgres():
    server = PostgresServer()
    yield server
    server.remove()


@pytest.fixture(params=["sqlite", "postgres"])
def database_url(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path / 'spillwatch.db'}"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def project(tmp_path):
    """A user's folder with an SQLite database."""
    return Project(tmp_path)


def pytest_configure():
    """Save CPU time, in ways that change no result."""
    # As in the command: idle BLAS threads spin. The workers start later, and inherit this.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_less_often()
    share_compiled_statements()


def pytest_collection_finish():
    """Keep the imported modules and the tests themselves out of every later garbage collection."""
    gc.freeze()


def pytest_collection_modifyitems(items):
    """Files that start servers go first, so that no worker is left alone with one at the end."""
    slow = [Path(__file__).parent / folder for folder in ("monitor/cli", "monitor/service")]
    items.sort(key=lambda item: not any(map(item.path.is_relative_to, slow)))


def _forbid_skip(report):
    excused = NO_SHARED in str(report.longrepr)
    if report.skipped and not excused and os.environ.get("SPILLWATCH_NO_SKIP"):
        report.outcome = "failed"
        report.longrepr = f"nothing may skip in this run: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))
