"""What every estimator promises, checked on every kind, its main variants and its noise floor."""

import json
import pickle
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pytest

from monitor import DCC, TVP, VECM, Markov, Rolling
from monitor.estimators.core.model import Model, arrange
from monitor.estimators.dcc import estimator as dcc
from monitor.estimators.floor import noise_floor
from monitor.estimators.markov import estimator as markov
from monitor.estimators.protocol import Estimator
from monitor.estimators.registry import ESTIMATORS
from tests.support import simulate

DATES = 36
BANDS = {"short": 2, "middle": 4, "long": np.inf}
DAILY = {"window": 90, "min_window": 80, "refit": "month"}
MONTHLY = {"window": 90, "min_window": 80, "refit": "year"}


@dataclass
class Case:
    estimator: Estimator
    frequency: str = "daily"
    spec: dict = field(default_factory=dict)
    floor: bool = False

    @cached_property
    def model(self):
        spec = {"horizon": 16, "bands": BANDS} | self.spec
        model = Model.build(self.estimator, self.frequency, **spec)
        return noise_floor(model, replications=3) if self.floor else model

    @cached_property
    def panel(self):
        """Long enough that the later dates have their full reach, and the earlier ones do not."""
        widths = (4, 1, 1) if self.frequency == "mixed" else (1, 1, 1)
        rows, columns = self.model.reach + DATES // 2, sum(widths)
        if self.estimator.kind == "vecm":
            values = simulate.cointegrated(rows, columns)
        else:
            values, _ = simulate.calm_and_stress(rows, columns, seed=1)
        return simulate.panel(values, self.frequency, widths=widths)

    @cached_property
    def rows(self):
        return range(self.model.min_rows - 1, len(self.panel))

    @cached_property
    def backfill(self):
        return self.run(self.panel)

    def run(self, panel, rows=None, **changes):
        return replace(self.model, **changes).estimate(panel, self.rows if rows is None else rows)


CASES = {
    "tvp": Case(TVP(bandwidth=20, prior_window=60, draws=24)),
    "tvp-point": Case(TVP(bandwidth=20, prior_window=60, draws=0), "weekly"),
    "tvp-exponential": Case(TVP(bandwidth=9, prior_window=60, draws=24, kernel="exponential")),
    "tvp-paper": Case(TVP(preset="paper", prior_window=60, draws=24), "monthly"),
    "tvp-cholesky": Case(
        TVP(bandwidth=20, prior_window=60, draws=24), spec={"identification": "cholesky"}
    ),
    "tvp-mixed": Case(TVP(bandwidth=20, draws=24), "mixed"),
    "rolling": Case(Rolling(window=60), spec={"groups": {"pair": ["alpha", "charlie"]}}),
    "rolling-bootstrap": Case(Rolling(window=60, draws=24)),
    "rolling-dft": Case(Rolling(), "monthly", {"grid": "dft", "identification": "uncorrelated"}),
    "rolling-mixed": Case(Rolling(), "mixed"),
    "vecm": Case(VECM(window=80), "monthly"),
    "vecm-trend": Case(VECM(window=80, rank=1, deterministic="trend"), "weekly"),
    "vecm-mixed": Case(VECM(window=80, rank=1), "mixed"),
    "dcc": Case(DCC(**DAILY)),
    "dcc-cholesky": Case(DCC(**MONTHLY), "monthly", {"identification": "cholesky"}),
    "dcc-mixed": Case(DCC(**MONTHLY), "mixed"),
    "markov": Case(Markov(**DAILY)),
    "markov-mean": Case(Markov(switching=["mean", "covariance"], **MONTHLY), "monthly"),
    "markov-three": Case(
        Markov(regimes=3, switching=["intercept", "coefficients", "covariance"], **DAILY)
    ),
    "markov-mixed": Case(Markov(**MONTHLY), "mixed"),
    "floor-tvp-mixed": Case(TVP(bandwidth=20), "mixed", floor=True),
    "floor-rolling": Case(Rolling(window=60), floor=True),
    "floor-rolling-mixed": Case(Rolling(), "mixed", floor=True),
    "floor-vecm": Case(VECM(window=80, rank=1), "monthly", floor=True),
    "floor-dcc": Case(DCC(correlation="constant", **MONTHLY), "monthly", floor=True),
    "floor-markov": Case(Markov(starts=1, **MONTHLY), "monthly", floor=True),
}


