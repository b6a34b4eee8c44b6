"""Screening and its alerts, through the real cycle."""

from datetime import UTC, datetime

import numpy as np
import pytest

from alerts.prometheus import metrics
from monitor.service.cycle import opened
from storage import models, panels, suspects
from tests.support import simulate
from tests.support.cycles import NO_SHIFT, Desk
from tests.support.receivers import hook_url
from tests.support.untidy import OPEN

CLEAN = 0.01 * np.exp(simulate.frame(0.35 * simulate.connected(160, 4)))
DAYS = [each.date() for each in CLEAN.index]
SHORT = {"kind": "rolling", "window": 40}


def scaled(rows, columns, factor=100, frame=CLEAN):
    changed = frame.copy()
    changed.iloc[rows, columns] *= factor
    return changed


def screening(folder, database=None, **system):
    keys = {"screen": True} | OPEN | system
    desk = Desk(folder, {"off": NO_SHIFT}, SHORT, database, [hook_url(1)], **keys)
    desk.source["holds"] = "volatility"
    return desk


def stored(desk):
    with desk.read() as connection:
        panel = models.active(connection)[0].panel_id
        rows = panels.read(connection, panel)
        found = [each._replace(series_id=0) for each in suspects.read(connection, panel)]
    return rows.dates.tolist(), rows.values, found


def statuses(desk):
    return [each.fields["status"] for each in desk.queued() if each.fields["kind"] == "data"]


@pytest.fixture
def desk(tmp_path):
    desk = screening(tmp_path)
    desk.update(CLEAN[:100])
    return desk


def test_a_bad_print_is_told_on_its_day_filled_in_and_resolved_by_the_next_value(desk):
    frame = scaled(100, 1)
    desk.update(frame[:101])
    [alert] = desk.log()
    assert (alert.kind, alert.series, alert.started, alert.ended) == (
        "data",
        "bravo",
        DAYS[100],
        None,
    )
    assert alert.value == pytest.approx(frame.bravo.iloc[100])
    for words in (
        f"{DAYS[100]}, bravo has the value {alert.value:.4g}",
        "bad print or an event at",
    ):
        assert words in alert.message
    assert f"trusted = {{ bravo = [{DAYS[100]}] }}" in alert.message
    assert stored(desk)[1].max() < np.log(0.1)
    with desk.read() as connection:
        samples = {s.name: s for family in metrics.stored(connection) for s in family.samples}
    assert samples["spillwatch_data_alert_info"].labels["message"] == alert.message
    assert samples["spillwatch_screened_values"].value == 1
    desk.update(frame)
    assert (desk.log()[0].ended, statuses(desk)) == (DAYS[101], ["firing", "resolved"])


@pytest.mark.parametrize("rows", [101, 160], ids=["open", "closed"])
@pytest.mark.parametrize("cure", ["correction", "trusted"])
def test_a_value_that_is_corrected_or_trusted_comes_in_and_its_alert_is_retracted(desk, cure, rows):
    frame = scaled(100, 1)[:rows]
    desk.update(frame)
    if cure == "trusted":
        desk.system["trusted"] = {"bravo": [DAYS[100]]}
    else:
        frame = CLEAN[:rows]
    for _ in range(2):
        desk.update(frame)
    [alert] = desk.log()
    assert (alert.retracted, cure in alert.resolution) == (DAYS[rows - 1], True)
    assert (statuses(desk)[-1], statuses(desk).count("retracted")) == ("retracted", 1)
    assert stored(desk)[1] == pytest.approx(np.log(frame.to_numpy()))


def test_after_a_change_of_units_no_row_has_the_new_values_until_they_are_trusted(desk):
    frame = scaled(slice(100, None), slice(None))
    for rows in (101, 103, 160):
        desk.update(frame[:rows])
        assert stored(desk)[0][-1] == DAYS[99]
    data, stall = desk.log()
    assert (data.series, data.ended, stall.kind) == ("", None, "stalled")
    assert "every series of source levels changed its scale" in data.message
    assert "correct those values or trust them" in stall.message
    desk.system["trusted"] = {"levels": [DAYS[100]]}
    desk.update()
    assert stored(desk)[0] == DAYS
    assert all(alert.ended for alert in desk.log())


