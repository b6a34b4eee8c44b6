import tracemalloc

import numpy as np
import pytest

from monitor import TVP
from monitor.estimators.core.context import FitContext
from monitor.estimators.core.model import Model
from monitor.estimators.fit import Fit
from monitor.estimators.var.sampling import with_draws
from tests.support import simulate


def sample(stable_every, wanted):
    """Draws from proposals of which every so many is stable, and how many were made."""
    model, made = Model.build(TVP()), []

    def propose(rng, count):
        turn = sum(made) + 1 + np.arange(count)
        made.append(count)
        roots = np.tile(np.eye(2, dtype=np.float32), (count, 1, 1))
        return roots * np.where(turn % stable_every, 1.1, 0.5).astype(np.float32)[
            :, None, None
        ], roots

    context = FitContext(model.spec, model.bands, ("a", "b"), (1, 1))
    date = np.datetime64("2020-01-01")
    return with_draws(Fit(None), propose, np.ones(2), wanted, date, context), sum(made)


def test_rejected_draws_are_replaced_and_counted():
    fit, _ = sample(stable_every=4, wanted=100)
    assert (fit.flag, len(fit.draws.measures)) == (None, 100)
    assert fit.statistics == {"rejected_share": 0.75}


def test_a_hopeless_date_is_soon_given_up_and_flagged():
    fit, made = sample(stable_every=50, wanted=500)
    assert (fit.flag, fit.draws, made) == ("few_draws", None, 512)
    assert "only 10 of 512 draws were stable" in fit.detail


@pytest.mark.parametrize(
    ("series", "draws", "own_lag"), [(4, 600, 0.9), (30, 150, 0.6), (85, 14, 0.5)]
)
def test_threads_change_no_bit(series, draws, own_lag):
    panel = simulate.panel(simulate.var(250, simulate.coupling(series, 0.9, 0.08), np.eye(series)))
    model = Model.build(TVP(draws=draws, own_lag=own_lag, shrinkage=0.05), horizon=12)
    one, three = (model.estimate(panel, range(249, 250), threads)[0] for threads in (1, 3))
    assert np.isfinite(one.measures).all()
    np.testing.assert_array_equal(one.measures, three.measures)
    np.testing.assert_array_equal(one.tables, three.tables)
    assert one.statistics == three.statistics


def test_the_seed_and_the_date_choose_the_draws():
    values = simulate.connected(250)

    def draws(frequency="daily", seed=0):
        return Model.build(TVP(draws=5), seed=seed).draws(simulate.panel(values, frequency), 249)

    np.testing.assert_array_equal(draws(), draws())
    assert not np.allclose(draws(), draws(seed=1))
    assert not np.allclose(draws(), draws("weekly"))


def test_memory_does_not_grow_with_the_tables_of_the_draws():
    panel = simulate.panel(simulate.connected(250, series=64))

    def peak(draws):
        tracemalloc.start()
        Model.build(TVP(draws=draws, shrinkage=0.03), horizon=4).draws(panel, 249)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(432) - peak(32) < 400 * 2 * 64**2 * 8 / 5
