import io
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from tests.storage.test_releases import thaw
from tests.support import simulate
from tests.support.cycles import storm
from tests.support.project import MARKETS, QUIET, Project
from tests.support.receivers import webhook

TABLES = (
    MARKETS
    + """\
horizon = 10
estimators.tvp = { kind = "tvp", prior_window = 40, bandwidth = 10, draws = 20 }

[alerts.high]
kind = "threshold"
system = "markets"
above = 35
"""
    + QUIET
)
EXPORTS = [
    ["measures"],
    ["pairs"],
    ["members"],
    ["floors"],
    ["alerts"],
    ["published"],
    ["responses"],
]
EXPORTS += [["observations", "--versions"]]
DATA = storm(before=70, during=25, after=45, series=4)


def now():
    return datetime.now(UTC).isoformat()


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("edition", [1, 2])
def test_an_earlier_moment_gives_the_exports_made_then(tmp_path, database_url, edition):
    project = Project(tmp_path, database_url).configure(TABLES, edition=edition)
    holed = DATA.iloc[:, :3].copy()
    holed.iloc[80, 1] = np.nan
    corrected = holed.copy()
    corrected.iloc[75, 0] += 2
    late = corrected.fillna(DATA)
    made = {}
    for frame in (holed[:90], corrected[:100], late[:135], late.join(DATA.iloc[:, 3])):
        project.write(frame)
        project.run("update")
        made[now()] = [project.export(*each) for each in EXPORTS]

    moments = list(made)
    assert made[moments[0]][4]["ended"].isna().any()
    assert not made[moments[-1]][0].head(1000).equals(made[moments[0]][0].head(1000))
    for number, moment in enumerate(moments):
        for arguments, expected in list(zip(EXPORTS, made[moment], strict=True))[
            : 1 if number else None
        ]:
            assert_same(project.export(*arguments, "--as-of", moment), expected)
    assert_same(project.export("measures"), made[moments[-1]][0])

    first = project.export("published").query("measure == 'total'").set_index(["date", "band"])
    then = made[moments[0]][0].query("measure == 'total'").set_index(["date", "band"])
    assert first["published"][then.index].tolist() == then["value"].tolist()


def test_a_member_that_the_settings_named_later_is_left_out(project):
    a, b, c = DATA.columns[:3]
    listing = 'horizon = 10\nseries = {0}\ngroups = {{ one = ["' + a + '"], rest = {1} }}'
    project.write(DATA[[a, b]][:60])
    project.configure(TABLES.replace("horizon = 10", listing.format([a, b], [b]))).run("update")
    moment, expected = now(), project.export("measures")
    project.write(DATA[[a, b, c]][:70])
    project.configure(TABLES.replace("horizon = 10", listing.format([a, b, c], [b, c])))
    project.run("update")
    project.run("prune")
    said = project.run("export", "measures", "--as-of", moment)
    assert_same(pd.read_csv(io.StringIO(said.stdout)), expected)
    assert f"without {c}" in said.stderr


def test_a_series_that_was_retired_later_is_back(project):
    project.write(DATA[:50])
    project.configure(TABLES).run("update")
    moment, expected = now(), project.export("measures")
    project.write(DATA.iloc[:50, :3])
    project.run("update", "--reread", "prices")
    assert DATA.columns[3] in set(expected["source"]) - set(project.export("measures")["source"])
    assert_same(project.export("measures", "--as-of", moment), expected)


def test_an_alert_that_was_delivered_later_is_still_unsent(project):
    with webhook() as receiver:
        project.configure(f'{TABLES}[notify]\nurls = ["{receiver.url}"]\n')
        project.write(DATA[:60])
        project.run("update")
        project.write(DATA[:90])
        receiver.status = lambda payload: 503
        project.run("update")
        moment, expected = now(), project.export("alerts")
        receiver.status = lambda payload: 200
        project.run("update")
    delivered = project.export("alerts")
    assert delivered["sent"].sum() > expected["sent"].sum()
    assert_same(project.export("alerts", "--as-of", moment), expected)
    assert_same(project.export("alerts", "--as-of", now()), delivered)