def over(wanted=lambda case: True):
    chosen = {name: case for name, case in CASES.items() if wanted(case)}
    return pytest.mark.parametrize("case", chosen.values(), ids=chosen)


def forget_fits():
    """Start as a new process would, so that agreement is not just the memo's."""
    dcc._remembered.cache_clear()
    markov._remembered.cache_clear()


def assert_same(found, expected, tolerance=0.0):
    assert [(e.date, e.flag) for e in found] == [(e.date, e.flag) for e in expected]
    for one, other in zip(found, expected, strict=True):
        assert one.statistics == pytest.approx(other.statistics, abs=tolerance, rel=tolerance)
        for part in ("tables", "point_tables", "measures"):
            np.testing.assert_allclose(getattr(one, part), getattr(other, part), 0, tolerance)


def test_every_registered_kind_is_covered():
    for wanted in (lambda c: not c.floor, lambda c: c.floor, lambda c: c.frequency == "mixed"):
        assert {case.estimator.kind for case in CASES.values() if wanted(case)} == set(ESTIMATORS)


@over()
def test_every_date_from_the_first_has_a_result_that_moves(case):
    totals = [estimate.measures[-1, 0, 0] for estimate in case.backfill]
    assert np.isfinite(totals).all()
    assert np.ptp(totals) > 0.1
    [early] = case.run(case.panel, range(case.rows[0] - 1, case.rows[0]))
    assert (early.flag, early.measures) == ("too_few_rows", None)


