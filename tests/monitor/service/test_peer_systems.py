"""The models of R's ConnectednessApproach in a system whose members change."""

from datetime import UTC, datetime

import numpy as np
import pytest

import monitor
from monitor.dashboard import routing
from monitor.dashboard.view import View
from storage.database import Database
from tests.support import drawings, simulate
from tests.support.project import QUIET, SMALL, Project, run

ESTIMATORS = {
    "kalman": monitor.Kalman(prior_window=40),
    "quantile_95": monitor.Quantile(window=60, tau=0.95),
    "elastic_net": monitor.ElasticNet(window=60),
    "joint": monitor.Joint(window=60),
    "r2": monitor.R2(window=60),
}
SYSTEM = SMALL.partition("[systems.markets.est")[0] + 'membership = "open"\nmissing = "fill"\n'
TABLES = """
estimators.kalman.prior_window = 40
estimators.quantile = { window = 60, tau = [0.05, 0.5, 0.95] }
estimators.elastic_net.window = 60
estimators.joint.window = 60
estimators.r2.window = 60
"""
DATA = simulate.frame(simulate.connected(130, 4))
DATA.iloc[100:, 3] = DATA.iloc[90, 0] = np.nan


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    rule = '[alerts.{0}]\nkind = "threshold"\nsystem = "markets"\nestimator = "{0}"\nabove = 1\n'
    project = Project(tmp_path_factory.mktemp("desk"))
    project.configure(SYSTEM + TABLES + QUIET + "".join(map(rule.format, ESTIMATORS)))
    for rows in (120, 130):
        project.write(DATA[:rows])
        project.run("update")
    return project


@pytest.mark.filterwarnings("ignore:.*flagged")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_daemon_gives_what_python_does(desk, name):
    result = monitor.estimate(DATA, ESTIMATORS[name], horizon=20, membership="open")
    for what, frame in (("measures", result.to_frame()), ("pairwise", result.pairwise())):
        stored = desk.export(what, "--estimator", name)
        assert stored.value.to_numpy() == pytest.approx(frame.value.to_numpy(), abs=1e-8)
    floors = desk.export("floors", "--estimator", name).query("band == 'all'")
    assert floors.excess.to_numpy() == pytest.approx(result.excess["all"].to_numpy(), abs=1e-8)
    assert name in set(desk.export("alerts").rule)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_page_is_drawn(desk, name):
    with Database.reader(desk.database) as database, database.read() as connection:
        cards = {
            card.key: card
            for page in routing.PAGES
            for card in routing.cards(
                connection, View({"page": page, "estimator": name}, datetime.now(UTC))
            )
        }
        assert cards["quantiles"].sheet()["tau"] == [0.05, 0.5, 0.95]
        for card in (cards["quantiles"], cards["excess"]) if name == "quantile_95" else ():
            drawings.check(card, card.chart, card.sheet())
        pair = cards["pair"].sheet()
    stored = desk.export("pairwise", "--estimator", name).query(
        "band == 'all' and measure == 'net_pair'"
    )
    assert pair["net_pair"] == pytest.approx(
        stored.query("source == 'alpha' and target == 'bravo'").value.tolist()
    )
    assert ("excess" in cards["summary"].body) == (name == "quantile_95")
    assert ("the same day" in cards["bands"].note) == (name == "r2")


def test_status_gives_a_quantile_its_excess(desk):
    assert desk.run("status").stdout.count("excess: ") == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["quantile", "--tau", 0.05], "Excess over the floor"),
        (["elastic_net", "--with", "penalty=0.1"], "Noise floor"),
        (["kalman"], "Noise floor"),
        (["joint"], "Noise floor"),
        (["r2", "--lags", 0], "contemporaneous: total"),
    ],
)
def test_table(desk, options, words):
    assert words in run("table", desk.folder / "prices.csv", "--estimator", *options).stdout


def test_the_daemon_refuses_the_mean_of_the_whole_sample(project):
    said = project.configure(SYSTEM + 'estimators.kalman.mean = "sample"').run("update", code=2)
    assert "takes the mean of all rows, and so uses data from after each date" in said.stderr
