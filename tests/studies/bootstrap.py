"""Bias and coverage of the rolling bootstrap: `python -m tests.studies.bootstrap`."""

import numpy as np

from monitor import Rolling
from monitor.estimators.core.context import FitContext
from monitor.estimators.core.model import Model
from monitor.spectral.measures import band_totals
from tests.support import simulate


def trial(series, window, correlation, samples, draws=200):
    """The true total of a VAR(1), and its five columns (5, samples) over separate windows."""
    lags, covariance = simulate.coupling(series), simulate.equicorrelation(series, correlation)
    panel = simulate.panel(simulate.var(window * samples, lags, covariance) + 10)
    model = Model.build(Rolling(window=window, draws=draws))
    context = FitContext(model.spec, model.bands, panel.names, panel.widths)
    truth = band_totals(context.var_fit(lags[0], covariance).tables)[-1]
    estimates = model.estimate(panel, range(window - 1, len(panel), window))
    return truth, np.array([estimate.measures[-1, 0] for estimate in estimates]).T


def main():
    print(
        "| Series | Window | True total | Bias of `point` | Bias of `value` | 95% interval covers |"
    )
    print("|---|---|---|---|---|---|")
    for series, window, correlation in [
        (5, 100, 0.2),
        (5, 300, 0.2),
        (10, 300, 0.1),
        (10, 300, 0.5),
    ]:
        truth, (value, point, lower, _, upper) = trial(series, window, correlation, samples=300)
        covered = ((lower < truth) & (truth < upper)).mean()
        print(
            f"| {series} | {window} | {truth:.1f} | {point.mean() - truth:+.1f} "
            f"| {value.mean() - truth:+.1f} | {covered:.0%} |"
        )


if __name__ == "__main__":
    main()
