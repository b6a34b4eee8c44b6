import re
import subprocess
import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from alerts.prometheus.metrics import HELP
from alerts.prometheus.server import Health, MetricsServer
from storage import estimates, models
from storage.database import Database
from tests.support.cycles import NO_SHIFT, Desk, storm
from tests.support.programs import program
from tests.support.receivers import SECRET, hook_url

NAMES = ["<img src=x onerror=alert(1)>", '**x**"} 1\\', "=1+1"]
HEALTHY = Health(last_cycle_success=datetime(2024, 1, 1, tzinfo=UTC), dashboard_up=True)


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    rules = {"high": {"kind": "threshold", "above": 30}, "lasting": {"kind": "dominance"}}
    estimator = {"kind": "tvp", "prior_window": 60, "bandwidth": 20, "draws": 20}
    desk = Desk(tmp_path_factory.mktemp("metrics"), rules, estimator, urls=[hook_url(1)])
    desk.update(storm(100, 40, 0).set_axis(NAMES, axis=1))
    return desk


@contextmanager
def serving(database, health=lambda: HEALTHY, **options):
    with closing(MetricsServer(database, "127.0.0.1", 0, health, **options)) as server:
        server.start()
        with httpx.Client(base_url=f"http://127.0.0.1:{server.port}", trust_env=False) as client:
            yield client


@pytest.fixture
def database(desk):
    with Database.reader(desk.database) as database:
        yield database


@pytest.fixture
def page(database):
    with serving(database) as client:
        return client.get("/metrics").text


def samples(page, name, **labels):
    return [
        sample
        for family in text_string_to_metric_families(page)
        for sample in family.samples
        if re.fullmatch(f"spillwatch_{name}", sample.name)
        and labels.items() <= sample.labels.items()
    ]


def total(page, name, **labels):
    found = samples(page, name, **labels)
    assert found
    return sum(sample.value for sample in found)


def test_promtool_finds_nothing_to_say(page):
    check = [program("promtool"), "check", "metrics"]
    done = subprocess.run(check, input=page, capture_output=True, text=True)
    assert (done.returncode, done.stdout + done.stderr) == (0, "")


def test_ratios_are_the_stored_percentages_and_add_up(page, database):
    with database.read() as connection:
        [model] = models.active(connection)
        newest = estimates.read_measures(connection, model.id, kinds=["total"], band="all")[-1]
    for name in ("connectedness_ratio", "transmitted_ratio", "received_ratio"):
        assert total(page, name) == pytest.approx(newest.value / 100)
    assert all(0 <= sample.value <= 1 for sample in samples(page, ".*_ratio"))
    lower, upper = (total(page, f"connectedness_{end}_ratio") for end in ("lower", "upper"))
    assert lower < newest.value / 100 < upper
    stamp = total(page, "estimate_timestamp_seconds")
    assert datetime.fromtimestamp(stamp, UTC).isoformat() == f"{newest.date}T00:00:00+00:00"


def test_labels_hold_no_sum_no_quantile_no_secret_and_any_name(page):
    everything = samples(page, ".*")
    assert not [each for each in everything if "all" in each.labels.values()]
    assert not [each for each in everything if "quantile" in each.labels]
    assert {each.labels["series"] for each in everything if "series" in each.labels} == set(NAMES)
    assert SECRET not in page


def test_a_firing_alert_comes_with_its_explanation(page, desk):
    assert total(page, "alert_firing", rule="high", severity="warning") == 1
    assert total(page, "alert_firing", rule="high", severity="critical") == 0
    [info] = samples(page, "alert_info", rule="high")
    assert info.labels["message"] == desk.log("high")[-1].message
    assert total(page, "shift_score") == desk.signals("desk_shift")[-1].value
    assert total(page, "dominance_score") == desk.signals("lasting")[-1].value
    assert total(page, "notifications_waiting") == len(desk.queued())
    assert total(page, "source_stale_after_seconds") == 7 * 86_400


def test_a_stopped_series_and_dropped_dates_show(tmp_path):
    frame = storm(100, 0, 0)
    frame.iloc[[10, *range(80, 100)], 2] = None
    desk = Desk(tmp_path, {"off": NO_SHIFT})
    desk.update(frame)
    with Database.reader(desk.database) as database, serving(database) as client:
        page = client.get("/metrics").text
    stopped = {each.labels["series"]: each.value for each in samples(page, "series_stopped")}
    assert stopped == {"alpha": 0, "bravo": 0, "charlie": 1}
    assert total(page, "dropped_dates_total") >= 1


def test_health_and_readiness(database):
    states = [HEALTHY]
    with serving(database, lambda: states[-1]) as client:

        def answers(**changes):
            states.append(replace(HEALTHY, **changes))
            return [client.get(path).status_code for path in ("/healthz", "/readyz", "/")]

        assert answers() == [200, 200, 404]
        assert answers(alive=False) == [503, 503, 404]
        assert answers(ready=False, fault="the disk is full") == [200, 503, 404]
        assert client.get("/readyz").text == "the disk is full\n"
        assert client.head("/healthz").status_code == 200


def test_a_scrape_does_not_wait_for_the_writer(desk):
    with Database.writer(desk.database) as database, serving(database) as client, database.write():
        assert total(client.get("/metrics").text, "database_up") == 1


def test_the_last_values_outlast_a_database_that_hangs(database):
    flowing, reads = threading.Event(), []

    class Gated:
        def read(self):
            reads.append(flowing.is_set())
            flowing.wait()
            return database.read()

    def scrape():
        page = client.get("/metrics").text
        return total(page, "database_up"), total(page, "connectedness_ratio")

    flowing.set()
    with serving(Gated(), timeout=1.5) as client:
        _, level = scrape()
        flowing.clear()
        assert scrape() == (0, level)
        assert client.get("/readyz").status_code == 503
        assert reads == [True, False], "a hung read is joined, and no other piles up behind it"
        flowing.set()
        assert scrape() == (1, level)


def test_the_last_values_outlast_a_server_that_stops(postgres, tmp_path):
    desk = Desk(tmp_path, {"off": NO_SHIFT}, database=postgres.new_database())
    desk.update(storm(70, 0, 0))
    with Database.reader(desk.database) as database, serving(database) as client:
        before = client.get("/metrics").text
        postgres.stop()
        try:
            during = client.get("/metrics").text
        finally:
            postgres.start()
        after = client.get("/metrics").text
    assert [total(page, "database_up") for page in (before, during, after)] == [1, 0, 1]
    assert samples(during, "connectedness_ratio") == samples(before, "connectedness_ratio")


def test_a_port_in_use_is_an_error(database):
    with serving(database) as client, pytest.raises(OSError, match="in use"):
        MetricsServer(database, "127.0.0.1", client.base_url.port, Health)


def test_the_manual_lists_exactly_the_metrics_there_are():
    manual = (Path(__file__).parents[3] / "docs/metrics.md").read_text()
    assert set(re.findall(r"`spillwatch_(\w+)`", manual)) == set(HELP)
