import io

import pandas as pd
import pytest

from storage.database import Database
from tests.support.cycles import storm
from tests.support.programs import free_port
from tests.support.project import QUIET, SMALL, Project
from tests.support.receivers import SECRET, hook_url, webhook

DATA = storm(130, 30, 80)
HIGH = '[alerts.high]\nkind = "threshold"\nsystem = "markets"\nabove = {}\n'


def notifying(*urls):
    return f"[notify]\nurls = {list(urls)}\n"


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("alerting")).configure(SMALL + HIGH.format(30))
    project.write(DATA)
    project.run("update")
    return project


@pytest.fixture
def project(updated):
    return updated.configure(SMALL + HIGH.format(30))


def test_a_backtest_of_the_running_rules_is_the_log(project):
    log = project.run("export", "alerts").stdout
    assert "markets_shift" in log
    assert project.run("backtest", "--format", "csv").stdout == log


def test_a_backtest_tries_new_rules_beside_a_writer_and_stores_and_sends_nothing(project):
    log = project.run("export", "alerts").stdout
    other = '[alerts.other]\nkind = "shift"\nsystem = "markets"\nestimator = "rolling"\n'
    with webhook() as hook, Database.writer(project.database):
        project.configure(SMALL + HIGH.format(1) + other + notifying(hook.url))
        text = project.run("backtest").stdout
    assert "high: 1 alert from 2001-03-23 to 2001-11-30\n  2001-03-23  firing      warning" in text
    assert "\nother: " in text
    assert (project.run("export", "alerts").stdout, hook.attempts) == (log, [])


def test_a_backtest_keeps_to_its_span_and_rule(project):
    text = project.run("backtest", "--rule", "high", "--to", "2001-06-01").stdout
    assert text == "high: 0 alerts from 2001-03-23 to 2001-06-01\n"
    assert "1 alert" in project.run("backtest", "--rule", "high", "--from", "2001-08-01").stdout
    assert "high" in project.run("backtest", "--rule", "hihg", code=2).stderr
    project.configure(SMALL + HIGH.format(30) + 'measure = "to"\nseries = "x"')
    assert "alerts.high: series = 'x'" in project.run("backtest", code=2).stderr


def test_compare_tests_the_stored_figures(project):
    result = project.run("compare", "2001-04-02", "2001-08-10", "--format", "csv")
    table = pd.read_csv(io.StringIO(result.stdout)).set_index("band")
    stored = project.export("measures").query("measure == 'total' and date == '2001-08-10'")
    assert table.second.to_dict() == pytest.approx(stored.set_index("band").value.to_dict())
    assert table.p_value["all"] < 0.001
    assert "overlap" not in result.stderr


def test_compare_says_when_it_moves_a_date_and_when_windows_overlap(project):
    result = project.run("compare", "2001-08-04", "2001-08-10")
    assert "using the last one before it, 2001-08-03" in result.stderr
    assert "overlap" in result.stderr
    assert result.stdout.split()[:3] == ["band", "2001-08-03", "2001-08-10"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["1999-01-01", "2001-08-10"], "the first is on 2001-03-23"),
        (["2001-08-10", "2001-08-11"], "choose two"),
        (["2001-06-01", "2001-08-10", "--estimator", "rolling"], "no draws"),
        (["soon", "2001-08-10"], "not a date"),
    ],
)
def test_compare_explains_what_it_cannot_do(project, arguments, complaint):
    assert complaint in project.run("compare", *arguments, code=2).stderr


def test_notify_test_tries_every_target_and_needs_no_database(tmp_path):
    project = Project(tmp_path)
    assert "nowhere to send" in project.configure().run("notify-test", code=2).stderr
    with webhook() as hook:
        assert ": sent" in project.configure(SMALL + notifying(hook.url)).run("notify-test").stdout
        project.configure(SMALL + notifying(hook_url(free_port()), hook.url))
        result = project.run("notify-test", code=1)
    assert [line.split(": ")[1] for line in result.stdout.splitlines()] == ["failed", "sent"]
    assert len(hook.received) == 2
    assert SECRET not in result.output
    assert not (tmp_path / "spillwatch.db").exists()


def test_a_receiver_added_later_hears_once_of_what_is_firing(tmp_path):
    tables = SMALL + QUIET + HIGH.format(1)
    project = Project(tmp_path).configure(tables)
    project.write(DATA[:62])
    project.run("update")
    with webhook() as hook:
        project.configure(tables + notifying(hook.url))
        project.run("update")
        project.run("update")
        assert ["high" in each["title"] for each in hook.received] == [True]
