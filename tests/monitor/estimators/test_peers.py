"""Every value of R's ConnectednessApproach in the reference, and other solvers' fits."""

from math import inf

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import ElasticNet as TheirNet

from monitor import (
    R2,
    ElasticNet,
    Joint,
    Kalman,
    Quantile,
    Rolling,
    estimate,
    joint_spillovers,
    table,
)
from monitor.estimators.core.context import FitContext
from monitor.estimators.core.model import Model
from monitor.estimators.var.least_squares import lagged
from tests.support import simulate

LABELS = ["date", "band", "measure", "source", "target"]
BANDS = {"horizon": 100, "grid": "dft", "bands": {"short": 5, "medium": 20, "long": inf}}
WHOLE = {"restart_after": 10_000}
MEANS = {"peer": "sample", "causal": "prior", "moving": "moving"}
FILTERS = {
    f"kalman_{name}_{kappa}": Kalman(kappa2=kappa / 100, mean=mean, **WHOLE)
    for name, mean in MEANS.items()
    for kappa in (96, 99)
} | {
    "kalman_default": Kalman(mean="sample", prior_window=0),
    "kalman_unstable": Kalman(kappa1=0.96, kappa2=0.96, mean="prior", **WHOLE),
}
WINDOWED = {f"quantile_{tau:02}": Quantile(tau=tau / 100) for tau in (5, 50, 95)} | {
    "lasso": ElasticNet(penalty=0.05, l1_ratio=1),
    "elastic": ElasticNet(penalty=0.1, l1_ratio=0.5),
    "ridge": ElasticNet(penalty=0.1, l1_ratio=0),
    "joint": Joint(),
    "extended": Joint(),
    "r2_lags0": R2(lags=0),
    "r2_lags2": R2(),
    "ols": Rolling(),
}


def rows_of(day, measure, values, side="source"):
    labels = {"date": day, "band": "all", "measure": measure, "source": "", "target": ""}
    return pd.DataFrame(labels | {side: list(values.index), "value": values.to_numpy()})


def of_filter(frame, case, spec, days):
    result = estimate(frame, FILTERS[case], **spec)
    parts = [result.to_frame(), result.pairs()]
    for measure, long_only in (("weight", False), ("weight_long", True)):
        weights = result.weights(long_only=long_only)
        parts += [rows_of(day, measure, weights.loc[day]) for day in days]
    return parts


def of_window(frame, case, spec):
    name, _, rows = case.rpartition("_")
    frame = frame if rows == "full" else frame[:"2008-10-10"][-200:]
    whole, day = table(frame, WINDOWED[name], **spec), frame.index[-1]
    if name == "joint":
        found = joint_spillovers(frame, **spec)
        sides = {"to": "source", "net": "source", "from": "target"}
        total = whole.to_frame().query("measure == 'total'")
        return [total, *(rows_of(day, m, found[m], side) for m, side in sides.items())]
    parts = [whole.to_frame(), whole.pairwise(), rows_of(day, "weight", whole.weights())]
    parts.append(rows_of(day, "weight_long", whole.weights(long_only=True)))
    for kind in ("inclusive", "exclusive"):
        found = whole.subset(["SP500", "R_10Y"], inclusive=kind == "inclusive")
        parts += [
            rows_of(day, f"{kind}_{m}", found.loc[[m]].droplevel(0)) for m in ("total", "net")
        ]
    return parts


@pytest.mark.filterwarnings("ignore:.*root of modulus")
def test_every_value_of_the_peer(shared):
    frame = pd.read_csv(
        shared / "data/indices/dy2012_log_variance.csv", index_col=0, parse_dates=True
    )
    peers = pd.read_csv(shared / "reference/peers.csv", keep_default_na=False, parse_dates=["date"])
    errors = {}
    for name, expected in peers.groupby("case"):
        case, spec = name.removesuffix("_bands"), BANDS if "bands" in name else {"horizon": 10}
        days = expected.date.unique()
        parts = (
            of_filter(frame, case, spec, days) if case in FILTERS else of_window(frame, case, spec)
        )
        ours = pd.concat(part[part.date.isin(days)] for part in parts)
        both = expected.merge(ours, "left", LABELS, suffixes=("_r", ""), validate="1:1")
        errors[name] = np.abs(both.value - both.value_r).to_numpy().max()
    assert len(errors) == 44
    assert {name: error for name, error in errors.items() if not error < 1e-6} == {}


def test_a_restart_barely_shows():
    frame = simulate.frame(simulate.connected(1700))
    restarted, whole = (estimate(frame, each).total for each in (Kalman(), Kalman(**WHOLE)))
    assert restarted[:1000].equals(whole[:1000])
    assert 0 < (restarted - whole).abs().to_numpy().max() < 0.05


def parameters(estimator, values):
    model, size = Model.build(estimator), values.shape[1]
    context = FitContext(model.spec, model.bands, tuple(map(str, range(size))), (1,) * size)
    return estimator.parameters(values, context)[0], *lagged(values, 2)


@pytest.mark.parametrize("tau", [0.01, 0.3, 0.5, 0.95])
@pytest.mark.parametrize("digits", [0, 1, 9], ids=["mostly ties", "some ties", "no ties"])
def test_a_quantile_fit_has_the_least_loss(tau, digits):
    values = np.abs(simulate.connected(122, 4, seed=digits)).round(digits)
    slopes, past, present = parameters(Quantile(tau=tau), values)
    regressors = np.column_stack([np.ones(len(past)), past])
    for own, target in zip(slopes, present.T, strict=True):
        dual = linprog(-target, A_eq=regressors.T, b_eq=np.zeros(9), bounds=(tau - 1, tau))
        errors = target - past @ own
        errors -= np.quantile(errors, tau, method="inverted_cdf")
        assert errors @ (tau - (errors < 0)) == pytest.approx(-dual.fun, abs=1e-7)


@pytest.mark.parametrize(("penalty", "ratio"), [(0.02, 1), (0.2, 0.3)])
@pytest.mark.parametrize("series", [4, 40], ids=["tall", "more regressors than rows"])
def test_a_penalised_fit_is_that_of_scikit_learn(penalty, ratio, series):
    values = simulate.connected(62, series)
    slopes, past, present = parameters(ElasticNet(penalty=penalty, l1_ratio=ratio), values)
    y = present[:, 0]
    theirs = TheirNet(penalty / y.std(), l1_ratio=ratio, tol=1e-13, max_iter=10**6)
    expected = theirs.fit(past / past.std(0), y / y.std()).coef_ * y.std() / past.std(0)
    assert slopes[0] == pytest.approx(expected, abs=1e-7)


def test_the_chosen_penalty_finds_the_few_links_among_many():
    values = simulate.respond(
        0.6 * np.eye(60)[None], np.random.default_rng(0).normal(size=(300, 60))
    )
    slopes, *_ = parameters(ElasticNet(l1_ratio=1), values)
    assert np.diagonal(slopes).min() > 0.25
    assert np.count_nonzero(slopes) < 0.02 * slopes.size
    assert table(simulate.frame(values[:100]), ElasticNet()).total["all"] > 0


def test_unrelated_series_have_no_excess_in_a_tail():
    tail = table(simulate.frame(np.random.default_rng(0).normal(size=(200, 4))), Quantile(tau=0.05))
    assert (tail.total["all"], tail.excess["all"]) == pytest.approx((62, 0), abs=4)
    assert "Excess: " in repr(tail)
