import io

import numpy as np
import pandas as pd
import pytest

from monitor.service.config.settings import load
from tests.support import simulate
from tests.support.project import QUIET, SMALL, Project

FACTORS = '[sources.factors]\npath = "factors.csv"\nholds = "level"\n'


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """Beside the system, a monthly factor that is half its total, and one that is noise."""
    made = Project(tmp_path_factory.mktemp("analysis")).configure(SMALL + QUIET)
    made.write(simulate.frame(simulate.connected(900)))
    made.run("update")
    rows = made.export("measures").query("measure == 'total' and band == 'all'")
    total = pd.Series(rows.value.to_numpy(), pd.to_datetime(rows.date)).resample("MS").mean()
    noise = np.random.default_rng(0).normal(size=(2, len(total)))
    made.write(pd.DataFrame({"half": total / 2 + noise[0] / 100, "noise": noise[1]}), "factors.csv")
    made.configure(FACTORS + SMALL + QUIET).run("update")
    return made


def test_drivers_finds_the_factor_that_matters(project):
    arguments = ["drivers", "--group", "real=half", "--group", "other=noise"]
    result = project.run(*arguments, "--format", "csv")
    table = pd.read_csv(io.StringIO(result.stdout)).set_index(["row", "name"])
    assert table.coefficient["term", "half"] == pytest.approx(2, abs=0.01)
    assert table.r2["group", "real"] > 0.99
    assert table.r2["group", "other"] < 0.2
    assert "monthly rows" in result.stderr
    assert f"{table.coefficient['term', 'half']:.4f}" in project.run(*arguments).stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "--factors"),
        (["--factors", "hlaf"], "did you mean 'half'?"),
        (["--factors", "half", "--frequency", "daily"], "monthly"),
        (["--factors", "half", "--measure", "net"], "--series"),
        (["--factors", "half", "--band", "persistant"], "did you mean 'persistent'?"),
    ],
)
def test_a_wrong_call_of_drivers_is_explained(project, arguments, words):
    assert words in project.run("drivers", *arguments, code=2).stderr


def test_tune_prints_lines_to_paste(project, tmp_path):
    lines = project.run("tune", "--to", "2002-06-30").stdout
    pasted = Project(tmp_path).configure(SMALL.split("[systems.markets.estimators")[0] + lines)
    tuned = load(pasted.config).systems["markets"].models["tvp"].estimator
    assert tuned.bandwidth > 20  # The process never changes, so a longer memory forecasts better.
    assert "tvp" in project.run("tune", "--estimator", "rolling", code=2).stderr
