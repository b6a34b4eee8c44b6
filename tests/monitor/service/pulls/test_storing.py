"""When stored values go out of use, and when they do not."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from tests.support import simulate
from tests.support.project import QUIET, SMALL, Project
from tests.support.results import assert_same_estimates, fresh_run

DATA = simulate.frame(simulate.connected(200))
HIGH = '[alerts.high]\nkind = "threshold"\nsystem = "markets"\nabove = 30\n'


def reading(lines, path='"prices.csv"'):
    return SMALL.replace('path = "prices.csv"', f"path = {path}\n{lines}") + QUIET


@pytest.fixture
def project(project):
    project.configure(SMALL + QUIET).write(DATA)
    return project


def test_a_blanked_value_is_named_and_stays_until_a_reread(project, caplog):
    project.run("update")
    project.write(DATA.mask(DATA.iloc[100, 1] == DATA))
    project.run("update")
    assert f"no longer has bravo on {DATA.index[100]:%F}" in caplog.text
    assert len(project.export("observations")) == DATA.size

    project.run("update", "--reread", "prices")
    assert len(project.export("observations")) == DATA.size - 1
    assert len(project.export("observations", "--versions")) == DATA.size
    assert_same_estimates(project, fresh_run(project))


def test_a_mistyped_year_can_be_taken_back_and_alerts_go_on(tmp_path, database_url, caplog):
    project = Project(tmp_path, database_url).configure(SMALL + QUIET + HIGH)
    project.write(DATA[:70].rename({DATA.index[69]: pd.Timestamp("2010-04-06")}))
    project.run("update")
    project.write(DATA[:71])
    project.run("update")
    assert "alpha on 2010-04-06" in caplog.text
    project.run("update", "--reread", "prices")
    project.write(DATA)
    project.run("update")

    fresh = fresh_run(project)
    assert_same_estimates(project, fresh)
    later = f"'{DATA.index[71]:%F}' < started < '2010'"
    expected = fresh.export("alerts").query(later).message.tolist()
    assert expected
    assert project.export("alerts").query(later).message.tolist() == expected


def test_a_year_mistyped_into_the_future_is_left_out(project):
    project.write(DATA.rename({DATA.index[-1]: pd.Timestamp("2091-10-05")}))
    project.run("update")
    source = project.status()["sources"]["prices"]
    assert source["dropped_rows"] == {"future_date": 3}
    assert source["newest_data"] == f"{DATA.index[-2]:%F}"


def test_a_series_that_is_no_longer_read_leaves_its_system_and_is_kept(project, caplog):
    project.run("update")
    project.write(DATA.drop(columns="bravo"))
    project.run("update")
    assert "no longer has all of bravo" in caplog.text
    assert len(project.status()["systems"]["markets"]["series"]) == 3

    project.write(DATA.drop(columns="bravo"), "fewer.csv")
    project.configure(reading("", '"fewer.csv"')).run("update")
    assert_same_estimates(project, fresh_run(project))
    assert len(project.export("observations")) == DATA.size


@pytest.mark.parametrize("setting", ['calendar = "XNYS"', "start = 2001-03-01"])
def test_a_changed_reading_applies_in_full_after_a_partial_run(project, setting):
    project.run("update")
    project.configure(reading(setting)).run("update", "--until", "2001-04-01")
    project.run("update")
    assert len(project.export("observations")) < DATA.size
    assert_same_estimates(project, fresh_run(project))


def test_another_url_is_another_data_set(project):
    for name, factor in (("one", 1), ("two", 100)):
        with closing(sqlite3.connect(project.folder / f"{name}.db")) as connection:
            frame = (DATA * [1, 1, factor]).set_axis(DATA.index.strftime("%F"))
            frame.to_sql("prices", connection, index_label="date")
        source = f"""kind = "sql"
            url = "sqlite:///{project.folder / name}.db"
            query = "SELECT * FROM prices WHERE date >= :since"
        """
        project.configure(SMALL.replace('kind = "file"\npath = "prices.csv"', source) + QUIET)
        project.run("update")
    assert_same_estimates(project, fresh_run(project))


def test_files_that_arrive_one_by_one_cause_no_carried_value(project):
    tables = reading("", '"each_*.csv"').replace("horizon = 20", 'missing = "carry"')
    for name in DATA:
        project.write(DATA[[name]][: 80 if name == "alpha" else 78], f"each_{name}.csv")
    project.configure(tables).run("update")
    system = project.status()["systems"]["markets"]
    assert system["carried_values"] == 0
    assert system["waiting_for"] == f"bravo, charlie after {DATA.index[77]:%F}"
