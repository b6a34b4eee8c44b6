"""How a system's settings meet its series, and what it says when they cannot."""

from datetime import UTC, datetime
from functools import partial

import pytest

from monitor.service.config.settings import load
from monitor.service.cycle import Cycle, opened
from monitor.service.runtime.workers import InProcess
from storage.database import Database
from tests.support import simulate
from tests.support.project import QUIET, SMALL

DATA = simulate.frame(simulate.connected(80))


def with_system(lines):
    return SMALL.replace("horizon = 20", f"horizon = 20\n{lines}") + QUIET


@pytest.mark.parametrize(
    ("data", "tables", "code", "words"),
    [
        (DATA.assign(bravo=2.0), with_system(""), 1, ["bravo", "constant"]),
        (DATA.assign(charlie=DATA.alpha), with_system(""), 1, ["alpha", "charlie"]),
        (DATA[["alpha"]], with_system(""), 2, ["two series", "only alpha"]),
        (DATA[:55], with_system(""), 0, ["55 complete rows are too few", "prior_window"]),
        (DATA, with_system("").replace("window = 50", "window = 8"), 2, ["window = 8", "at least"]),
        (DATA, with_system('series = ["alpha", "bravoo"]'), 2, ["did you mean 'bravo'?"]),
        (DATA, with_system('groups = { g = ["zulu"] }'), 2, ["group g", "zulu"]),
        (simulate.frame(DATA.to_numpy(), "monthly"), with_system(""), 2, ["monthly", '"mixed"']),
    ],
    ids=["constant", "twins", "alone", "short", "window", "misspelt", "group", "frequency"],
)
def test_the_cause_is_named_by_check_update_and_status(project, caplog, data, tables, code, words):
    project.configure(tables).write(data)
    checked = project.run("check", code=2 if code else 0).output
    project.run("update", code=code)
    for said in (checked, caplog.text, project.run("status").stdout):
        assert all(word in said for word in words), said


def test_a_mended_problem_is_forgotten(project):
    project.configure(with_system("")).write(DATA.assign(bravo=2.0))
    with opened(load(project.config)) as cycle:
        cycle.once()
        assert "bravo" in project.status()["systems"]["markets"]["problem"]
        project.write(DATA)
        cycle.once()
    assert project.status()["systems"]["markets"]["problem"] is None


def test_a_name_in_two_sources_takes_its_source(project, caplog):
    second = '[sources.more]\nkind = "file"\npath = "more.csv"\nholds = "level"\n'
    tables = second + with_system("").replace('["prices"]', '["prices", "more"]')
    project.write(DATA[["alpha", "bravo"]])
    project.write(DATA[["charlie"]].set_axis(["alpha"], axis=1), "more.csv")
    project.configure(tables).run("update")
    assert project.status()["systems"]["markets"]["series"] == [
        "prices/alpha",
        "bravo",
        "more/alpha",
    ]

    project.configure(tables.replace("horizon = 20", 'series = ["alpha", "bravo"]'))
    project.run("update", code=2)
    assert "write prices/alpha or more/alpha" in caplog.text


def test_sources_without_a_system_just_ingest(project):
    project.configure(SMALL.split("[systems")[0]).write(DATA)
    project.run("update")
    assert len(project.export("observations")) == DATA.size


def test_a_series_has_stopped_only_in_the_systems_that_wait_for_it(project):
    later = """
        [sources.more]
        kind = "file"
        path = "more.csv"
        holds = "level"
        [systems.both]
        sources = ["prices", "more"]
        series = ["alpha", "delta"]
    """
    project.configure(with_system("") + later + QUIET.replace("markets", "both")).write(DATA[:60])
    project.write(DATA[["charlie"]].set_axis(["delta"], axis=1), "more.csv")
    project.run("update")
    status = project.status()
    assert status["systems"]["markets"]["stopped"] == {}
    assert status["systems"]["both"]["stopped"] == {"alpha": f"{DATA.index[59]:%F}"}
    assert [(alert["kind"], alert["system"]) for alert in status["firing"]] == [("stopped", "both")]


def test_with_one_value_a_month_mixed_is_the_ordinary_path(project):
    project.write(simulate.frame(DATA.to_numpy(), "monthly"))
    exports = []
    for frequency in ("mixed", "monthly"):
        project.configure(with_system(f'frequency = "{frequency}"')).run("update")
        exports.append([project.run("export", what).stdout for what in ("measures", "pairs")])
    assert exports[0] == exports[1]
    assert exports[0][0].count("\n") > 100


def test_the_current_month_waits_until_it_is_over(project):
    project.configure(with_system('frequency = "monthly"'))
    project.write(simulate.frame(DATA.to_numpy(), "monthly").resample("MS").first())
    config = load(project.config)
    for day, newest in ((30, "2007-07-31"), (31, "2007-08-31")):
        with Database.writer(project.database) as database:
            clock = partial(datetime, 2007, 8, day, tzinfo=UTC)
            Cycle(config, database, InProcess(), clock).once()
        estimators = project.status()["systems"]["markets"]["estimators"]
        assert estimators["tvp"]["newest_estimate"] == newest


def test_a_series_that_starts_late_is_named(project, caplog):
    project.configure(with_system("")).write(DATA.assign(bravo=DATA.bravo[60:]))
    project.run("update")
    for said in (caplog.text, project.status()["systems"]["markets"]["waiting_for"]):
        assert f"start on {DATA.index[60]:%F} and not on 2001-01-01, as bravo does" in said


def test_a_rule_on_an_unknown_series_is_a_wrong_configuration(project):
    rule = 'kind = "threshold"\nsystem = "markets"\nmeasure = "net"\nseries = "alfa"\nabove = 1'
    project.configure(f"{with_system('')}[alerts.high]\n{rule}").write(DATA)
    assert "alerts.high: no series 'alfa'" in project.run("check", code=2).stderr
    project.run("update", code=2)


def test_a_typo_puts_no_results_at_the_mercy_of_prune(project):
    project.configure(with_system("")).write(DATA)
    project.run("update")
    project.configure(with_system('series = ["alpha", "bravoo"]')).run("update", code=2)
    assert "no superseded" in project.run("prune").stdout
