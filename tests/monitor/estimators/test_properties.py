"""What every estimator promises, checked on every kind, its main variants and its noise floor."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pytest

from monitor import (
    DCC,
    R2,
    TVP,
    VECM,
    Debiased,
    ElasticNet,
    Joint,
    Kalman,
    Markov,
    Quantile,
    Rolling,
    check_estimator,
)
from monitor.estimators import checks
from monitor.estimators.core.model import Model
from monitor.estimators.dcc import estimator as dcc
from monitor.estimators.floor import noise_floor
from monitor.estimators.markov import estimator as markov
from monitor.estimators.protocol import Capabilities, Estimator
from monitor.estimators.registry import ESTIMATORS
from tests.support import simulate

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
        rows, columns = self.model.reach + checks.DATES, sum(widths)
        if self.estimator.kind == "vecm":
            values = simulate.cointegrated(rows, columns)
        else:
            values, _ = simulate.calm_and_stress(rows, columns, seed=1)
        return simulate.panel(values, self.frequency, widths=widths)

    @cached_property
    def trial(self):
        return checks.Trial(self.model, self.panel, forget_fits)


SHORT = {"bandwidth": 20, "warm_up": 60}
CASES = {
    "debiased": Case(Debiased(**SHORT), spec={"groups": {"pair": ["alpha", "charlie"]}}),
    "debiased-point": Case(Debiased(blocks=0), "weekly", {"identification": "uncorrelated"}),
    "debiased-cholesky": Case(Debiased(lags=3, **SHORT), spec={"identification": "cholesky"}),
    "debiased-monthly": Case(Debiased(blocks=4), "monthly", {"grid": "dft"}),
    "debiased-mixed": Case(Debiased(bandwidth=20, blocks=4), "mixed"),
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
    "kalman": Case(Kalman(prior_window=40, restart_after=60), "weekly"),
    "kalman-scaled": Case(Kalman(scale_prior=True, mean="prior", restart_after=70), "mixed"),
    "quantile": Case(Quantile(tau=0.1, window=60), spec={"identification": "cholesky"}),
    "quantile-mixed": Case(Quantile(), "mixed"),
    "elastic_net": Case(ElasticNet(window=60)),
    "elastic_net-lasso": Case(ElasticNet(window=60, penalty=0.05, l1_ratio=1)),
    "elastic_net-ridge": Case(ElasticNet(l1_ratio=0), "mixed"),
    "joint": Case(Joint(window=60)),
    "joint-mixed": Case(Joint(), "mixed"),
    "r2": Case(R2(window=60, lags=0)),
    "r2-mixed": Case(R2(), "mixed"),
    "floor-kalman": Case(Kalman(restart_after=70), "monthly", floor=True),
    "floor-quantile": Case(Quantile(tau=0.9), "monthly", floor=True),
    "floor-elastic_net": Case(ElasticNet(), "monthly", floor=True),
    "floor-joint": Case(Joint(), "monthly", floor=True),
    "floor-r2": Case(R2(lags=0), "monthly", floor=True),
    "floor-debiased": Case(Debiased(bandwidth=20), "mixed", floor=True),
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


def test_every_registered_kind_is_covered():
    for wanted in (lambda c: not c.floor, lambda c: c.floor, lambda c: c.frequency == "mixed"):
        assert {case.estimator.kind for case in CASES.values() if wanted(case)} == set(ESTIMATORS)


@pytest.mark.parametrize(
    ("case", "check"),
    [
        pytest.param(case, check, id=f"{name}-{check.__name__}")
        for name, case in CASES.items()
        for check in checks.CHECKS
        # A floor's copies are drawn series by series, in the order of their names.
        if not (case.floor and check is checks.the_point_estimate_does_not_depend_on_names)
    ],
)
def test_the_promise_is_kept(case, check):
    check(case.trial)


@over(lambda case: case.model.estimator.for_tables().capabilities().intervals)
def test_another_seed_gives_other_draws(case):
    [other] = case.trial.with_spec(seed=1).run(case.panel, case.trial.rows[-1:])
    _, _, lower, median, upper = other.measures[-1, 0]
    assert lower < median < upper
    assert median != case.trial.backfill[-1].measures[-1, 0, 3]


@pytest.mark.parametrize(
    ("estimator", "frequency"),
    [
        (Rolling(window=40), "daily"),
        (Kalman(prior_window=40, restart_after=40), "monthly"),
        (Quantile(), "monthly"),
        (ElasticNet(), "monthly"),
        (Joint(), "monthly"),
        (R2(), "monthly"),
        (Rolling(), "mixed"),
        (VECM(window=80, rank=2), "monthly"),
    ],
)
def test_a_sound_estimator_passes_on_the_simulated_sample(estimator, frequency):
    assert check_estimator(estimator, frequency) is None


class Peeking(Rolling):
    def fit_rows(self, panel, rows, context):
        return super().fit_rows(panel, [min(row + 1, len(panel) - 1) for row in rows], context)


class Unscaled(Rolling):
    def fit_rows(self, panel, rows, context):
        return super().fit_rows(replace(panel, values=np.arcsinh(panel.values)), rows, context)


class Boastful(Rolling):
    def capabilities(self):
        return Capabilities(intervals=True)


@pytest.mark.parametrize(
    ("kind", "broken"),
    [
        (Peeking, "later_data_changes_no_earlier_number"),
        (Peeking, "day_by_day_equals_one_backfill"),
        (Unscaled, "units_do_not_matter"),
        (Boastful, "intervals_are_as_declared"),
    ],
)
def test_a_broken_promise_is_named(kind, broken):
    with pytest.raises(AssertionError, match=broken):
        check_estimator(kind(window=40), horizon=10)
