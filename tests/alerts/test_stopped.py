import pandas as pd
import pytest

from tests.support import simulate
from tests.support.project import QUIET, SMALL

DATA = simulate.frame(simulate.connected(70))
SECOND_SOURCE = '[sources.more]\nkind = "file"\npath = "more.csv"\nholds = "level"\n'


def stoppages(project):
    log = project.export("alerts").query("kind == 'stopped'")
    return [(row.series, pd.notna(row.ended)) for row in log.itertuples()]


@pytest.mark.parametrize("source", ["prices", "more"])
def test_a_name_that_two_sources_share_stops_once(project, source):
    tables = SMALL.replace('["prices"]', '["prices", "more"]')
    project.configure(SECOND_SOURCE + tables + QUIET)
    files = {"prices": DATA[["alpha", "bravo"]], "more": DATA[["charlie"]]}
    files["more"].columns = ["alpha"]
    for name, frame in files.items():
        cut = frame.assign(alpha=frame.alpha[:50]) if name == source else frame
        project.write(cut, f"{name}.csv")
    for _ in range(4):
        project.run("update")
    assert stoppages(project) == [(f"{source}/alpha", False)]
    assert list(project.status()["systems"]["markets"]["stopped"]) == [f"{source}/alpha"]

    project.write(files[source], f"{source}.csv")
    project.run("update")
    assert stoppages(project) == [(f"{source}/alpha", True)]


@pytest.mark.parametrize(
    ("step", "setting", "allowed"),
    [("D", "", 11), ("7D", "", 28), ("MS", "", 130), ("D", "stale_after_days = 3", 3)],
)
def test_a_series_stops_on_the_day_after_its_allowance(project, step, setting, allowed):
    last = pd.Timestamp("2010-06-01")
    slow = pd.Series(1.0, pd.date_range(end=last, periods=40, freq=step))
    project.configure(f"{SMALL.split('[systems')[0]}{setting}\n")
    for days, stopped in ((allowed, {}), (allowed + 1, {"slow": f"{last:%F}"})):
        live = pd.Series(2.0, pd.date_range(last, periods=days + 1))
        project.write(pd.concat({"slow": slow, "live": live}, axis=1, sort=True))
        project.run("update")
        assert project.status()["sources"]["prices"]["stopped"] == stopped