def test_a_row_that_was_waiting_then_is_still_waiting(project):
    frame = DATA.iloc[:60, :3].set_axis(pd.bdate_range(end=datetime.now(UTC).date(), periods=60))
    project.configure(TABLES.replace("prices.csv", "*.csv"), edition=2)
    project.write(frame.iloc[:, :2], "early.csv")
    project.write(frame.iloc[:-1, 2:], "late.csv")
    project.run("update")
    moment, expected = now(), project.export("measures")
    project.write(frame.iloc[:, 2:], "late.csv")
    project.run("update")
    assert len(project.export("measures")) > len(expected)
    assert_same(project.export("measures", "--as-of", moment), expected)


def test_a_database_of_the_first_release(tmp_path, database_url):
    frozen, _ = thaw("0002", tmp_path, database_url)
    project = Project(tmp_path, database_url).configure(frozen["tables"])
    versions = project.export("observations", "--versions")
    moment = versions["learned_at"].min()
    [old] = versions.dropna(subset="superseded_at").itertuples()

    fresh = Project(tmp_path / "fresh").configure(frozen["tables"])
    prices = pd.read_csv(io.StringIO(frozen["prices"]), index_col="date")
    prices.loc[old.date, old.series] = old.value
    fresh.write(prices)
    fresh.run("update")
    wanted = ("measures", "--estimator", "tvp")
    assert not project.export(*wanted).equals(fresh.export(*wanted))
    assert_same(project.export(*wanted, "--as-of", moment), fresh.export(*wanted))
    assert_same(project.export("alerts", "--as-of", now()), project.export("alerts"))


FRED_MD = (
    """
[sources.macro]
kind = "file"
path = "{}"
holds = "level"

[systems.markets]
sources = ["macro"]
series = ["INDPRO", "PAYEMS", "UNRATE", "CPIAUCSL"]
frequency = "monthly"
start = 2005-01-01
estimators.rolling = {{ kind = "rolling" }}
"""
    + QUIET
)


def test_as_of_each_release_of_fred_md_equals_a_run_on_that_file(tmp_path, shared):
    both = Project(tmp_path / "both").configure(FRED_MD.format(shared / "data/fred/fredmd_*.csv"))
    both.run("update")
    for vintage, released in (("2024-03", "2024-03-31"), ("2025-12", "2025-12-31")):
        file = shared / f"data/fred/fredmd_{vintage}.csv"
        alone = Project(tmp_path / vintage).configure(FRED_MD.format(file))
        alone.run("update")
        assert_same(both.export("measures", "--as-of", released), alone.export("measures"))
    assert_same(both.export("measures"), alone.export("measures"))
    early = both.run("export", "measures", "--as-of", "2024-03-30", code=2)
    assert "nothing had been released by 2024-03-30" in early.stderr


def test_a_stated_lag_stands_in_and_is_named(project):
    frame = simulate.frame(simulate.connected(70)).set_axis(
        pd.date_range("2010", periods=70, freq="MS")
    )
    project.write(frame)
    tables = TABLES.replace("horizon = 10", 'frequency = "monthly"')
    project.configure(tables).run("update")
    refused = project.run("export", "measures", "--as-of", "2015-03-14", code=2)
    assert "set a source's release_lag_days" in refused.stderr

    project.configure(tables.replace('"level"', '"level"\nrelease_lag_days = 15'))
    for day, newest in (("2015-03-14", "2015-01-31"), ("2015-03-15", "2015-02-28")):
        said = project.run("export", "measures", "--as-of", day)
        assert said.stdout.splitlines()[-1].startswith(newest)
        assert "15 days after its period (release_lag_days)" in said.stderr


def test_no_secret_of_the_daemon_is_needed(project, monkeypatch):
    project.write(DATA[:50])
    project.configure(TABLES).run("update")
    secret = '[notify]\nurls = ["${HOOK}"]\n[sources.other]\nkind = "http"\nurl = "${FEED}"\n'
    project.configure(f'{TABLES}{secret}holds = "level"')
    assert_same(project.export("measures", "--as-of", now()), project.export("measures"))
