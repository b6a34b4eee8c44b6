"""The examples in the docstrings of the mathematics run, and give what they show."""

import doctest
from importlib import import_module

import pytest

import spillwatch
from tests.support.project import ROOT

FILES = [
    *(ROOT / "monitor/spectral").rglob("*.py"),
    *(ROOT / "monitor/estimators").rglob("*.py"),
    *(ROOT / "monitor/shifts").rglob("*.py"),
    *(ROOT / f"monitor/api/{name}.py" for name in ("drivers", "samples", "tuning")),
]
MODULES = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in FILES
    if ">>>" in path.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("module", MODULES)
def test_examples_run(module):
    """Those of the names in `spillwatch` are left to the tests of the manual."""
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(import_module(module)):
        if example.name.removeprefix(f"{module}.") not in dir(spillwatch):
            runner.run(example)
    assert runner.failures == 0
