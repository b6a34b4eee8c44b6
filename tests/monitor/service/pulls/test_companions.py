"""Returns and volumes, from a source through their versions to an estimator's window."""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import delete, text, update

import spillwatch
from monitor.capabilities import Capabilities
from monitor.estimators.fit import Fit
from monitor.estimators.protocol import EstimationError, Estimator
from monitor.estimators.registry import ESTIMATORS
from monitor.measures import Measure
from storage.database import Database
from storage.schema.data import companions, series
from storage.series import of_sources
from tests.support import simulate
from tests.support.project import QUIET, Project
from tests.support.results import computed_at
from tests.support.web import Answer, serving

FILE = 'kind = "file"\npath = "prices.csv"'
TABLES = """
[sources.prices]
{source}
holds = "ohlc"

[systems.markets]
sources = ["prices"]
horizon = 10
{system}
estimators.rolling = {{ kind = "rolling", window = 30 }}
estimators.returns = {{ kind = "sum", of = "return" }}
estimators.volumes = {{ kind = "sum", of = "volume" }}
"""
DAYS = simulate.prices(60).index


class Sum(Estimator):
    """Each series' sum of one companion over three rows."""

    kind: str = "sum"
    of: str

    def min_rows(self, spec):
        return 3

    def capabilities(self):
        return Capabilities(measures=(Measure("sum", "units", of="series"),), companions=(self.of,))

    def fit(self, window, context):
        assert list(window.companions) == [self.of]
        starts = np.cumsum(window.widths) - window.widths
        sums = np.add.reduceat(window.companions[self.of].sum(axis=0), starts)
        return Fit(None, values={"sum": sums})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(ESTIMATORS, "sum", Sum)


def market(rows=60):
    """A long table of B and A, indexed by date and symbol."""
    shares = {name: simulate.prices(rows, seed) for seed, name in enumerate("BA")}
    return pd.concat(shares, names=["symbol"]).swaplevel().sort_index(level=0, sort_remaining=False)


def started(folder, table, database=None, source=FILE, system=""):
    project = Project(folder, database).configure(
        TABLES.format(source=source, system=system) + QUIET
    )
    return pulled(project, table)


def pulled(project, table, *flags):
    table.to_csv(project.folder / "prices.csv")
    project.run("update", *flags)
    return project


def sums(project, estimator, *flags):
    found = project.export("measures", "--estimator", estimator, *flags)
    found["date"] = pd.to_datetime(found["date"])
    return found.pivot_table("value", "date", "source")


def assert_sums(project, table, period=None, *flags):
    returns = np.log(table["Adj Close"].unstack()).diff()
    for name, days in (("returns", returns), ("volumes", table["Volume"].unstack())):
        rows = days.resample(period).agg(lambda each: each.sum(skipna=False)) if period else days
        expected = rows.rolling(3).sum().dropna(how="all")[["A", "B"]]
        found = sums(project, name, *flags)
        assert found.index.tolist() == expected.index.tolist()
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


def versions(project):
    return project.export("observations", "--versions", "--companions")


def recomputed(project, change):
    """For each estimator, how many dates the change has estimated again."""
    before = {name: dict(computed_at(project, name)) for name in ("rolling", "returns", "volumes")}
    change()
    return [len(then.items() - dict(computed_at(project, n)).items()) for n, then in before.items()]


@pytest.mark.parametrize(
    ("system", "period"),
    [("", None), ('membership = "open"', None), ('frequency = "weekly"', "W-FRI")],
)
def test_day_by_day_equals_one_backfill(tmp_path, system, period):
    table = market(200 if period else 60)
    whole = started(tmp_path / "whole", table, system=system)
    steps = started(tmp_path / "steps", table[:-14], system=system)
    for stop in range(len(table) - 12, len(table) + 1, 2):
        pulled(steps, table[:stop])
    for name in ("returns", "volumes"):
        pd.testing.assert_frame_equal(sums(steps, name), sums(whole, name), check_exact=True)
    assert_sums(steps, table, period)


