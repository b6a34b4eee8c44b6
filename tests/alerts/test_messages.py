import pytest

from alerts.messages import dashboard_link
from alerts.notification import notification
from alerts.rules.shift import how_often
from monitor.api.frames import to_panel
from storage import estimates, models
from tests.support.cycles import Desk, storm

RULES = {
    "rising": {"kind": "threshold", "above": 30, "critical": 55, "resolve_after": 500},
    "high": {"kind": "threshold", "band": "transitory", "above": 35},
    "sends": {"kind": "threshold", "measure": "to", "series": "bravo", "above": 50},
    "takes": {"kind": "threshold", "measure": "from", "series": "bravo", "above": 50},
    "net": {"kind": "threshold", "measure": "net", "series": "bravo", "below": -3},
}


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    desk = Desk(tmp_path_factory.mktemp("narrator"), RULES)
    desk.update(storm(series=4))
    return desk


def stored(desk, day, measure, band):
    with desk.read() as connection:
        [model] = models.active(connection)
        rows = estimates.read_measures(connection, model.id, day, day, kinds=[measure], band=band)
    return {row.source or row.target: row.value for row in rows}


def rows_before(day, rows):
    days = to_panel(storm(series=4)).dates.tolist()
    return days[days.index(day) - rows]


def test_a_shift_tells_the_total_then_each_band_then_how_unusual_and_through_whom(desk):
    [alert] = [each for each in desk.log("desk_shift") if each.value > 1.5]
    [signal] = [each for each in desk.signals("desk_shift") if each.date == alert.started]
    days = rows_before(alert.started, signal.span), alert.started
    moves = {
        band: "from {:.1f}% to {:.1f}%".format(*(stored(desk, d, "total", band)[""] for d in days))
        for band in ("all", "transitory", "persistent")
    }
    sent_before, sent_now = (stored(desk, day, "to", "all") for day in days)
    parts = sorted(((sent_now[n] - sent_before[n]) / 4, n) for n in sent_now)[::-1]
    assert alert.message == (
        f"desk: total connectedness rose {moves['all']} over {signal.span} trading days "
        f"({days[0]} to {days[1]}), and is at the 99th percentile of its history. By band, "
        f"transitory rose {moves['transitory']} and persistent rose {moves['persistent']}. The "
        f"shift score is {alert.value:.2f}: by chance alone, a move this large in {alert.band} "
        f"connectedness comes {how_often(signal.return_years)}. Largest contributions, in points: "
        + ", ".join(f"{name} {part:+.1f}" for part, name in parts[:3])
        + "."
    )


def test_the_link_and_the_facts_are_those_of_the_last_step(desk):
    [alert] = desk.log("rising")
    last = alert.latest.date
    assert last > alert.started
    assert alert.facts["date"] == str(last)
    for band, figures in {"all": alert.facts["total"], **alert.facts["bands"]}.items():
        assert figures["value"] == pytest.approx(stored(desk, last, "total", band)[""])
        assert figures["change"] == pytest.approx(figures["value"] - figures["before"])
    link = f"http://127.0.0.1:8501/?system=desk&estimator=first&date={last}"
    assert notification(alert).body.endswith(link)


def test_a_threshold_ranks_its_value_among_earlier_ones_only(desk):
    alert = desk.log("high")[0]
    earlier = [each for each in desk.signals("high") if each.date < alert.started]
    assert f"limit of 35%, and above 100% of the {len(earlier)} estimates before" in alert.message


@pytest.mark.parametrize("rule", ["sends", "takes", "net"])
def test_a_series_rule_tells_its_own_measure_and_its_counterparts(desk, rule):
    alert = desk.log(rule)[-1]
    value = stored(desk, alert.started, RULES[rule]["measure"], "all")["bravo"]
    assert (alert.series, alert.value) == ("bravo", value)
    assert f" to {value:.1f}%. That is " in alert.message
    counterparts = alert.message.partition("in points:")[2]
    assert [name in counterparts for name in storm(series=4)] == [True, False, True, True]


def test_a_link_survives_any_name():
    link = dashboard_link("http://127.0.0.1/a/", "x&y <z>", "", "2020-03-16")
    assert link == "http://127.0.0.1/a/?system=x%26y%20%3Cz%3E&date=2020-03-16"


def test_return_periods_in_words():
    assert [how_often(years) for years in (0.3, 1.2, 11.7, 4000)] == [
        "about 3 times a year",
        "about once a year",
        "about once in 12 years",
        "less than once in 30 years",
    ]
