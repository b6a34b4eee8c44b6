from datetime import date, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from alerts.lifecycle import advance, episodes
from alerts.rules import Shift, Threshold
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


def shifts(*moves):
    """Each is a score, negative for a fall, or that and the span; above 3 it is critical."""
    found = []
    for row, move in enumerate(moves):
        score, span = move if isinstance(move, tuple) else (move, 1)
        day, years = date(2020, 1, 1) + timedelta(row), 20 if abs(score) > 3 else 2
        own = Signal(day, abs(score), "all", span, years, since=day - timedelta(span))
        found.append(own._replace(direction=1 if score > 0 else -1))
    return found


def steps(found):
    return [each.step for each in advance(Shift(system="s"), None, found)]


def test_a_shift_the_other_way_begins_an_alert_of_its_own_with_its_own_severity():
    signals = advance(Shift(system="s"), None, shifts(-4, -2, 0.5, 1.2, 1.3))
    fall, rise = episodes(signals)
    assert (fall.resolved, rise.fired, rise.fired.severity) == (signals[3], signals[3], "warning")


def test_an_old_move_that_a_long_span_still_shows_is_no_second_reversal():
    assert steps(shifts(-2, 1.2, (-1.8, 20), -1.3)) == ["fired", "reversed", None, "reversed"]


def test_a_smaller_fall_is_told_and_leaves_the_alert_of_the_rise_open():
    signals = advance(Shift(system="s"), None, shifts(4, 0.5, -1.2, -1.3))
    [rise] = episodes(signals)
    assert (rise.later, rise.resolved, signals[-1].severity) == ([signals[2]], None, "critical")


def test_only_a_clearly_larger_shift_is_told_again():
    found = steps(shifts(1.2, 1.7, 1.9, 2.5, 3.1, 4.5, 4.7))
    assert found == ["fired", None, "further", None, "critical", None, "further"]


def test_a_critical_shift_after_a_lull_is_told_though_the_open_one_was_larger():
    assert steps(shifts(9, 0.1, 4, *[0.1] * 5, 4))[1:] == [*[None] * 7, "further"]


def test_a_move_of_the_total_is_told_after_one_between_the_bands():
    between, rise = shifts(1.4, 1.1)
    assert steps([between._replace(direction=0), rise]) == ["fired", "further"]


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.sampled_from([0.5, 1.1, -1.1, (-2, 5), 2, 4, -7]), min_size=2), st.data())
def test_a_shift_needs_only_the_last_signal_and_the_one_last_told(moves, data):
    rule, cut = Shift(system="s", resolve_after=3), data.draw(st.integers(1, len(moves) - 1))
    whole = advance(rule, None, shifts(*moves))
    told = [each for each in whole if each.date == whole[cut - 1].raised]
    assert advance(rule, whole[cut - 1], shifts(*moves)[cut:], *told) == whole[cut:]