def test_a_corrected_companion_is_a_version_and_no_revision(tmp_path, database_url):
    table = market()
    project = started(tmp_path, table, database_url)
    moment, first = datetime.now(UTC).isoformat(), versions(project)
    plain = project.run("export", "observations", "--versions").stdout

    corrected = table.copy()
    corrected.loc[(DAYS[40], "A"), "Volume"] = 7
    assert recomputed(project, lambda: pulled(project, corrected)) == [0, 0, 3]
    corrected.loc[(DAYS[50], "B"), "Adj Close"] *= 1.01
    assert recomputed(project, lambda: pulled(project, corrected)) == [0, 4, 0]
    assert_sums(project, corrected)
    assert project.run("export", "observations", "--versions").stdout == plain

    history = versions(project)
    assert len(history) == len(first) + 3
    both = history.query(f"series == 'A' and date == '{DAYS[40]:%F}'")
    assert both["volume"].tolist() == [table.loc[(DAYS[40], "A"), "Volume"], 7]
    assert both["superseded_at"].iloc[0] == both["learned_at"].iloc[1]
    with Database.reader(database_url) as database, database.read() as connection:
        assert not connection.scalar(
            text("SELECT sum(value) FROM counters WHERE name = 'revisions'")
        )
        assert connection.scalar(text("SELECT min(volume) FROM current_companions")) == 7
        assert connection.scalar(text("SELECT count(return) FROM current_companions")) == 118

    assert_sums(project, table, None, "--as-of", moment)
    then = project.export("observations", "--versions", "--companions", "--as-of", moment)
    pd.testing.assert_frame_equal(then, first)


@pytest.mark.parametrize("written", ["%.2f", "%.6f", "%.5g"])
def test_dividends_leave_the_stored_returns_alone(tmp_path, written):
    def after(dividends):
        adjusted = market()["Close"] * 0.987**dividends
        return market().assign(**{"Adj Close": np.char.mod(written, adjusted.to_numpy())})

    project = started(tmp_path, after(1))
    first = versions(project)
    for dividends in (2, 130):
        assert recomputed(project, lambda n=dividends: pulled(project, after(n))) == [0, 0, 0]
    pd.testing.assert_frame_equal(versions(project), first)


def test_what_a_file_no_longer_has_stays_until_it_is_reread(tmp_path):
    table = market()
    project = started(tmp_path, table)
    first = versions(project)
    shorter = table[20:].assign(Volume=table["Volume"][20::2])
    pd.testing.assert_frame_equal(versions(pulled(project, shorter)), first)
    found = pulled(project, shorter, "--reread", "prices").export("observations", "--companions")
    assert (len(found), found["return"].count(), found["volume"].count()) == (100, 98, 50)


def test_a_series_records_whether_its_closes_are_adjusted(tmp_path):
    def adjusted(url):
        with Database.reader(url) as database, database.read() as connection:
            return [each.adjusted for each in of_sources(connection)]

    project = started(tmp_path, market().drop(columns="Adj Close"))
    moment = datetime.now(UTC).isoformat()
    assert adjusted(project.database) == [False, False]
    assert adjusted(pulled(project, market()).database) == [True, True]
    then = project.export("observations", "--companions", "--as-of", moment)
    assert then["adjusted"].dropna().tolist() == [False] * 118


def test_as_of_a_day_before_the_first_pull(tmp_path):
    project = started(tmp_path, market(), source=FILE + "\nrelease_lag_days = 0")
    assert_sums(project, market()[:90], None, "--as-of", f"{DAYS[44]:%F}")


def forget(project):
    """Leave the database as the migration leaves one of a release without companions."""
    with Database.writer(project.database) as database, database.write() as connection:
        connection.execute(delete(companions))
        connection.execute(update(series).values(lacks_companions=True, companion_rows=None))


def test_an_upgraded_database_gains_them_from_unchanged_files(tmp_path, database_url):
    project = started(tmp_path, market(), database_url)
    first = project.export("observations", "--companions")
    forget(project)
    assert recomputed(project, lambda: project.run("update")) == [0, 58, 58]
    pd.testing.assert_frame_equal(project.export("observations", "--companions"), first)