def test_a_stuck_series_stays_a_member_for_ten_rows_and_then_leaves(desk):
    frame = CLEAN.copy()
    frame.iloc[100:, 1] = frame.iloc[99, 1]
    desk.estimator["window"] = 80
    desk.update(frame[:112])
    assert [alert.kind for alert in desk.log()] == ["data"]
    desk.update(frame)
    assert [(a.kind, a.started) for a in desk.log()] == [
        ("data", DAYS[102]),
        ("membership", DAYS[116]),
    ]


def test_the_alert_of_a_series_that_never_returns_does_not_fire_for_ever(desk):
    frame = scaled(100, 1)
    frame.iloc[101:, 1] = np.nan
    desk.update(frame)
    [alert] = desk.log("desk_data")
    assert "bravo has had no value since" in alert.resolution


def test_a_backfill_and_the_turning_on_of_screening_send_only_what_is_firing(tmp_path):
    desk = screening(tmp_path, screen=False)
    frame = scaled([60, 159], 1)
    desk.update(frame)
    assert desk.log() == []
    desk.system["screen"] = True
    desk.update()
    assert ([a.started for a in desk.log()], statuses(desk)) == ([DAYS[60], DAYS[159]], ["firing"])
    desk.system["screen"] = False
    desk.update()
    assert desk.log()[-1].resolution == "Closed: the system is no longer screened."
    assert stored(desk)[1] == pytest.approx(np.log(frame.to_numpy()))


def test_the_first_value_of_a_crisis_to_arrive_is_not_called_a_bad_print(tmp_path):
    desk, frame = screening(tmp_path), scaled(100, slice(None), [20, 6, 6, 6])
    desk.source["path"] = "own-*.csv"

    def arrive(names, rows):
        for name in names:
            frame[[name]][:rows].to_csv(tmp_path / f"own-{name}.csv", index_label="date")
        with opened(desk.config()) as cycle:
            cycle.clock = lambda: datetime(2001, 5, 21, tzinfo=UTC)
            cycle.once()

    arrive(frame, 100)
    arrive(["alpha"], 101)
    assert ([each.series for each in stored(desk)[2]], desk.log()) == (["alpha"], [])
    arrive(frame, 101)
    assert (stored(desk)[0][-1], stored(desk)[2], desk.log()) == (DAYS[100], [], [])


@pytest.mark.parametrize(
    "system",
    [
        {},
        {"membership": "fixed"},
        {"membership": "fixed", "missing": "drop"},
        {"frequency": "weekly"},
    ],
    ids=str,
)
def test_day_by_day_equals_one_backfill(tmp_path, database_url, system):
    frame = scaled(slice(120, 126), slice(None), 0.01, scaled([30, 95, 96], 1))
    frame.iloc[105:112, 2] = frame.iloc[104, 2]
    frame.iloc[122, 3] = np.nan
    whole = screening(tmp_path / "whole", **system)
    steps = screening(tmp_path / "steps", database_url, **system)
    whole.update(frame)
    for rows in (20, 31, 96, 97, 98, 106, 108, 109, 113, 121, 123, 124, 127, 160):
        steps.update(frame[:rows])
    np.testing.assert_equal(stored(steps), stored(whole))
    assert steps.log("desk_data") == whole.log("desk_data")
    assert [alert.started for alert in whole.log("desk_data")] == [
        DAYS[n] for n in (30, 95, 107, 120)
    ]
    assert -6.5 < np.nanmin(stored(whole)[1]) < np.nanmax(stored(whole)[1]) < -2.5


@pytest.mark.parametrize(
    "system",
    [{}, *({"membership": "fixed", "missing": each} for each in ("drop", "carry"))],
    ids=str,
)
def test_no_difference_spans_a_split_in_a_level(tmp_path, system):
    desk = screening(tmp_path, **system)
    desk.source |= {"holds": "level", "transform": "growth"}
    prices = 50 * np.exp(0.03 * np.log(100 * CLEAN).cumsum())
    desk.update(scaled(slice(100, None), 1, 0.5, prices))
    assert [(each.series, each.started) for each in desk.log()] == [("bravo", DAYS[100])]
    assert np.nanmax(np.abs(stored(desk)[1])) < 10
