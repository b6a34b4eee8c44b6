import math

import pytest

from alerts.rules import Dominance, Shift, Threshold
from monitor.estimators.core.model import Model
from monitor.estimators.rolling import Rolling
from monitor.estimators.tvp import TVP
from monitor.estimators.vecm import VECM
from monitor.service.config.rules import effective_rules

SYSTEMS = {
    "banks": {"tvp": Model.build(TVP()), "rolling": Model.build(Rolling())},
    "macro": {
        "levels": Model.build(VECM(), "monthly"),
        "whole": Model.build(TVP(), "monthly", bands={"one": math.inf}),
    },
}


def test_each_system_gets_a_shift_rule_on_its_first_estimator():
    rules = effective_rules({}, SYSTEMS)
    assert {name: (rule.estimator, rule.spans) for name, rule in rules.items()} == {
        "banks_shift": ("tvp", (5, 20)),
        "macro_shift": ("levels", (1, 3)),
    }


def test_a_shift_rule_replaces_the_default_and_a_disabled_one_turns_it_off():
    own = Shift(system="banks", estimator="rolling")
    rules = effective_rules({"own": own, "off": Shift(system="macro", enabled=False)}, SYSTEMS)
    assert list(rules) == ["own"]


def test_a_rule_that_takes_the_default_name_does_not_displace_it():
    rules = effective_rules({"banks_shift": Threshold(system="banks", above=5)}, SYSTEMS)
    assert (rules["banks_shift"].kind, rules["banks_shift_default"].kind) == ("threshold", "shift")


@pytest.mark.parametrize(
    ("rule", "complaint"),
    [
        (Shift(system="bank"), "system = 'bank' is unknown; did you mean 'banks'"),
        (Shift(system="banks", estimator="x"), "the choices are tvp, rolling"),
        (Threshold(system="banks", band="persistant", above=1), "did you mean 'persistent'"),
        (Dominance(system="banks", estimator="rolling"), "estimator rolling makes none"),
        (Dominance(system="macro", estimator="whole"), "compares two bands"),
        (Shift(system="macro", calibration="simulation"), 'use calibration = "history"'),
        (Shift(system="macro", critical_false_alarms_per_year=0.5), "which is 0.2$"),
    ],
)
def test_a_rule_that_cannot_work_is_named(rule, complaint):
    with pytest.raises(ValueError, match=f"^alerts.mine: .*{complaint}"):
        effective_rules({"mine": rule}, SYSTEMS)
