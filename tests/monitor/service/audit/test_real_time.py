import io
import shutil

import pandas as pd
import pytest

from monitor.service.audit import real_time
from tests.support.cycles import storm
from tests.support.project import MARKETS, QUIET

TABLES = (
    MARKETS
    + """\
frequency = "monthly"
estimators.rolling = { kind = "rolling", window = 24 }

[alerts.high]
kind = "threshold"
system = "markets"
above = 45
"""
    + QUIET
)
DATA = storm(before=40, during=10, after=34).set_axis(pd.date_range("2010", periods=84, freq="MS"))
DATES = ["started", "ended", "data_date"]


def backtest(project, *flags):
    said = project.run("backtest", "--format", "csv", *flags)
    frame = pd.read_csv(io.StringIO(said.stdout))
    return frame.astype(dict.fromkeys(frame.columns.intersection(DATES), "M8[s]")), said.stderr


def released(frame, days):
    return frame.assign(released=frame.index + pd.offsets.MonthEnd() + pd.Timedelta(days=days))


def test_an_alert_is_dated_by_the_release_that_completed_its_row(project):
    project.write(DATA.iloc[:, :2])
    project.write(released(DATA.iloc[:, 2:], 40), "slow.csv")
    slow = '[sources.slow]\nkind = "file"\npath = "slow.csv"\nholds = "level"\n'
    tables = TABLES.replace('["prices"]', '["prices", "slow"]')
    project.configure(tables.replace('"level"', '"level"\nrelease_lag_days = 10') + slow)
    project.run("update")
    (plain, warning), (real, assumed) = backtest(project), backtest(project, "--real-time")
    assert len(real) == len(plain) > 0
    assert real["message"].equals(plain["message"])
    assert real["data_date"].equals(plain["started"])
    for column in ("started", "ended"):
        assert set((real[column] - plain[column]).dt.days.dropna()) == {40}
    assert "looks ahead" in warning
    assert "Source prices has no dates of release" in assumed
    assert "Source slow" not in assumed


@pytest.mark.parametrize("edition", [1, 2])
def test_days_taken_together_give_what_single_days_do(project, monkeypatch, edition):
    first = released(DATA, 12)
    revisions = released(DATA.iloc[[38, 45, 60]] + 1.5, 50)
    project.write(pd.concat([first, revisions]))
    project.configure(TABLES, edition=edition).run("update")
    together, _ = backtest(project, "--real-time")
    runs = real_time._steps
    monkeypatch.setattr(real_time, "_steps", lambda *of: ([d] for run in runs(*of) for d in run))
    assert len(together)
    pd.testing.assert_frame_equal(together, backtest(project, "--real-time")[0])


def test_a_bad_first_print_fires_though_today_s_data_does_not(project):
    calm = DATA[:40]
    wrong = calm.copy()
    wrong.iloc[32] = 30
    project.write(pd.concat([released(wrong, 10), released(calm.iloc[[32]], 70)]))
    project.configure(TABLES).run("update")
    assert backtest(project)[0].empty
    [alert] = backtest(project, "--real-time")[0].itertuples()
    assert (f"{alert.started:%F}", alert.retracted) == ("2012-10-10", "2012-12-09")


def test_a_later_vintage_changes_no_earlier_alert(project, shared):
    tables = TABLES.replace('"prices.csv"', '"vintages"\nrelease_lag_days = 20')
    tables = tables.replace("window = 24", "window = 60").replace("above = 45", "above = 30")
    series = 'series = ["INDPRO", "PAYEMS", "UNRATE"]\nstart = 1995-01-01\nfrequency'
    project.configure(tables.replace("frequency", series))
    (project.folder / "vintages").mkdir()
    found = []
    for vintage in ("2024-03", "2025-12"):
        shutil.copy(shared / f"data/fred/fredmd_{vintage}.csv", project.folder / "vintages")
        project.run("update")
        found.append([backtest(project, *flags)[0] for flags in (["--real-time"], [])])
    (before, plain_before), (after, plain_after) = found
    closed = before["ended"].notna().sum()
    assert closed > 1
    pd.testing.assert_frame_equal(after[:closed], before[:closed], check_dtype=False)
    earlier = after[after["started"] < "2025-12-31"]
    assert earlier[["started", "message"]].equals(before[["started", "message"]])
    assert not plain_after["message"][:closed].equals(plain_before["message"][:closed])
