"""The whole pipeline on public data."""

import shutil

import pandas as pd
import pytest

from tests.support.programs import eventually
from tests.support.project import QUIET, Project
from tests.support.results import assert_same_estimates, computed_at, fresh_run, recomputed


def source(name, path, holds, more=""):
    return f"[sources.{name}]\nkind = 'file'\npath = '{path}'\nholds = '{holds}'\n{more}\n"


def totals(project, estimator):
    rows = project.export("measures", "--estimator", estimator).query("measure == 'total'")
    return rows.assign(date=pd.to_datetime(rows.date)).pivot(
        index="date", columns="band", values="value"
    )


def mixed(shared, macro, series, more=""):
    return (
        source("banks", shared / "data/banks/*.csv", "ohlc")
        + source("macro", macro, "level", 'transform = "growth"\ntransforms = { UNRATE = "none" }')
        + '[systems.markets]\nsources = ["banks", "macro"]\nfrequency = "mixed"\n'
        + f"series = {series}\n{more}\n"
        + '[systems.markets.estimators.rolling]\nkind = "rolling"\n'
    )


def test_persistent_connectedness_of_banks_peaks_in_crises(tmp_path, shared):
    def persistent(first, last):
        """By estimator. A date uses only its window, so 15 months of rows before `first` do."""
        tables = f"""
            [systems.markets]
            sources = ["banks"]
            start = {pd.Timestamp(first) - pd.DateOffset(months=15):%F}
            end = {last}
            estimators.tvp.draws = 0
            estimators.rolling.kind = "rolling"
        """
        project = Project(tmp_path / first)
        project.configure(source("banks", shared / "data/banks/*.csv", "ohlc") + tables + QUIET)
        project.run("update")
        found = {name: totals(project, name).persistent for name in ("tvp", "rolling")}
        assert all(each.index[0] <= pd.Timestamp(first) for each in found.values())
        return pd.DataFrame(found)[first:].mean()

    calm = persistent("2017-01-01", "2017-12-31")
    assert (persistent("2020-03-01", "2020-03-31") > calm + 20).all()
    assert (persistent("2008-10-01", "2008-12-31") > calm + 20).all()


def test_rolling_matches_r(project, shared):
    tables = """
        [systems.markets]
        sources = ["indices"]
        series = ["S.P.500", "FTSE.100", "DAX", "Nikkei.225"]
        grid = "dft"
        estimators = { rolling = { kind = "rolling" } }
    """
    path = shared / "data/indices/realized_variance_2010_2017.csv"
    project.configure(source("indices", path, "variance") + tables + QUIET)
    project.run("update", "--until", "2011-08-31")
    expected = pd.read_csv(shared / "reference/rolling.csv", index_col="date", parse_dates=True)
    found = totals(project, "rolling").loc[expected.index, expected.columns]
    assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)
    assert project.status()["systems"]["markets"]["dropped_dates"] > 0


def test_banks_with_industrial_production(project, shared):
    macro = shared / "data/fred/new_INDPRO.csv"
    project.configure(mixed(shared, macro, ["JPM", "AIG", "INDPRO"]) + QUIET).run("update")
    found = {name: totals(project, f"rolling{name}")["all"] for name in ("", ":common", ":floor")}
    assert found[""].mean() == pytest.approx(37.8, abs=0.05)
    assert found[":common"].mean() == pytest.approx(31.7, abs=0.05)
    assert 5 < found[":floor"].mean() < found[""].mean()
    assert found[""].index.is_month_end.all()
    assert set(project.export("pairs").source) == {"JPM", "AIG", "INDPRO"}
    waiting = project.status()["systems"]["markets"]["waiting_for"]
    assert waiting == "the last days of 2024-03 from JPM, AIG"


def test_a_release_that_revises_earlier_months_reaches_the_daemon(project, shared):
    output = pd.read_csv(shared / "data/fred/new_INDPRO.csv", index_col=0, parse_dates=True)
    rule = '[alerts.high]\nkind = "threshold"\nsystem = "markets"\nabove = 20\n'
    project.configure(
        mixed(shared, "macro.csv", ["JPM", "AIG", "INDPRO"], "start = 2017-01-01") + rule
    )
    project.write(output[:"2023-12"], "macro.csv")
    with project.daemon():
        system = project.status()["systems"]["markets"]
        assert system["waiting_for"] == "the release of INDPRO for 2024-01"
        before, log = computed_at(project, "rolling"), project.export("alerts")
        assert log.query("rule == 'high'").ended.isna().any()

        release = output[:"2024-01"].copy()
        release.loc["2023-11":"2023-12"] *= 1.002
        project.write(release, "macro.csv")
        eventually(lambda: "2024-02" in project.status()["systems"]["markets"]["waiting_for"])
        eventually(lambda: len(computed_at(project, "rolling")) > len(before))
    project.run("update")
    assert [str(day) for day in recomputed(project, "rolling", before)] == [
        "2023-11-30",
        "2023-12-31",
        "2024-01-31",
    ]
    pd.testing.assert_frame_equal(project.export("alerts"), log)
    assert_same_estimates(project, fresh_run(project))


@pytest.mark.parametrize(("missing", "dropped", "carried"), [("drop", 1, 0), ("carry", 0, 1)])
def test_the_month_without_an_unemployment_rate(project, shared, missing, dropped, carried):
    files = [str(shared / f"data/fred/new_{name}.csv") for name in ("INDPRO", "UNRATE")]
    project.configure(
        f"""
        [sources.macro]
        path = {files}
        holds = "level"
        transforms = {{ INDPRO = "growth" }}
        [systems.markets]
        sources = ["macro"]
        frequency = "monthly"
        start = 2015-01-01
        missing = "{missing}"
        {QUIET}"""
    ).run("update")
    system = project.status()["systems"]["markets"]
    assert (system["dropped_dates"], system["carried_values"]) == (dropped, carried)
    dates = totals(project, "rolling").index
    assert ("2025-10-31" in dates) == bool(carried)
    assert f"{dates[-1]:%F}" == "2026-03-31"


def test_one_vintage_after_another_equals_the_last_alone(project, shared):
    tables = """
        [systems.markets]
        sources = ["fredmd"]
        series = ["INDPRO", "PAYEMS", "RPI", "CPIAUCSL", "UNRATE"]
        frequency = "monthly"
        estimators = { rolling = { kind = "rolling" }, tvp = { kind = "tvp", draws = 20 } }
    """
    project.configure(source("fredmd", "current.csv", "level") + tables + QUIET)
    for vintage in ("2024-03", "2025-12"):
        shutil.copyfile(shared / f"data/fred/fredmd_{vintage}.csv", project.folder / "current.csv")
        project.run("update")
    assert_same_estimates(project, fresh_run(project))
