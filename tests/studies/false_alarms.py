"""How often the default shift rule fires when nothing changes, beside the paper's own test.

Each case goes through the whole update cycle, with its yearly calibrations.
"""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import chi2

from monitor.estimators.core.model import Model
from monitor.estimators.tvp import TVP
from tests.support import simulate
from tests.support.cycles import Desk

YEARS = 34
ROWS_A_YEAR = {"daily": 261, "weekly": 52, "monthly": 12, "mixed": 261}
WARM_UP = 250
PAPER_ROWS = 12 * 261
"""The paper's test needs draws on every date, so it is run on the first years only."""
POINT_TVP = {"kind": "tvp", "draws": 0}


def stationary(rows, series, shocks, seed):
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((rows + simulate.BURN_IN, series))
    if shocks == "t(5)":
        noise /= np.sqrt(rng.chisquare(5, (len(noise), 1)) / 3)
    lags = np.concatenate([simulate.coupling(series, 0.45, 0.1), simulate.coupling(series, 0.2, 0)])
    mixed = noise @ np.linalg.cholesky(simulate.equicorrelation(series, 0.4)).T
    return simulate.respond(lags, mixed)[simulate.BURN_IN :]


def dated(values, frequency):
    """A mixed system's rows are days, and its last series is seen on one day a month."""
    frame = simulate.frame(values)
    rows = "daily" if frequency == "mixed" else frequency
    frame.index = pd.DatetimeIndex(simulate.dates(len(values), rows, "1950-01-02"))
    if frequency == "mixed":
        frame.iloc[frame.index.to_period("M").duplicated(keep="last"), -1] = np.nan
    return frame


def count(values, estimator, rule, frequency="daily", **system):
    """(alerts, critical ones, years scored)"""
    with tempfile.TemporaryDirectory() as folder:
        rules = {"shift": {"kind": "shift"} | rule}
        desk = Desk(Path(folder), rules, estimator, frequency=frequency, horizon=None, **system)
        assert desk.update(dated(values, frequency)) is None
        log, signals = desk.log(), desk.signals("shift")
    critical = sum(alert.severity == "critical" for alert in log)
    return np.array([len(log), critical, (signals[-1].date - signals[0].date).days / 365.25])


def papers_test(moments, lag):
    """Episodes a year of the 5% Wald test of each total against its value `lag` rows before."""
    mean, variance = moments
    wald = (mean[lag:] - mean[:-lag]) ** 2 / (variance[lag:] + variance[:-lag])
    rejected = np.flatnonzero((wald > chi2.ppf(0.95, 1)).any(axis=1))
    episodes = np.count_nonzero(np.diff(rejected, prepend=-np.inf) > 20)
    return episodes * ROWS_A_YEAR["daily"] / len(wald)


def posterior_moments(values, estimator):
    model, panel = Model.build(estimator), simulate.panel(values)
    rows = range(model.min_rows - 1, len(panel))
    draws = (
        model.draws(panel[max(row + 1 - model.reach, 0) : row + 1], min(row, model.reach - 1))
        for row in rows
    )
    return np.array([(each.mean(0), each.var(0, ddof=1)) for each in draws]).swapaxes(0, 1)


def rates(counts):
    return f"{counts[2]:.0f} | {counts[0] / counts[2]:.2f} | {counts[1] / counts[2]:.2f}"


def default_rule():
    print(
        "| Series | Shocks | Years | Alerts a year | Critical | Paper, 20 rows | Paper, 250 rows |"
    )
    counts, papers = [], []
    for series in (2, 5, 10):
        for shocks in ("Gaussian", "t(5)"):
            rows = WARM_UP + YEARS * ROWS_A_YEAR["daily"]
            values = stationary(rows, series, shocks, seed=len(counts))
            counts.append(count(values, POINT_TVP, {}))
            moments = posterior_moments(values[: WARM_UP + PAPER_ROWS], TVP(draws=100))
            papers.append([papers_test(moments, lag) for lag in (20, 250)])
            near, far = papers[-1]
            print(f"| {series} | {shocks} | {rates(counts[-1])} | {near:.2f} | {far:.2f} |")
    near, far = np.mean(papers, axis=0)
    print(f"| all | | {rates(sum(counts))} | {near:.2f} | {far:.2f} |")


def other_settings():
    print("| Case | Series | Stated | Years | Alerts a year | Critical |")
    cases = [
        ("debiased, daily", 4, "daily", {"kind": "debiased", "blocks": 0}, {}, 3),
        ("rolling, daily", 4, "daily", {"kind": "rolling"}, {}, 2),
        ("tvp, daily, by history", 4, "daily", POINT_TVP, {"calibration": "history"}, 4),
        ("tvp, weekly", 4, "weekly", POINT_TVP, {}, 2),
        ("rolling, monthly", 4, "monthly", {"kind": "rolling"}, {}, 6),
        ("rolling, mixed", 3, "mixed", {"kind": "rolling"}, {}, 6),
        ("dcc, daily, by history", 4, "daily", {"kind": "dcc"}, {}, 3),
        ("markov, daily, by history", 4, "daily", {"kind": "markov"}, {}, 3),
        ("tvp, daily", 20, "daily", POINT_TVP, {}, 1),
        ("tvp, daily, by history", 40, "daily", POINT_TVP, {}, 2),
    ]
    for label, series, frequency, estimator, rule, runs in cases:
        years, stated = (70, 0.2) if frequency in ("monthly", "mixed") else (YEARS, 1)
        rows = years * ROWS_A_YEAR[frequency]
        samples = (stationary(rows, series, "Gaussian", 100 + run) for run in range(runs))
        counts = sum(count(values, estimator, rule, frequency) for values in samples)
        print(f"| {label} | {series} | {stated} | {rates(counts)} |", flush=True)
    vecm = {"kind": "vecm", "rank": 1}
    samples = (simulate.cointegrated(70 * 12, seed=run) for run in range(6))
    counts = sum(count(values, vecm, {}, "monthly") for values in samples)
    print(f"| vecm, monthly, by history | 3 | 0.2 | {rates(counts)} |")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    default_rule()
    print()
    other_settings()
