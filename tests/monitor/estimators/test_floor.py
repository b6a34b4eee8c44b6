import numpy as np
import pytest

from monitor import DCC, TVP, EstimationError, Rolling
from monitor.estimators.core.model import Model
from monitor.estimators.floor import noise_floor
from tests.support import simulate


def separate_windows(model, panel):
    """Measures of `all` on windows that do not overlap: (windows, M, 5)."""
    rows = range(model.reach - 1, len(panel), model.reach)
    return np.array([estimate.measures[-1] for estimate in model.estimate(panel, rows)])


@pytest.mark.parametrize("estimator", [Rolling(), TVP(draws=16)], ids=["rolling", "tvp"])
def test_with_one_sub_period_a_month_the_mixed_path_is_the_ordinary_one(estimator):
    panel = simulate.panel(simulate.connected(80), "monthly")
    mixed, monthly = (
        Model.build(estimator, frequency).estimate(panel, range(59, 80))
        for frequency in ("mixed", "monthly")
    )
    np.testing.assert_array_equal([e.measures for e in mixed], [e.measures for e in monthly])


def test_a_mixed_table_adds_the_energies_of_the_weeks_before_normalising():
    panel = simulate.weeks_and_output(60, link=0.5, persistence=0.6)
    past, present = np.column_stack([panel.values[:-1], np.ones(59)]), panel.values[1:]
    solution = np.linalg.lstsq(past, present)[0]
    covariance = np.cov((present - past @ solution).T)
    first = covariance / np.sqrt(np.diag(covariance))
    energy = sum((np.linalg.matrix_power(solution[:-1].T, h) @ first) ** 2 for h in range(6))
    blocks = np.repeat(np.eye(3), panel.widths, axis=1)
    added = blocks @ energy @ blocks.T

    [found] = Model.build(Rolling(), "mixed").estimate(panel, range(59, 60))

    np.testing.assert_allclose(found.tables.sum(axis=0), 100 * added / added.sum(axis=1)[:, None])


@pytest.mark.parametrize(
    ("prepare", "frequency", "total", "net"),
    [(lambda panel: panel, "mixed", 18, -16), (simulate.common_frequency, "monthly", 6.5, 0)],
    ids=["mixed", "common"],
)
def test_pure_noise_shows_large_spillovers_and_the_floor_says_so(prepare, frequency, total, net):
    panel, model = prepare(simulate.weeks_and_output(60 * 400)), Model.build(Rolling(), frequency)
    output = model.keys(panel.names).index(("net", "output", ""))
    reported = separate_windows(model, panel)[:, [0, output], 0]
    floor = separate_windows(noise_floor(model, 20), panel[: 60 * 60])[:, [0, output], 0].mean(
        axis=0
    )
    # The quoted figures are ordinary ones for a sample of 25 years.
    low, high = np.quantile(reported.reshape(-1, 5, 2).mean(axis=1), [0.15, 0.85], axis=0)
    assert np.all((low < [total, net]) & ([total, net] < high))
    np.testing.assert_allclose(floor, reported.mean(axis=0), rtol=0.1, atol=0.5)


def test_week_4s_effect_on_output_stands_further_above_the_mixed_floor():
    mixed = simulate.weeks_and_output(60 * 30, link=0.8, persistence=0.3)
    excess = {}
    for frequency, panel in (("mixed", mixed), ("monthly", simulate.common_frequency(mixed))):
        model, rows = Model.build(Rolling(), frequency), range(59, len(panel), 60)
        link, floor = (
            np.array([estimate.tables[:, 2, 0].sum() for estimate in run.estimate(panel, rows)])
            for run in (model, noise_floor(model, 20))
        )
        excess[frequency] = link - floor
    gain = excess["mixed"] - excess["monthly"]
    assert excess["monthly"].mean() > 0
    assert gain.mean() > 4 * gain.std() / np.sqrt(len(gain))


def test_the_floor_keeps_own_dynamics_and_drops_the_links():
    model = Model.build(Rolling(window=100), lags=1, horizon=30)

    def mean_total(model, own, correlation, windows):
        covariance = simulate.equicorrelation(3, correlation)
        values = simulate.var(100 * windows, simulate.coupling(3, own, 0), covariance)
        return separate_windows(model, simulate.panel(values))[:, 0, 0].mean()

    for own in (0.0, 0.9):
        independent = mean_total(model, own, 0.0, windows=100)
        assert mean_total(model, own, 0.8, windows=20) > 50
        assert mean_total(noise_floor(model, 20), own, 0.8, 20) == pytest.approx(
            independent, rel=0.2
        )


def test_the_interval_holds_most_results_on_independent_series():
    panel, model = (
        simulate.weeks_and_output(60 * 60, persistence=0.7),
        Model.build(Rolling(), "mixed"),
    )
    totals, floors = (separate_windows(m, panel)[:, 0] for m in (model, noise_floor(model)))
    inside = (floors[:, 2] < totals[:, 0]) & (totals[:, 0] < floors[:, 4])
    assert inside.mean() >= 0.85
    assert (floors[:, 4] - floors[:, 2]).mean() < 5 * totals[:, 0].std()


def test_an_estimator_with_draws_has_a_floor_for_value_and_another_for_point():
    panel, model = simulate.weeks_and_output(145 * 30), Model.build(TVP(draws=100), "mixed")
    (value, point), floors = (
        separate_windows(run, panel)[:, 0, :2].mean(axis=0)
        for run in (model, noise_floor(model, 8))
    )
    assert value > point + 5
    np.testing.assert_allclose(floors, [value, point], rtol=0.1)


def test_the_identity_tells_floors_apart():
    models = [Model.build(estimator) for estimator in (Rolling(), Rolling(window=200), DCC())]
    floors = [noise_floor(model) for model in models] + [noise_floor(models[0], 50)]
    assert len({str(model.identity()) for model in models + floors}) == 7


def test_a_two_sided_estimator_has_no_floor():
    with pytest.raises(EstimationError, match=r"looks ahead.* has no noise floor"):
        noise_floor(Model.build(TVP(two_sided=True)))
