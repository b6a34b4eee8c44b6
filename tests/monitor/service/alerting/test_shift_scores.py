from datetime import date

import numpy as np
import pytest
from sqlalchemy import select, update

from monitor.service.config.parsing import ConfigError
from monitor.service.cycle import Cycle
from monitor.service.runtime.workers import InProcess
from storage import calibrations, models
from storage.database import Database
from storage.schema.alerts import alerts
from storage.schema.alerts import calibrations as table
from tests.studies import markets
from tests.support import simulate
from tests.support.cycles import Desk, storm
from tests.support.receivers import hook_url
from tests.support.untidy import OPEN

DATA = storm()
"""From 2001 into 2003, with a storm from row 330."""
WITH_CUSUM = {"kind": "shift", "statistics": ["change", "cusum"]}
BY_HISTORY = {"desk_shift": {"kind": "shift", "calibration": "history"}}


def anchors(desk):
    with desk.read() as connection:
        return list(connection.scalars(select(table.c.date).order_by(table.c.date)))


def simulated(desk, frame):
    """Update, and return the dates of the calibrations that this took."""
    made = []

    class Watched(InProcess):
        def map(self, function, tasks):
            for task, result in super().map(function, tasks):
                if hasattr(result, "rows_per_year"):
                    made.append(task[1].dates[-1].item())
                yield task, result

    desk.write(frame)
    with Database.writer(desk.database) as database:
        Cycle(desk.config(), database, Watched()).once()
    return made


def test_each_calibration_is_made_once_and_again_only_if_its_rows_change(tmp_path):
    desk, first = Desk(tmp_path, {}), DATA.index[59].date()
    assert simulated(desk, DATA[:400]) == [first, date(2002, 1, 1)]
    assert simulated(desk, DATA[:401]) == []
    desk.rules["desk_shift"] = {"kind": "shift", "false_alarms_per_year": 2, "band": "persistent"}
    assert simulated(desk, DATA[:401]) == []
    assert {signal.band for signal in desk.signals("desk_shift")} == {"persistent"}
    revised = DATA[:401].copy()
    revised.iloc[300, 0] += 1
    assert simulated(desk, revised) == []
    revised.iloc[200, 0] += 1
    assert simulated(desk, revised) == [date(2002, 1, 1)]


def test_a_late_row_moves_a_calibration_and_ends_as_a_fresh_run_does(tmp_path):
    late, fresh = Desk(tmp_path / "late", {}), Desk(tmp_path / "fresh", {})
    late.update(DATA[:300].drop("2002-01-01"))
    assert anchors(late)[-1] == date(2002, 1, 2)
    late.update(DATA[:300])
    fresh.update(DATA[:300])
    assert anchors(late) == anchors(fresh)
    assert late.signals("desk_shift") == fresh.signals("desk_shift")


def test_by_history_there_is_no_score_for_a_year_and_then_a_storm_is_caught(tmp_path):
    desk = Desk(tmp_path / "steps", BY_HISTORY)
    desk.update(DATA[:300])
    assert "no score until there are 250 estimates" in desk.rule("desk_shift").problem
    for rows in (309, 310, 335, 560, len(DATA)):
        desk.update(DATA[:rows])
    assert desk.rule("desk_shift").problem is None
    assert desk.signals("desk_shift")[0].date == DATA.index[308].date()
    [alert] = [each for each in desk.log() if each.started.month == 4 and each.started.year == 2002]
    assert "in this system's own history" in alert.message
    whole = Desk(tmp_path / "whole", BY_HISTORY)
    whole.update(DATA)
    assert whole.signals("desk_shift") == desk.signals("desk_shift")


def test_a_failed_calibration_is_counted_and_named_and_the_one_before_stands_in(tmp_path, caplog):
    frame = simulate.frame(simulate.connected(1100))
    frame.iloc[320:1030, 1] = 0.0
    desk = Desk(tmp_path / "steps", BY_HISTORY)
    assert desk.update(frame[:1090]) is None
    assert "the calibration of 2005-01-03 failed: " in caplog.text
    desk.update(frame)
    assert "2005-01-03 failed, so an earlier one stays in use" in desk.rule("desk_shift").problem
    with desk.read() as connection:
        assert calibrations.count_failed(connection, models.active(connection)[0].id) == 2
    whole = Desk(tmp_path / "whole", BY_HISTORY)
    whole.update(frame)
    assert whole.signals("desk_shift") == desk.signals("desk_shift")
    assert desk.signals("desk_shift")[-1].date == frame.index[-1].date()


def test_months_are_scored_over_months(tmp_path):
    values = storm(100, 20, 0).to_numpy()
    desk = Desk(tmp_path, {}, frequency="monthly", horizon=6)
    desk.update(simulate.frame(values, "monthly"))
    assert {signal.span for signal in desk.signals("desk_shift")} == {1, 3}
    assert [day.year for day in anchors(desk)] == [2005, 2006, 2008, 2010]
    assert " month" in desk.log()[-1].message


