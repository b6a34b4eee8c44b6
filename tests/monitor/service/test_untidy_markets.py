"""Real markets in which a firm fails, halts or lists, under each edition."""

import numpy as np
import pandas as pd
import pytest

from monitor import TVP, estimate
from storage import models, panels
from storage.database import Database
from tests.support import untidy
from tests.support.project import QUIET, Project
from tests.support.results import assert_same_exports, fresh_run

TABLES = """
[sources.prices]
path = "*.csv"
holds = "ohlc"
[systems.markets]
sources = ["prices"]
estimators.tvp = { draws = 0 }
"""


def totals(project):
    found = project.export("measures").query("measure == 'total' and band == 'all'")
    return found.set_index("date").value


@pytest.mark.parametrize("case", untidy.BANK_CASES)
def test_edition_2_keeps_watching(shared, project, case):
    files, steps, shock = untidy.bank_case(shared, case)
    project.configure(TABLES, edition=2)
    earlier = pd.Series()
    for day in steps:
        untidy.publish(project.folder, files, day)
        project.run("update")
        now = totals(project)
        assert now.index[-1] == day
        assert now.iloc[: len(earlier)].tolist() == earlier.tolist()
        earlier = now
    assert list(earlier.index) == list(files["JPM"].index[249:])
    assert_same_exports(project, fresh_run(project))
    log = project.export("alerts")
    assert not {"stalled", "stopped"} & set(log.kind)
    assert (
        log.query("kind == 'membership'").series.tolist()
        == {"fails": ["MS"], "halts": ["WFC"], "lists": []}[case]
    )
    if shock:
        days = list(earlier.index)
        assert log.query("kind == 'shift'").started.isin(days[days.index(shock) :][:2]).any()


@pytest.mark.parametrize("case", untidy.BANK_CASES)
def test_edition_1_says_that_it_has_stalled(shared, project, case):
    files, steps, _ = untidy.bank_case(shared, case)
    project.configure(TABLES + QUIET)
    for day, stalled in ((steps[0], 0), (steps[-1], 1)):
        untidy.publish(project.folder, files, day)
        project.run("update")
        assert [each["kind"] for each in project.status()["firing"]].count("stalled") == stalled


def test_the_world_indices_keep_their_trading_days(shared, tmp_path):
    file = shared / "data/indices/realized_variance_2010_2017.csv"
    project = Project(tmp_path)
    project.run("init", file)
    quick = "estimators.tvp = { draws = 0 }\n# lags"
    rule = QUIET.replace('"markets"', '"realized_variance_2010_2017"')
    project.config.write_text(project.config.read_text().replace("# lags", quick) + rule)
    project.run("update")
    data, estimated = pd.read_csv(file, index_col=0), totals(project).index
    traded = data.index[data.notna().mean(axis=1) > 0.5]
    assert traded[249:].isin(estimated).mean() >= 0.97
    with Database.reader(project.database) as database, database.read() as connection:
        rows = [str(day) for day in panels.dates(connection, models.active(connection)[0].panel_id)]
    # Two of these, in May 2010, lie within the first window: they are rows, with no estimate yet.
    wildest = data["S.P.500"].nlargest(10).index
    assert (wildest.isin(rows).sum(), wildest.isin(estimated).sum()) == (10, 8)


@pytest.mark.filterwarnings("ignore:.*flagged")
def test_three_percent_of_holes_barely_move_the_banks(shared):
    whole = untidy.log_volatilities(shared)["2005":"2012"]
    moves = (
        estimate(untidy.punctured(whole, 0.03, 7), TVP(draws=0), membership="open").total["all"]
        - estimate(whole, TVP(draws=0)).total["all"]
    )
    assert moves.abs().mean() < 1
    assert np.sqrt((moves**2).mean()) < 2


def test_shared_holidays_connect_nothing():
    whole = untidy.unrelated(1500, 9, 7)
    filled = estimate(untidy.on_holiday(whole, 7), TVP(draws=0), membership="open").total["all"]
    assert abs((filled - estimate(whole, TVP(draws=0)).total["all"]).mean()) < 1
