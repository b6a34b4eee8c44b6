import io
import json
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from monitor import Rolling, estimate
from tests.support import simulate
from tests.support.project import MARKETS, QUIET, Project

NAMES = ["a", "b", "c", "d"]
DATA = simulate.frame(simulate.connected(90, series=4), names=NAMES)
TABLES = (
    MARKETS
    + """\
horizon = 10
groups = { pair = ["a", "b"] }
estimators.rolling = { kind = "rolling", window = 30 }
"""
    + QUIET
)
FIRST = DATA.index[59]


def explain(project, *flags):
    text = project.run("explain", "--format", "csv", *flags).stdout
    frame = pd.read_csv(io.StringIO(text), float_precision="round_trip")
    sums = frame.query("split != 'pair'").groupby(["band", "split"])["change"].sum().unstack()
    assert list(sums) == ["cause", "group", "receiver", "series", "total"]
    np.testing.assert_allclose(sums.sub(sums["total"], axis=0), 0, atol=1e-10)
    return (
        frame.query("band == 'all'")
        .fillna({"source": ""})
        .set_index(["split", "source"])
        .sort_index()
    )


def total(frame, day):
    return estimate(frame, Rolling(window=30), horizon=10).total["all"][day]


@pytest.fixture(scope="module")
def revised(tmp_path_factory):
    """With three series up to FIRST; and then corrected, carried on, and joined by a fourth."""
    project = Project(tmp_path_factory.mktemp("revised")).configure(TABLES)
    project.write(DATA[NAMES[:3]][:60])
    project.run("update")
    moment, corrected = datetime.now(UTC).isoformat(), DATA.copy()
    corrected.iloc[50, 0] += 3
    project.write(corrected)
    project.run("update")
    return project, moment, corrected


def test_each_cause_is_what_it_alone_did(revised):
    project, _, corrected = revised
    found = explain(project, "--from", FIRST)
    steps = [total(each, FIRST) for each in (DATA[NAMES[:3]], corrected[NAMES[:3]], corrected)]
    steps.append(total(corrected, DATA.index[-1]))
    causes = found.loc["cause", "change"][["revisions", "members", "new_data"]]
    assert causes.tolist() == pytest.approx(np.diff(steps), abs=1e-9)
    assert abs(causes).min() > 0.1
    assert found.loc["series", "before"]["d"] == 0


def test_as_of_then_nothing_had_been_revised(revised):
    project, moment, _ = revised
    found = explain(project, "--as-of", moment, "--top", "1")
    assert found["to"].iloc[0] == f"{FIRST:%F}"
    assert found.loc["cause", "change"][["revisions", "members"]].tolist() == [0, 0]
    result = estimate(DATA[NAMES[:3]][:60], Rolling(window=30), horizon=10)
    moved = (result.table() - result.table(DATA.index[58])).abs() * (1 - np.eye(3))
    assert found.loc["pair", "change"].abs().max() == pytest.approx(moved.max(axis=None))


def test_a_member_that_leaves_is_no_news(project):
    frame = DATA.copy()
    frame.iloc[70:, 3] = np.nan
    project.write(frame)
    project.configure(TABLES, edition=2).run("update")
    causes = explain(project, "--from", FIRST).loc["cause", "change"]
    assert causes["revisions"] == 0 != causes["members"]
    text = project.run("explain", "--from", FIRST, "--top", "2").stdout
    assert all(words in text for words in ("Change of members", "2 others", "d left on", "→"))


def test_responses_equal_python_s(revised, tmp_path):
    project, _, corrected = revised
    project.run("export", "responses", "--source", "b", "--to", FIRST, "--out", tmp_path / "r.json")
    found = pd.DataFrame(json.loads((tmp_path / "r.json").read_text()))
    expected = estimate(corrected, Rolling(window=30), horizon=10).responses("b", FIRST)
    assert found["value"].tolist() == pytest.approx(expected["value"].tolist(), abs=1e-12)
    assert (set(found["date"]), set(found["lower"])) == ({f"{FIRST:%F}"}, {None})
    assert project.export("responses", "--from", DATA.index[-2], "--steps", 2).shape == (64, 7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("export vintages --estimator rolling", "--estimator does not apply"),
        ("export pairs --source a", "--source does not apply"),
        ("export alerts --steps 0", "--steps does not apply"),
        ("export vintages --as-of 2020-01-01", "--as-of does not apply"),
        ("export measures --as-of yesterday", "is not a moment"),
        ("export responses --source e", "'e' is not a member"),
        ("explain --from 1999-01-01", "no estimate on or before 1999-01-01"),
    ],
)
def test_refusals(revised, arguments, words):
    said = revised[0].run(*arguments.split(), code=2)
    assert words in said.stderr
    assert not said.stdout
