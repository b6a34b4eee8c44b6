from datetime import date, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from alerts.lifecycle import advance, episodes
from alerts.rules import Threshold
from storage.alerts import Signal


def readings(values):
    return [Signal(date(2020, 1, 1) + timedelta(7 * i), v, "all") for i, v in enumerate(values)]


def states(values, **rule):
    signals = advance(Threshold(system="s", above=50, **rule), None, readings(values))
    return "".join((each.severity or each.state)[0] for each in signals)


def test_it_fires_on_the_first_crossing_and_does_not_flap():
    assert states([49, 51, 49.5, 51, 49.5, 48, 49.5]) == "owwwwoo"


def test_pending_needs_an_unbroken_run_of_observations():
    assert states([51, 51, 49.5, 51, 51, 51, 40], fire_after=3) == "ppoppwo"


def test_resolving_needs_an_unbroken_run_too():
    assert states([51, 40, 49.5, 40, 40, 51], resolve_after=2) == "wwwwow"


def test_severity_only_rises_within_an_episode():
    assert states([51, 61, 51, 40, 51], critical=60) == "wccow"


def test_episodes_name_their_turning_points():
    signals = advance(Threshold(system="s", above=50, critical=60), None, readings([51, 61, 0, 70]))
    first, second = episodes(signals)
    assert [first.fired, *first.later, first.resolved] == signals[:3]
    assert (second.fired, second.later, second.resolved) == (signals[3], [], None)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from([40, 49.5, 51, 61]), min_size=2), st.data())
def test_the_last_signal_is_all_the_state_there_is(values, data):
    rule = Threshold(system="s", above=50, critical=60, fire_after=2, resolve_after=3)
    cut = data.draw(st.integers(1, len(values) - 1))
    whole = advance(rule, None, readings(values))
    assert advance(rule, whole[cut - 1], readings(values)[cut:]) == whole[cut:]