def test_the_banks_raise_few_alerts_and_one_in_each_crisis(shared, tmp_path):
    desk = Desk(tmp_path, {}, {"kind": "tvp", "draws": 0}, horizon=100)
    desk.source = {"path": str(shared / "data/banks/*.csv"), "holds": "ohlc"}
    desk.update()
    log, days = desk.log(), [signal.date for signal in desk.signals("desk_shift")]
    assert len(log) / ((days[-1] - days[0]).days / 365.25) <= 2
    starts = np.array([days.index(alert.started) for alert in log])
    for crisis in ("2007-02-27", "2011-08-04", "2015-08-24", "2018-02-05", "2020-02-24"):
        delays = starts - days.index(date.fromisoformat(crisis))
        assert ((delays >= 0) & (delays <= 5)).any(), crisis


def test_a_new_year_that_opens_with_flagged_dates_is_scored_as_in_a_backfill(tmp_path):
    frame = simulate.frame(simulate.connected(560))
    frame.iloc[440:530, 1] = 0.0
    steps, whole = Desk(tmp_path / "steps", BY_HISTORY), Desk(tmp_path / "whole", BY_HISTORY)
    for rows in (521, 522, 523, 560):
        assert steps.update(frame[:rows]) is None
    whole.update(frame)
    scored = [signal.date for signal in steps.signals("desk_shift")]
    assert date(2003, 1, 1) not in scored
    assert scored[-1] == frame.index[-1].date()
    assert steps.signals("desk_shift") == whole.signals("desk_shift")


@pytest.mark.parametrize("calibration", ["simulation", "history"])
def test_with_the_cusum_and_changing_members_steps_equal_a_backfill(tmp_path, calibration):
    frame = storm(560, 25, 40, series=4)
    frame.iloc[540:, 3] = np.nan
    rules = {"desk_shift": WITH_CUSUM | {"calibration": calibration}}
    steps, whole = (Desk(tmp_path / name, rules, **OPEN) for name in "ab")
    for rows in (300, 522, 543, 545, 546, 561, 562, 563, 565, 570, 600, 625):
        steps.update(frame[:rows])
    whole.update(frame)
    assert steps.signals("desk_shift") == whole.signals("desk_shift")
    assert steps.log() == whole.log()
    assert "cusum" in {signal.statistic for signal in whole.signals("desk_shift")[-60:]}


def test_a_rule_with_the_cusum_simulates_every_third_year_and_leaves_the_others_alone(tmp_path):
    desk, frame = Desk(tmp_path, {"a": {"kind": "shift"}}), simulate.frame(simulate.connected(1650))
    assert [day.year for day in simulated(desk, frame)] == list(range(2001, 2008))
    before = desk.signals("a")
    desk.rules["b"] = WITH_CUSUM
    assert [day.year for day in simulated(desk, frame)] == [2001, 2002, 2003, 2004, 2007]
    desk.rules["a"] = {"kind": "shift", "fire_after": 1, "resolve_after": 20, "direction": "both"}
    desk.rules["c"] = {"kind": "shift", "band": "all"}
    assert (simulated(desk, frame), desk.signals("a")) == ([], before)


@pytest.mark.parametrize("keys", [{"direction": "down"}, {"band": "persistent"}])
def test_the_cusum_has_no_say_in_a_fall_or_in_one_band(tmp_path, keys):
    desk = Desk(tmp_path, {"desk_shift": WITH_CUSUM | keys})
    desk.update(DATA[:400])
    assert {signal.statistic for signal in desk.signals("desk_shift")} == {"change"}
    desk.rules["desk_shift"]["statistics"] = ["cusum"]
    with pytest.raises(ConfigError, match="the CUSUM sees only a rise of the total"):
        desk.config()


def test_under_edition_2_the_banks_raise_few_alerts_and_each_shock_in_three_days(shared):
    log, sizes = markets.told((shared / "data/banks/*.csv", "ohlc", None))
    assert len(log) / (len(sizes) / 252) <= 2
    starts = sizes.index.searchsorted(log.started)
    for shock in markets.SHOCKS:
        assert set(starts - sizes.index.searchsorted(shock)) & {0, 1, 2, 3}, shock


def test_every_turn_and_enlargement_is_told_once_day_by_day_as_in_a_catch_up(tmp_path):
    frame = simulate.frame(simulate.connected(400))
    frame.iloc[300] += 7  # All together: a rise.
    frame.iloc[306, 0] += 9  # One alone: a smaller fall.
    frame.iloc[313] += 12
    frame.iloc[316] -= 40
    frame.iloc[324, 1] += 300
    steps, whole = (Desk(tmp_path / name, {}, urls=[hook_url(1)]) for name in "ab")
    for rows in (299, *range(301, 330), 400):
        steps.update(frame[:rows])
    for rows in (299, 400):
        whole.update(frame[:rows])
    assert (steps.log(), steps.queued()) == (whole.log(), whole.queued())
    openings = [each.body.partition(".")[0][:15] for each in whole.queued()]
    assert {"A further shift", "Now a shift the", "Superseded on 2"} <= set(openings)


def test_an_open_alert_of_an_earlier_release_hides_no_shift_the_other_way(tmp_path):
    frame = simulate.frame(simulate.connected(330))
    frame.iloc[300, 0] += 30
    frame.iloc[310] += 20
    desk = Desk(tmp_path, {})
    desk.update(frame[:305])
    with Database.writer(desk.database) as database, database.write() as connection:
        connection.execute(update(alerts).values(facts={}))
    desk.update(frame[:311])
    fall, rise = desk.log()[-2:]
    assert ("fell" in fall.message, fall.ended, rise.started) == (
        True,
        *[frame.index[310].date()] * 2,
    )
