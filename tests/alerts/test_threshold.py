"""A threshold rule watches any measure of connectedness."""

import json

import numpy as np
import pytest
from sqlalchemy import text

from alerts.rules import Threshold
from monitor.results.description import USUAL_SPAN
from storage.database import Database
from tests.support import simulate
from tests.support.project import MARKETS, QUIET, Project

SYSTEM = """membership = "open"
horizon = 10
groups = { banks = ["alpha", "bravo"], insurers = ["charlie"] }
estimators.rolling = { window = 40 }
"""
WORDS = {
    "within": "Persistent connectedness as a share of its own band",
    "corrected": "Persistent connectedness, corrected for the number of series,",
    "within_groups": "Persistent connectedness within groups",
    "between_groups": "Persistent connectedness between groups",
    "group": "Persistent connectedness from banks to insurers",
}


def rule(measure, level, source="banks"):
    sides = f'source = "{source}"\ntarget = "insurers"\n' if measure == "group" else ""
    return (
        f'[alerts.{measure}]\nkind = "threshold"\nsystem = "markets"\nband = "persistent"\n'
        f'measure = "{measure}"\nabove = {level}\n{sides}'
    )


def watched(project, measure):
    rows = project.export("measures").query("measure == @measure and band == 'persistent'")
    if measure == "group":
        rows = rows.query("source == 'banks' and target == 'insurers'")
    return rows.set_index("date")["value"]


def updated(project, rules="", system=SYSTEM, frame=None):
    project.configure(MARKETS + system + QUIET + rules)
    project.write(simulate.frame(simulate.connected(110, series=3)) if frame is None else frame)
    project.run("update")
    return project


@pytest.fixture(scope="module")
def estimated(tmp_path_factory):
    return updated(Project(tmp_path_factory.mktemp("threshold")))


@pytest.mark.parametrize("measure", WORDS)
def test_it_fires_on_the_first_date_above_the_level_and_names_the_measure(estimated, measure):
    values = watched(estimated, measure)
    level = round(values.max() - 0.01, 3)
    [alert] = (
        updated(estimated, rule(measure, level))
        .export("alerts")
        .query("rule == @measure")
        .head(1)
        .itertuples()
    )
    row = int(np.argmax(values > level))
    before = values.iloc[max(row - USUAL_SPAN["day"], 0)]
    change = f"rose from {before:.1f}% to" if row else "is"
    assert (alert.started, alert.value) == (values.index[row], values.iloc[row])
    assert f"{WORDS[measure]} {change} {alert.value:.1f}%. That is above" in alert.message
    assert "contributions" not in alert.message


def test_an_alert_on_two_groups_is_closed_when_one_has_no_member_left(project):
    frame = simulate.frame(simulate.connected(110, series=3))
    frame.iloc[70:, 2] = np.nan
    log = updated(project, rule("group", 0), frame=frame).export("alerts").query("rule == 'group'")
    assert log["resolution"].item().endswith("banks or insurers has left the system.")


def test_a_measure_of_all_bands_is_not_called_a_total():
    watched = Threshold(system="s", measure="between_groups", above=1).watched()
    assert watched.opening == "Connectedness between groups"


def test_an_unknown_group_is_named(project, caplog):
    fixed = SYSTEM.replace('"open"', '"fixed"')
    updated(project, system=fixed).configure(MARKETS + fixed + QUIET + rule("group", 5, "bank"))
    project.run("update", code=2)
    assert "source = 'bank' is not in system markets: use one of banks, insurers" in caplog.text


def test_a_measure_of_groups_needs_groups(project):
    project.configure(MARKETS + rule("between_groups", 5))
    assert "the system has no `groups`" in project.run("update", code=2).stderr


def test_a_rule_that_was_stored_without_the_keys_of_groups_is_not_declared_again(project):
    updated(project, rule("total", 0))
    with Database.writer(project.database) as database, database.write() as connection:
        settings = json.loads(connection.scalar(text("SELECT settings FROM rules")))
        released = json.dumps({k: v for k, v in settings.items() if k not in ("source", "target")})
        connection.execute(text("UPDATE rules SET settings = :released"), {"released": released})
    project.run("update")
    with Database.reader(project.database) as database, database.read() as connection:
        assert connection.scalar(text("SELECT settings FROM rules")) == released
