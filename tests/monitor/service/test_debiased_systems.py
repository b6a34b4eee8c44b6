"""An edition 2 system with nothing but its defaults, through the commands."""

import io

import numpy as np
import pandas as pd
import pytest

from monitor import Debiased, estimate
from tests.support import processes, simulate
from tests.support.project import QUIET, SMALL, Project

SETTINGS = f"""{SMALL.partition("horizon")[0]}{QUIET}
[alerts.lasting]
kind = "dominance"
system = "markets"
"""
SWITCH = 260


def data():
    """Fleeting links, and then lasting ones."""
    rng = np.random.default_rng(0)
    before = processes.uniform(4, 0, 0, 0.3).sample(rng, SWITCH)
    return simulate.frame(np.vstack([before, processes.uniform(4, 0.8, 0, 0.7).sample(rng, 200)]))


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("debiased")).configure(SETTINGS, edition=2)
    project.write(data())
    project.run("update")
    return project


def test_the_first_estimator_is_debiased_and_python_agrees(updated):
    stored = updated.export("measures").query("measure == 'total' and band == 'all'")
    expected = estimate(data(), Debiased()).interval()
    np.testing.assert_allclose(stored[list(expected)], expected, 0, 1e-3)


def test_a_dominance_rule_fires_once_the_links_last(updated):
    first = updated.export("alerts").iloc[0]
    assert (first.rule, first.estimator) == ("lasting", "debiased")
    assert first.started > str(data().index[SWITCH])
    assert "the confidence is" in first.message


def test_compare_tests_the_stored_totals(updated):
    first, last = data().index[[SWITCH - 1, -1]]
    text = updated.run("compare", first, last, "--format", "csv").stdout
    found = pd.read_csv(io.StringIO(text), index_col="band").loc["persistent"]
    stored = updated.export("measures", "--from", last)
    [total] = stored.query("measure == 'total' and band == 'persistent'").value
    assert found.second == pytest.approx(total)
    assert found.lower > 0
    assert found.p_value < 0.01


def test_tune_says_that_it_is_for_tvp(updated):
    assert "tvp" in updated.run("tune", code=2).stderr
