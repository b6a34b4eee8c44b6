"""How often a shift rule fires when nothing changes, beside the paper's own test.

Each case goes through the whole update cycle, with its calibrations. Unless it says otherwise, the
rule is that of edition 2.
"""

import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import fftconvolve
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
POINT_DEBIASED = {"kind": "debiased", "blocks": 0}
CASES = [(series, shocks) for series in (2, 5, 10) for shocks in ("Gaussian", "t(5)")]
SAMPLES = 3
MEMORY, TERMS = 0.4, 2000


def stationary(rows, series, shocks, seed):
    """A VAR(2); or with "long memory", fractional noise of order 0.4. "GARCH" shocks are each
    series' own, with a reaction of 0.1 and a memory of 0.85."""
    rng, correlation = np.random.default_rng(seed), simulate.equicorrelation(series, 0.4)
    noise = rng.standard_normal((rows + simulate.BURN_IN, series))
    if shocks == "t(5)":
        noise /= np.sqrt(rng.chisquare(5, (len(noise), 1)) / 3)
    elif shocks == "long memory":
        noise = np.vstack([noise, rng.standard_normal((TERMS, series))])
    mixed = noise @ np.linalg.cholesky(correlation).T
    if shocks == "long memory":
        terms = np.arange(1, TERMS)
        weights = np.r_[1, np.cumprod((terms - 1 + MEMORY) / terms)]
        return fftconvolve(mixed, weights[:, None], "valid", axes=0)[-rows:]
    if shocks == "GARCH":
        mixed = simulate.dcc_shocks(len(noise), correlation, dcc=(0, 0), seed=seed)
    lags = np.concatenate([simulate.coupling(series, 0.45, 0.1), simulate.coupling(series, 0.2, 0)])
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
    return f"{counts[0] / counts[2]:.2f} | {counts[1] / counts[2]:.2f}"


def case(series, shocks, seed):
    return stationary(WARM_UP + YEARS * ROWS_A_YEAR["daily"], series, shocks, seed)


def quietly(values, estimator, rule, frequency="daily"):
    logging.disable(logging.WARNING)
    return count(values, estimator, {"statistics": ["change", "cusum"]} | rule, frequency)


def paper(values):
    moments = posterior_moments(values[: WARM_UP + PAPER_ROWS], TVP(draws=100))
    return [papers_test(moments, lag) for lag in (20, 250)]


def default_rule(pool):
    print("| Series | Shocks | Years | `debiased` | Critical | `tvp` | Critical |")
    cases = [*CASES, (5, "long memory"), (5, "GARCH")]
    runs = [
        [
            [pool.submit(quietly, values, each, {}) for each in (POINT_DEBIASED, POINT_TVP)]
            for values in (case(*cases[at], at + 10 * sample) for sample in range(SAMPLES))
        ]
        for at in range(len(cases))
    ]
    counts = np.array([[[run.result() for run in both] for both in samples] for samples in runs])
    rows = [(*label, own.sum(axis=0)) for label, own in zip(cases, counts, strict=True)]
    rows += [("the first six", "", counts[:6].sum(axis=(0, 1)))]
    rows += [("the first six", "first samples", counts[:6, 0].sum(axis=0))]
    for series, shocks, (debiased, tvp) in rows:
        print(f"| {series} | {shocks} | {tvp[2]:.0f} | {rates(debiased)} | {rates(tvp)} |")

    samples = [case(*each, seed) for seed, each in enumerate(CASES)]
    changes = [
        pool.submit(quietly, each, POINT_TVP, {"statistics": ["change"]}) for each in samples
    ]
    print("tvp with the changes alone, first samples:", rates(sum(c.result() for c in changes)))
    near, far = np.mean(list(pool.map(paper, samples)), axis=0)
    print(f"The paper's test: {near:.2f} a year over 20 rows, and {far:.2f} over 250", flush=True)


def other_settings(pool):
    print("| Case | Series | Stated | Years | Alerts a year | Critical |")
    by_history = {"calibration": "history"}
    cases = [
        ("`rolling`, daily", 4, "daily", {"kind": "rolling"}, {}, 2),
        ("`debiased`, daily, by history", 4, "daily", POINT_DEBIASED, by_history, 4),
        ("`debiased`, weekly", 4, "weekly", POINT_DEBIASED, {}, 4),
        ("`debiased`, monthly", 4, "monthly", POINT_DEBIASED, {}, 6),
        ("`rolling`, mixed", 3, "mixed", {"kind": "rolling"}, {}, 6),
        ("`dcc`, daily, by history", 4, "daily", {"kind": "dcc"}, {}, 3),
        ("`markov`, daily, by history", 4, "daily", {"kind": "markov"}, {}, 3),
        ("`debiased`, daily", 20, "daily", POINT_DEBIASED, {}, 1),
        ("`debiased`, daily, by history", 40, "daily", POINT_DEBIASED, {}, 2),
        ("`vecm`, monthly, by history", 3, "monthly", {"kind": "vecm", "rank": 1}, {}, 6),
    ]
    submitted = []
    for _, series, frequency, estimator, rule, runs in cases:
        rows = (70 if frequency in ("monthly", "mixed") else YEARS) * ROWS_A_YEAR[frequency]
        samples = (
            simulate.cointegrated(rows, seed=run)
            if estimator["kind"] == "vecm"
            else stationary(rows, series, "Gaussian", 100 + run)
            for run in range(runs)
        )
        submitted.append([pool.submit(quietly, v, estimator, rule, frequency) for v in samples])
    for (label, series, frequency, *_), runs in zip(cases, submitted, strict=True):
        counts = sum(run.result() for run in runs)
        stated = 0.2 if frequency in ("monthly", "mixed") else 1
        print(f"| {label} | {series} | {stated} | {counts[2]:.0f} | {rates(counts)} |", flush=True)


if __name__ == "__main__":
    with ProcessPoolExecutor() as workers:
        default_rule(workers)
        print()
        other_settings(workers)