@pytest.fixture
def server(tmp_path):
    """Serves the part of prices.csv that is asked for."""

    def answer(call):
        head, *lines = (tmp_path / "prices.csv").read_text().splitlines(keepends=True)
        return Answer(head + "".join(line for line in lines if line >= call.query["from"]))

    with serving() as web:
        web.answer = answer
        web.source = f'kind = "http"\nurl = "{web.url}/?from={{since}}"'
        yield web


def test_an_upgraded_database_fetches_old_companions_once_and_no_old_value(
    tmp_path, server, caplog
):
    table = market()
    project = started(tmp_path, table, source=server.source)
    plain = project.export("observations", "--versions")
    forget(project)
    table.loc[(DAYS[3], "A"), "High"] *= 1.5
    answer = server.answer
    server.answer = lambda call: answer(call) if call.query["from"] > "2001" else Answer(status=404)
    assert pulled(project, table).export("observations", "--companions")["volume"].count() < 30
    assert "left for the next pull: the server answered 404" in caplog.text

    server.answer = answer
    server.calls.clear()
    assert recomputed(project, lambda: [project.run("update") for _ in range(2)])[0] == 0
    assert len(server.calls) == 3
    assert_sums(project, table)
    pd.testing.assert_frame_equal(project.export("observations", "--versions"), plain)


def test_after_a_split_the_volumes_before_the_overlap_are_restated_too(tmp_path, server):
    project = started(tmp_path, market()[:-2], source=server.source)
    split = market().eval("Volume = 4 * Volume")
    assert_sums(pulled(project, split), split)


def test_a_month_whose_previous_close_is_beyond_the_overlap(tmp_path, server):
    table = simulate.prices(6).set_axis(pd.date_range("2001", periods=6, freq="MS", name="Date"))
    both = pd.concat({"A": table, "B": table**1.1}, names=["symbol"]).swaplevel().sort_index()
    project = started(tmp_path, both, source=server.source, system='frequency = "monthly"')
    both.iloc[-1, -2] *= 1.2
    assert_sums(pulled(project, both), both, "ME")


@pytest.mark.filterwarnings("ignore:.*dates are flagged")
@pytest.mark.parametrize(
    "keys", [{}, {"frequency": "weekly"}, {"membership": "open", "missing": "fill"}], ids=str
)
def test_a_loaded_frame_gives_a_window_the_daemons_companions(tmp_path, keys):
    table = market(200).drop((DAYS[50], "A"))
    system = "\n".join(f'{key} = "{value}"' for key, value in keys.items())
    project = started(tmp_path, table, system=system)
    frame = spillwatch.load(tmp_path / "prices.csv", edition=1, **keys)[["A", "B"]].copy()
    for name, companion in (("returns", "return"), ("volumes", "volume")):
        found = spillwatch.estimate(frame, Sum(of=companion)).to_frame()
        found, expected = found.pivot_table("value", "date", "source"), sums(project, name)
        assert found.index.tolist() == expected.index.tolist() != []
        np.testing.assert_array_equal(found, expected)


def test_a_frame_that_was_saved_says_that_it_has_lost_its_companions(tmp_path):
    market().to_csv(tmp_path / "prices.csv")
    spillwatch.load(tmp_path / "prices.csv").to_parquet(tmp_path / "frame.parquet")
    with pytest.raises(EstimationError, match=r"needs each value's volume.*call `load` again"):
        spillwatch.estimate(pd.read_parquet(tmp_path / "frame.parquet"), Sum(of="volume"))


def test_a_mixed_system_keeps_no_noise_floor_for_an_estimator_without_tables(tmp_path):
    project = started(tmp_path, market(130), system='frequency = "mixed"\nlags = 1')
    with Database.reader(project.database) as database, database.read() as connection:
        kept = connection.scalars(text("SELECT estimator FROM models"))
        assert {name for name in kept if name.startswith("returns")} == {
            "returns",
            "returns:common",
        }
    assert project.status()["systems"]["markets"]["problem"] is None
