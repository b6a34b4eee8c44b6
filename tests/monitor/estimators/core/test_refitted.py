import numpy as np
import pytest

from monitor import DCC, Rolling
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.dcc import estimator
from tests.support import simulate
from tests.support.project import MARKETS, QUIET, Project

CONSTANT = {"variance": "constant", "correlation": "constant", "window": 60}


def totals(estimator, panel, frequency="daily"):
    model = Model.build(estimator, frequency, horizon=10, lags=1)
    return model.totals(panel, range(len(panel)))[:, -1]


@pytest.mark.parametrize(
    ("refit", "firsts"),
    [
        ("year", ["2002-01-01"]),
        ("quarter", ["2001-04-02", "2001-07-02", "2001-10-01", "2002-01-01"]),
    ],
)
def test_parameters_are_those_of_the_window_that_ends_on_a_periods_first_row(refit, firsts):
    panel = simulate.panel(simulate.connected(280))
    refits = [59, *np.searchsorted(panel.dates, np.array(firsts, "datetime64[D]"))]
    in_force = np.repeat(refits, np.diff([*refits, 280]))
    found = totals(DCC(refit=refit, **CONSTANT), panel)
    np.testing.assert_allclose(found[59:], totals(Rolling(window=60), panel)[in_force])


@pytest.mark.parametrize("frequency", ["daily", "monthly"])
def test_reach_holds_for_a_market_that_never_closes_even_if_called_monthly(frequency):
    days = np.datetime64("2001-01-01") + np.arange(366)
    panel = Panel(days, simulate.connected(366), ("x", "y", "z"), (1, 1, 1))
    estimator = DCC(refit="quarter", **CONSTANT)
    reach, whole = Model.build(estimator, frequency).reach, totals(estimator, panel, frequency)
    for row in (272, 273, 364, 365):
        assert totals(estimator, panel[row + 1 - reach : row + 1], frequency)[-1] == whole[row]


def test_a_new_day_reuses_the_periods_fit():
    panel, model = simulate.panel(simulate.connected(110)), Model.build(DCC(window=60))
    estimator._remembered.cache_clear()
    for row in range(100, 110):
        model.estimate(panel[: row + 1], range(row, row + 1))
    assert estimator._remembered.cache_info().misses == 1


def test_a_series_that_was_constant_at_the_refit_is_named_until_the_next():
    values = simulate.connected(140)
    values[:70, 1] = 0.0
    found = Model.build(DCC(**CONSTANT)).estimate(simulate.panel(values), range(129, 131))
    assert [estimate.flag for estimate in found] == ["constant_series", None]
    assert found[0].detail.startswith("at the fit of 2001-04-02, bravo is constant")


def test_huge_settings_mean_no_limit_as_in_the_first_release(tmp_path, database_url):
    def exported(name, database, window, iterations):
        settings = f"min_window = 80, window = {window}, iterations = {iterations}"
        project = Project(tmp_path / name, database)
        project.configure(f"{MARKETS}estimators.dcc = {{ {settings} }}\n{QUIET}")
        project.write(simulate.frame(simulate.connected(84)))
        project.run("update")
        return project.export("measures")

    unlimited = exported("unlimited", database_url, 999_999_999, 10**9)
    assert unlimited.date.nunique() == 5
    assert unlimited.equals(exported("ample", None, 84, 100_000))
