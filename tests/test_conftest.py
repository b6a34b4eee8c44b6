"""A clone without ../shared passes CI, and a test that lacks anything else fails it."""

import os
import shutil
import subprocess
import sys

from tests.support.project import ROOT

TESTS = """
import pytest

def test_real_data(shared):
    raise AssertionError("there is no such folder beside this clone")

def test_server():
    pytest.skip("needs a server")
"""


def test_only_the_shared_data_excuses_a_skip(tmp_path):
    folder = tmp_path / "clone" / "suite"
    folder.mkdir(parents=True)
    shutil.copy(ROOT / "tests/conftest.py", folder)
    (folder / "test_two.py").write_text(TESTS)
    environment = os.environ | {"SPILLWATCH_NO_SKIP": "1", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "pytest", "-ra", "-p", "no:cacheprovider"]
    said = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True
    ).stdout
    assert "1 failed, 1 skipped" in said
    assert "FAILED test_two.py::test_server" in said
    assert "needs the data and reference values in ../shared" in said
