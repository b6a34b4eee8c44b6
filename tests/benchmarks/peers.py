"""CPU time a date in a backfill, of 10 series with 2 lags: `python -m tests.benchmarks.peers`."""

import warnings

import numpy as np
from sklearn.linear_model import ElasticNet as TheirNet
from statsmodels.api import QuantReg

from monitor import R2, ElasticNet, Joint, Kalman, Quantile, Rolling
from monitor.estimators.core.model import Model
from monitor.estimators.core.threads import single_threaded_blas
from monitor.estimators.var.least_squares import lagged
from monitor.service.estimation import LONGEST_CHUNK
from tests.benchmarks.kernels import log_volatilities, seconds

PANEL = log_volatilities(4000, 10)
FIRST = 1500
"""From here on, the Kalman filter has its full length behind every date."""


def ours(estimator, dates, chunk=None):
    model, rows = Model.build(estimator), range(FIRST, FIRST + dates)
    chunks = [rows[at : at + (chunk or dates)] for at in range(0, dates, chunk or dates)]
    model.estimate(PANEL, rows[:1])
    return 1000 * seconds(lambda: [model.estimate(PANEL, each) for each in chunks]) / dates


def theirs(fit, dates):
    """The ten regressions alone, with no table."""
    windows = [lagged(PANEL.values[row - 299 : row + 1], 2) for row in range(FIRST, FIRST + dates)]
    with warnings.catch_warnings(action="ignore"), single_threaded_blas():
        return 1000 * seconds(lambda: [fit(x, y) for x, ys in windows for y in ys.T]) / dates


def quantile_by_statsmodels(tau):
    return lambda x, y: QuantReg(y, np.column_stack([np.ones(len(x)), x])).fit(tau)


def net_by_scikit_learn(penalty, ratio):
    return lambda x, y: TheirNet(penalty / y.std(), l1_ratio=ratio).fit(x / x.std(0), y / y.std())


def main():
    print("| Estimator | ms a date | Against | ms | Ratio |\n|---|--:|---|--:|--:|")
    for name, chunk in (("`kalman`", None), ("`kalman`, in the daemon's chunks", LONGEST_CHUNK)):
        own, other = ours(Kalman(), 2500, chunk), ours(Rolling(), 2500, chunk)
        print(
            f"| {name} | {own:.2f} | `rolling` | {other:.3f} | {own / other:.1f} times the cost |"
        )
    for name, estimator, peer, fit in (
        ("`quantile`, 0.5", Quantile(), "statsmodels", quantile_by_statsmodels(0.5)),
        ("`quantile`, 0.95", Quantile(tau=0.95), "statsmodels", quantile_by_statsmodels(0.95)),
        (
            "lasso, 0.05",
            ElasticNet(penalty=0.05, l1_ratio=1),
            "scikit-learn",
            net_by_scikit_learn(0.05, 1),
        ),
        (
            "`elastic_net`, 0.01",
            ElasticNet(penalty=0.01),
            "scikit-learn",
            net_by_scikit_learn(0.01, 0.5),
        ),
    ):
        own, other = ours(estimator, 256), theirs(fit, 10)
        print(f"| {name} | {own:.2f} | {peer} | {other:.1f} | {other / own:.0f} times as fast |")
    for name, estimator in (
        ("`elastic_net`, by BIC", ElasticNet()),
        ("`joint`", Joint()),
        ("`r2`", R2()),
    ):
        print(f"| {name} | {ours(estimator, 256):.2f} | | | |")


if __name__ == "__main__":
    main()
