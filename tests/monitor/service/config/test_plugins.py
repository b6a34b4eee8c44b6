"""A measure without a table, in one file outside the package, travels the whole road."""

import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import spillwatch
from alerts.prometheus import metrics
from monitor.service.config import settings
from monitor.service.estimation import Chunk, estimate_chunk
from monitor.service.results.retention import stored_bytes
from monitor.service.runtime import workers
from storage import alerts
from storage.database import Database
from tests.support import simulate
from tests.support.project import MARKETS, ROOT, Project

PLUGIN = re.findall(r"```python\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.S)[0]
SYSTEM = MARKETS + "estimators.dispersion = { window = 5 }\n"
RULES = """
[alerts]
wide = { kind = "threshold", system = "markets", measure = "spread", above = 4 }
far = { kind = "threshold", system = "markets", measure = "distance", series = "bravo", above = 3 }
"""


def data():
    """From the 51st row on, bravo lies 6 above the others."""
    frame = simulate.frame(simulate.connected(60, series=3)) / 10
    frame.iloc[50:, 1] += 6
    return frame


def spread(frame):
    means = frame.rolling(5).mean().dropna()
    return (means.max(axis=1) - means.min(axis=1)).to_numpy()


def exported(project, measure, *arguments, what="measures"):
    return project.export(what, *arguments).query("measure == @measure")


def with_plugin(project, tables=SYSTEM + RULES, code=PLUGIN):
    (project.folder / "dispersion.py").write_text(code)
    project.configure(tables, plugins=["dispersion.py"]).write(data())
    return project


@pytest.fixture
def updated(project):
    with_plugin(project).run("update")
    return project


def test_it_is_exported_and_alerted_on(tmp_path, database_url):
    project = with_plugin(Project(tmp_path, database_url))
    project.run("update")

    np.testing.assert_allclose(exported(project, "spread")["value"], spread(data()))
    means = data().iloc[-5:].mean()
    newest = exported(project, "distance").tail(3).set_index("source")["value"]
    pd.testing.assert_series_equal(newest, means - means.mean(), check_names=False)

    log = project.export("alerts").set_index("rule")
    crossed = np.flatnonzero(spread(data()) > 4)[0]
    before, now = spread(data())[[crossed - 20, crossed]]
    assert log.loc["wide", "started"] == str(data().index[crossed + 4].date())
    assert log.loc["wide", "message"].startswith(
        f"markets: spread of volatilities rose from {before:.3g} log points to {now:.3g} log "
        "points over 20 trading days"
    )
    assert "That is above the limit of 4 log points" in log.loc["wide", "message"]
    assert log.loc["far", "message"].startswith("markets: distance from the mean of bravo rose")
    with Database.reader(database_url) as database, database.read() as connection:
        [facts] = [each.facts for each in alerts.firing(connection) if each.rule == "wide"]
        [family] = [each for each in metrics.stored(connection) if each.name.endswith("_measure")]
    assert (facts["measure"]["unit"], facts["measure"]["value"]) == (
        "log points",
        pytest.approx(now),
    )
    scraped = {(s.labels["measure"], s.labels["series"]): s.value for s in family.samples}
    assert scraped["spread", ""] == pytest.approx(spread(data())[-1])
    assert scraped["distance", "bravo"] == pytest.approx(newest["bravo"])


def test_it_is_revised_and_read_as_of_a_moment(updated):
    then, revised = datetime.now(UTC).isoformat(), data()
    revised.iloc[50:, 1] -= 6
    updated.write(revised)
    updated.run("update")

    np.testing.assert_allclose(exported(updated, "spread")["value"], spread(revised))
    np.testing.assert_allclose(
        exported(updated, "spread", "--as-of", then)["value"], spread(data())
    )
    first = exported(updated, "spread", what="published")
    np.testing.assert_allclose(first[["published", "current"]].T, [spread(data()), spread(revised)])
    assert updated.export("alerts")["retracted"].notna().all()


def test_python_reads_from_the_database_what_it_estimates_itself(updated):
    estimator = settings.load(updated.config).systems["markets"].estimators["dispersion"]
    result = spillwatch.estimate(data(), estimator)
    with spillwatch.open(updated.config) as stored:
        pd.testing.assert_frame_equal(stored.to_frame(), result.to_frame())
        pd.testing.assert_frame_equal(stored.measure("distance"), result.measure("distance"))
        assert stored.measures["unit"].to_dict() == dict.fromkeys(
            ["spread", "distance"], "log points"
        )
    assert f"newest spread of volatilities {spread(data())[-1]:.3g} log points" in repr(result)


@pytest.mark.parametrize(
    "command", [("export", "pairs"), ("export", "floors"), ("export", "responses"), ("explain",)]
)
def test_what_needs_tables_says_so(updated, command):
    refusal = updated.run(*command, code=2)
    assert re.search("dispersion has no (tables|impulse responses)", refusal.stderr)
    assert not refusal.stdout


def test_status_shows_it_and_check_takes_a_system_without_tables(updated):
    newest = spread(data())[-1]
    assert updated.status()["systems"]["markets"]["estimators"]["dispersion"]["measures"] == {
        "spread": {"value": pytest.approx(newest), "unit": "log points"}
    }
    assert f"spread {newest:.4g} log points" in updated.run("status").stdout
    assert "dispersion" in updated.run("check").stdout


def test_the_room_it_takes_grows_with_the_series_and_not_with_their_pairs(project):
    model = settings.load(with_plugin(project).config).systems["markets"].models["dispersion"]
    few, many = (stored_bytes(model, list(map(str, range(n))), 100, 100) for n in (9, 499))
    assert many == 50 * few > 0


def test_it_is_drawn(updated):
    out = updated.folder / "spread.svg"
    updated.run("plot", "measure", "--measure", "spread", "--out", out)
    assert "log points" in out.read_text()
    with spillwatch.open(updated.config) as stored:
        line = stored.plot("measure", measure="spread").axes[0].lines[0]
    np.testing.assert_allclose(line.get_ydata(), spread(data()))


def test_each_rule_watches_the_first_estimator_that_suits_it(project):
    both = SYSTEM + "estimators.rolling = { window = 40 }\n" + RULES
    rules = settings.load(with_plugin(project, both).config).rules
    assert {name: rule.estimator for name, rule in rules.items()} == {
        "wide": "dispersion",
        "far": "dispersion",
        "markets_shift": "rolling",
    }


def test_a_change_of_the_file_recomputes_its_results(updated):
    with_plugin(updated, code=PLUGIN.replace("np.ptp(means)", "2 * np.ptp(means)")).run("update")
    np.testing.assert_allclose(exported(updated, "spread")["value"], 2 * spread(data()))


def test_stored_results_are_read_even_if_the_file_is_broken(updated):
    with_plugin(updated, code="1 / 0")
    np.testing.assert_allclose(exported(updated, "spread")["value"], spread(data()))


def test_a_worker_process_runs_it_without_the_file(project, monkeypatch):
    model = settings.load(with_plugin(project).config).systems["markets"].models["dispersion"]
    (project.folder / "dispersion.py").unlink()
    monkeypatch.setattr(workers, "SECONDS_BEFORE_POOL", -1)
    panel = simulate.panel(data().to_numpy())
    chunks = [Chunk(row, model, panel, range(row, row + 1), 1) for row in (57, 58, 59)]
    pool = workers.Processes(2)
    try:
        found = {chunk.model_id: done for chunk, [done] in pool.map(estimate_chunk, chunks)}
    finally:
        pool.rest()
    assert found[59].values["spread", "", ""][0] == pytest.approx(spread(data())[-1])


@pytest.mark.parametrize(
    ("code", "rules", "complaint"),
    [
        ("x = 1\ny = 1 / 0", "", "dispersion.py, line 2: ZeroDivisionError"),
        ("def (", "", r"dispersion.py: SyntaxError: .*line 1"),
        ("raise SystemExit", "", "dispersion.py, line 1: SystemExit"),
        (PLUGIN + 'class Longer(Dispersion):\n    kind: str = "dispersion"', "", "are both kind"),
        ("x = 1", "", "has no subclass of Estimator"),
        (PLUGIN.replace('= "dispersion"', '= "tvp"'), "", "there already is a kind 'tvp'"),
        (
            PLUGIN.replace('Measure("spread"', 'Measure("net"'),
            "",
            "already is a measure called net",
        ),
        (
            PLUGIN,
            "estimators.rolling = {}\n" + RULES.replace('"spread"', '"sprad"'),
            "'sprad' is unknown; did you mean 'spread'",
        ),
        (PLUGIN, RULES.replace('series = "bravo", ', ""), 'measure = "distance" needs `series`'),
        (PLUGIN, RULES.replace("above = 4", 'above = 4, band = "persistent"'), "has no bands"),
        (PLUGIN, '[alerts.s]\nkind = "shift"\nsystem = "markets"', "a shift rule watches"),
    ],
    ids=range(11),
)
def test_a_mistake_is_named(project, code, rules, complaint):
    refusal = with_plugin(project, SYSTEM + rules, code).run("update", code=2).stderr
    assert re.search(complaint, " ".join(refusal.split()))


def test_a_missing_file_is_named(project):
    project.configure(SYSTEM, plugins=["nowhere.py"])
    assert "cannot read nowhere.py" in project.run("update", code=2).stderr


@pytest.mark.parametrize("command", [["drivers", "--factors", "alpha"], ["tune"]])
def test_a_command_that_needs_tables_says_so(updated, command):
    assert "dispersion has no tables" in updated.run(*command, code=2).stderr