@over()
def test_later_data_changes_no_earlier_number(case):
    known = case.rows[: len(case.rows) // 2]
    assert_same(case.run(case.panel[: known.stop], known), case.backfill[: len(known)])
    values = case.panel.values.copy()
    values[known.stop :] *= -3
    other_future = case.run(replace(case.panel, values=values), case.rows[: len(known) + 2])
    assert_same(other_future[: len(known)], case.backfill[: len(known)])


@over()
def test_day_by_day_on_the_last_reach_rows_equals_one_backfill(case):
    expected, stepwise = case.backfill, []
    forget_fits()
    for row in case.rows:
        recent = case.panel[max(0, row + 1 - case.model.reach) : row + 1]
        stepwise += case.run(recent, range(len(recent) - 1, len(recent)))
    assert_same(stepwise, expected)


@over()
def test_bands_add_up(case):
    keys = case.model.keys(case.panel.names)
    additive = [measure != "within" for measure, _, _ in keys]
    for estimate in case.backfill:
        for tables in (estimate.tables, estimate.point_tables):
            np.testing.assert_allclose(tables.sum(axis=(0, 2)), 100, rtol=0, atol=1e-8)
        values = estimate.measures[:, additive, :2]
        np.testing.assert_allclose(values[:-1].sum(axis=0), values[-1], rtol=0, atol=1e-8)

    one_band = replace(case, spec=case.spec | {"bands": {"whole": np.inf}})
    [whole] = one_band.run(case.panel, case.rows[-1:])
    split = case.backfill[-1].point_tables.sum(axis=0)
    np.testing.assert_allclose(whole.point_tables[0], split, rtol=0, atol=1e-8)


@over(lambda case: case.spec.get("identification") != "cholesky")
def test_the_order_of_series_does_not_matter(case):
    shuffled = arrange(case.panel, ["charlie", "alpha", "bravo"])
    keys, shuffled_keys = (case.model.keys(panel.names) for panel in (case.panel, shuffled))
    back, places = (
        np.ix_(range(len(BANDS)), [1, 2, 0], [1, 2, 0]),
        [*map(shuffled_keys.index, keys)],
    )
    restored = [
        replace(
            estimate,
            tables=estimate.tables[back],
            point_tables=estimate.point_tables[back],
            measures=estimate.measures[:, places],
        )
        for estimate in case.run(shuffled, case.rows[-4:])
    ]
    assert_same(restored, case.backfill[-4:], 1e-8)


@over(lambda case: case.spec.get("identification") != "cholesky" and not case.floor)
def test_the_point_estimate_does_not_depend_on_names(case):
    """Series are fitted in the order of their names, so this is what really reorders them."""
    renamed = replace(case.panel, names=("charlie", "alpha", "bravo"))
    for found, expected in zip(case.run(renamed), case.backfill, strict=True):
        np.testing.assert_allclose(found.point_tables, expected.point_tables, rtol=0, atol=1e-8)


@over()
def test_units_do_not_matter(case):
    scales, shifts = np.repeat([[1e-4, 3.0, 2e5], [0.0, 40.0, -1e6]], case.panel.widths, axis=1)
    converted = case.run(replace(case.panel, values=case.panel.values * scales + shifts))
    # Draws are made in single precision, where the last bit of an input can show.
    drawn = getattr(case.estimator, "draws", 0) > 0
    assert_same(converted, case.backfill, 1e-3 if drawn else 1e-8)
    for found, expected in zip(converted, case.backfill, strict=True):
        np.testing.assert_allclose(found.point_tables, expected.point_tables, rtol=0, atol=1e-8)


@over()
def test_the_same_seed_gives_the_same_result_after_pickling_and_on_threads(case):
    expected = case.backfill[-3:]
    forget_fits()
    copy = pickle.loads(pickle.dumps(case.model))
    assert json.dumps(copy.identity(), allow_nan=False) == json.dumps(case.model.identity())
    assert_same(copy.estimate(case.panel, case.rows[-3:], threads=2), expected)


@over(lambda case: case.floor or getattr(case.estimator, "draws", 0))
def test_another_seed_gives_other_draws(case):
    [other] = replace(case, spec=case.spec | {"seed": 1}).run(case.panel, case.rows[-1:])
    _, _, lower, median, upper = other.measures[-1, 0]
    assert lower < median < upper
    assert median != case.backfill[-1].measures[-1, 0, 3]


@over()
def test_totals_and_the_plain_path_agree_with_the_estimates(case):
    points = np.array([estimate.measures[:, 0, 1] for estimate in case.backfill])
    flagged = np.array([estimate.flag not in (None, "few_draws") for estimate in case.backfill])
    totals = case.model.totals(case.panel, case.rows)
    np.testing.assert_allclose(totals, np.where(flagged[:, None], np.nan, points), 0, 1e-8)
    plain = case.run(case.panel, case.rows[-3:], tuned=False)
    np.testing.assert_allclose([e.measures[:, 0, 1] for e in plain], points[-3:], 0, 1e-8)


@over()
@pytest.mark.parametrize(
    ("spoil", "flag", "names"),
    [
        (lambda values: 1.5, "constant_series", ["charlie"]),
        (lambda values: values[:, -2], "collinear_series", ["bravo", "charlie"]),
    ],
    ids=["constant", "identical"],
)
def test_a_degenerate_spell_is_named_on_its_dates_alone(case, spoil, flag, names):
    model, first = case.model, case.rows[0]
    spell = slice(first + 3, first + 3 + model.reach + 3)
    rows = spell.stop + model.reach + 2
    sound = np.resize(case.panel.values, (rows, case.panel.values.shape[1]))
    sound += 0.1 * np.random.default_rng(0).standard_normal(sound.shape)
    spoilt = sound.copy()
    spoilt[spell, -1] = spoil(sound[spell])
    sound, spoilt = (
        simulate.panel(v, case.frequency, widths=case.panel.widths) for v in (sound, spoilt)
    )

    for untouched in (range(first, spell.start), range(rows - 3, rows)):
        assert_same(case.run(spoilt, untouched), case.run(sound, untouched))
    for estimate in case.run(spoilt, range(spell.stop - 3, spell.stop)):
        assert (estimate.flag, estimate.measures, estimate.tables) == (flag, None, None)
        assert [name for name in spoilt.names if name in estimate.detail] == names
    # While the spell enters and leaves the window a date may go either way, but never to NaN.
    for estimate in case.run(spoilt, range(spell.start, rows, 61 if case.floor else 19)):
        if estimate.measures is None:
            assert estimate.flag
            assert estimate.detail
        else:
            assert np.isfinite(estimate.measures[..., :2]).all()
            assert np.isfinite(estimate.tables).all()
