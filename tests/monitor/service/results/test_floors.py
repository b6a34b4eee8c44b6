"""The stored noise floors: right, cheap, and the same however the estimates came about."""

from datetime import date

import numpy as np
import pytest
from sqlalchemy import delete, update

from monitor import TVP, Debiased, Rolling, estimate, table
from storage.database import Database
from storage.schema.results import floors, models
from tests.support import processes, simulate
from tests.support.project import QUIET, SMALL, Project, run
from tests.support.results import assert_same_estimates, computed_at, fresh_run, stored

DATA = simulate.frame(simulate.connected(200))


def floors_of(project, estimator="rolling"):
    return stored(project)["markets", estimator][-1]


@pytest.mark.parametrize("estimator", [TVP(draws=40), Rolling()])
def test_the_floor_of_connected_series_is_what_unrelated_ones_read(estimator):
    def result(process, seed):
        values = process.sample(np.random.default_rng(seed), 300)
        return estimate(simulate.frame(values)[-250 if estimator.kind == "tvp" else 0 :], estimator)

    noise = np.mean([result(processes.uniform(10, 0.4, 0, 0), s).total for s in range(20)], axis=0)
    connected = result(processes.uniform(10, 0.4, 0, 0.6), 0)
    assert connected.noise_floor.to_numpy() == pytest.approx(noise, rel=0.15)
    assert f"noise floor {connected.noise_floor['all'].iloc[-1]:.1f}" in repr(connected)


def test_debiased_shows_no_floor(project):
    tables = SMALL.partition("[systems.markets.estimators")[0]
    project.configure(f"{tables}estimators.debiased.warm_up = 190\n{QUIET}").write(DATA)
    project.run("update")
    assert floors_of(project, "debiased") == {}
    assert "floor" not in project.run("status").stdout + repr(table(DATA, Debiased()))


def test_there_is_one_for_each_quarter_and_each_change_of_members(tmp_path, database_url):
    data = DATA.copy()
    data.loc["2001-08-01":, "charlie"] = np.nan
    project = Project(tmp_path, database_url).configure(SMALL + QUIET, edition=2)
    project.write(data)
    project.run("update")
    result = estimate(data, Rolling(window=50), membership="open", horizon=20)
    left = result.members.charlie.idxmin().date()
    found = floors_of(project)
    days = [date(2001, 3, 9), date(2001, 4, 2), date(2001, 7, 2), left, date(2001, 10, 1)]
    assert list(found) == days
    assert found[left]["all"] < found[date(2001, 7, 2)]["all"]
    for day, by_band in found.items():
        assert result.noise_floor.loc[str(day)].to_dict() == pytest.approx(by_band, abs=1e-8)
    shown = project.status()["systems"]["markets"]["estimators"]["rolling"]["noise_floor"]
    assert shown == found[date(2001, 10, 1)]


def test_steps_and_revisions_give_the_floors_of_one_backfill(project):
    project.configure(SMALL + QUIET)
    revised = DATA.drop(DATA.index[65])  # The first day of the second quarter.
    revised.iloc[100] += 1
    for data in (DATA[:64], DATA[:66], DATA[:131], DATA, revised):
        project.write(data)
        project.run("update", "--reread", "prices")
    assert date(2001, 4, 3) in floors_of(project)
    assert_same_estimates(project, fresh_run(project))


def test_they_are_added_to_stored_estimates_without_touching_those(project):
    project.configure(SMALL + QUIET).write(DATA)
    project.run("update")
    expected, before = floors_of(project, "tvp"), computed_at(project, "tvp")
    with Database.writer(project.database) as database, database.write() as connection:
        connection.execute(delete(floors))
        connection.execute(update(models).values(floored_until=None))
    project.run("update")
    assert (floors_of(project, "tvp"), computed_at(project, "tvp")) == (expected, before)
    assert len(expected) == 4


def test_a_table_gives_its_floor_and_keeps_its_csv_as_it_was(project):
    project.write(DATA)
    floor, arguments = table(DATA).noise_floor, [project.folder / "prices.csv", "--holds", "level"]
    said = f"would show: all {floor['all']:.2f}, transitory {floor['transitory']:.2f}"
    assert said in run("table", *arguments).stdout
    as_csv = run("table", *arguments, "--format", "csv")
    assert (said in as_csv.stderr, "floor" in as_csv.stdout) == (True, False)
    assert "95% intervals: all" in run("table", *arguments, "--estimator", "debiased").stdout
