import pytest

from monitor.estimators.core.model import Model
from monitor.estimators.rolling import Rolling
from monitor.shifts.outliers import influential_value
from tests.support import simulate
from tests.support.cycles import storm

MODEL = Model.build(Rolling(window=100), horizon=10)
CLEAN = simulate.connected(105, 4)


def influential(values):
    return influential_value(MODEL, simulate.panel(values), first=99, column=-1)


@pytest.mark.parametrize("rows", [[102], [102, 103], [3]], ids=["one", "a pair", "leaving"])
def test_a_wild_value_is_named_with_the_move_that_is_left_without_it(rows):
    values = CLEAN.copy()
    values[rows, 1] += 40
    found = influential(values)
    assert (found.series, found.dates) == ("bravo", simulate.dates(105)[rows].tolist())
    before, now = MODEL.totals(simulate.panel(CLEAN), range(99, 105, 5))[:, -1]
    assert found.move_without == pytest.approx(now - before, abs=1)


def test_a_shock_to_all_is_not_put_down_to_one_series_even_if_one_had_more_of_it():
    values = storm(100, 5, 0, series=4).to_numpy(copy=True)
    values[102] += [15, 25, 15, 15]
    assert influential(values) is None
    assert influential(CLEAN) is None
