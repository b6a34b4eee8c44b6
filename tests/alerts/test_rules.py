from datetime import date

import pytest
from pydantic import ValidationError

from alerts.rules import RULES, Dominance, Grade, Shift, Threshold
from monitor import Rolling
from monitor.estimators.core.model import Model
from monitor.results.description import About
from storage.alerts import Signal


def grades(rule, *values, **more):
    return [rule.grade(Signal(date(2020, 1, 1), value, "all", **more)) for value in values]


def test_a_threshold_has_a_point_of_hysteresis_and_an_optional_critical_level():
    expected = [Grade.CLEAR, Grade.NEAR, Grade.NEAR, Grade.WARNING, Grade.CRITICAL]
    assert grades(Threshold(system="s", above=50, critical=60), 49, 49.1, 50, 50.1, 61) == expected
    assert grades(Threshold(system="s", below=50, critical=40), 51, 50.9, 50, 49.9, 39) == expected


def test_a_low_threshold_can_still_resolve():
    assert grades(Threshold(system="s", above=0.5), 0.46, 0.4) == [Grade.NEAR, Grade.CLEAR]
    net = Threshold(system="s", measure="net", series="a", above=0)
    assert grades(net, -0.5, -1.5) == [Grade.NEAR, Grade.CLEAR]


def test_a_shift_is_critical_when_ten_times_rarer_unless_told_otherwise():
    assert grades(Shift(system="s"), 1, 1.4, return_years=9.9) == [Grade.CLEAR, Grade.WARNING]
    assert grades(Shift(system="s"), 1.4, return_years=10) == [Grade.CRITICAL]
    rarer = Shift(system="s", critical_false_alarms_per_year=0.05)
    assert grades(rarer, 1.4, return_years=10) == [Grade.WARNING]


def test_dominance_holds_until_the_score_has_halved():
    assert grades(Dominance(system="s"), 0.5, 0.6, 1.1) == [Grade.CLEAR, Grade.NEAR, Grade.WARNING]


def test_months_have_their_own_defaults_which_the_user_overrides():
    monthly = About(Model.build(Rolling(), "monthly").identity(), ())
    rule = Shift(system="s", resolve_after=6).resolve("first", monthly, {})
    assert (rule.spans, rule.false_alarms_per_year, rule.resolve_after) == ((1, 3), 0.2, 6)


@pytest.mark.parametrize(
    ("kind", "settings", "complaint"),
    [
        ("threshold", {}, "exactly one of `above` and `below`"),
        ("threshold", {"above": 5, "below": 1}, "exactly one"),
        ("threshold", {"above": float("nan")}, "finite"),
        ("threshold", {"above": 50, "critical": 40}, "critical = 40 must be above 50"),
        ("threshold", {"above": 5, "measure": "net"}, "needs `series`"),
        ("threshold", {"above": 5, "series": "a"}, "set measure to"),
        ("threshold", {"above": 5, "measure": "group", "source": "a"}, "go together"),
        ("threshold", {"above": 5, "source": "a", "target": "b"}, 'with measure = "group"'),
        ("shift", {"false_alarms_per_year": 0}, "greater than 0"),
        ("shift", {"spans": []}, "at least 1 item"),
        ("dominance", {"fire_after": 0}, "greater than or equal to 1"),
    ],
)
def test_senseless_settings_are_refused(kind, settings, complaint):
    with pytest.raises(ValidationError, match=complaint):
        RULES[kind](system="s", **settings)
