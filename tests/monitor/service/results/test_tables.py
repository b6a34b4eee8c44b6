"""A large system stores few tables, and gives all of them."""

import re

import pytest
from pandas.testing import assert_frame_equal

from storage import estimates, models
from storage.database import Database
from tests.support import market
from tests.support.project import Project, run
from tests.support.results import assert_same_estimates, computed_at, fresh_run

DAYS = [str(day.date()) for day in market.data().index]
KEPT = ["2001-03-30", "2001-04-30", "2001-05-31", *DAYS[-20:]]
RULE = """
[alerts.sends]
kind = "threshold"
system = "markets"
measure = "to"
series = "F00"
above = 0.001
fire_after = 2
"""


def kept(project):
    with Database.reader(project.database) as database, database.read() as connection:
        [model] = models.active(connection)
        return [str(day) for day in estimates.dates_with_tables(connection, model.id)]


def test_tables_that_are_not_kept_are_exported_as_if_they_were(tmp_path, database_url):
    project = market.install(Project(tmp_path, database_url))
    span = ("pairs", "--from", "2001-04-26", "--to", "2001-05-01")
    project.run("update")
    thinned, before = project.export(*span), computed_at(project, "debiased")
    assert kept(project) == KEPT

    market.install(project, keys='keep_tables = "all"').run("update")
    assert (kept(project), computed_at(project, "debiased")) == (DAYS[59:], before)
    assert thinned.date.nunique() == 4
    assert_frame_equal(thinned, project.export(*span), check_exact=True)


def test_steps_keep_what_a_backfill_keeps_and_an_alert_keeps_its_table(project):
    market.install(project, RULE)
    for rows in (85, 86, 112, market.ROWS):
        project.write(market.data()[:rows])
        project.run("update")
    alert = project.export("alerts").iloc[0]
    assert kept(project) == [DAYS[60], *KEPT]
    assert alert.started == DAYS[60]
    other = fresh_run(project)
    assert_same_estimates(project, other)
    assert other.export("alerts").message[0] == alert.message


def test_check_and_the_progress_tell_the_size(project, caplog, monkeypatch):
    monkeypatch.setattr("monitor.cli.terminal.SECONDS_BETWEEN_LINES", 0)
    said = market.install(project).run("check").stdout
    [size] = re.findall(
        r"a backfill of 71 dates: .+ on 1 core, and about ([\d.]+) MB of disk", said
    )
    project.run("update")
    assert re.search(rf"debiased \(about {size} MB\): \d+ of 71, [\w ]+ left", caplog.text)
    taken = (project.folder / "spillwatch.db").stat().st_size / 1e6
    assert float(size) == pytest.approx(taken, rel=0.35)


@pytest.mark.parametrize("given", [["prices.csv", "--groups", "sectors.csv"], ["*.csv"]])
def test_init_takes_the_sectors_and_one_identification(project, given, monkeypatch):
    market.install(project)
    monkeypatch.chdir(project.folder)
    assert "its groups are those of sectors.csv" in run("init", *given, "--force").stdout
    text = project.config.read_text()
    assert ('groups = "sectors.csv"' in text, "identification" in text) == (True, False)
