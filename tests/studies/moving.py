"""The accuracy study's second part: a known connectedness that moves.

Each process is a VAR(1) that moves between a calm state and a stressed one. The truth on a date is
the connectedness of that date's parameters. Estimators run with the daily defaults: 2 lags, a
horizon of 100 and a band edge of 5.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from monitor import TVP, Debiased, Rolling, tune
from monitor.estimators.core.model import Model
from monitor.spectral.bands import band_energies
from monitor.spectral.measures import band_tables, band_totals
from monitor.spectral.responses import impact, responses
from tests.support import simulate

ROWS, FIRST, EVERY = 1300, 300, 25
CYCLE = (1 - np.cos(2 * np.pi * np.arange(ROWS) / 500)) / 2
STRESS = {"break": 1.0 * (np.arange(ROWS) >= 800), "cycle": CYCLE, "fat tails": CYCLE}
SIZES = (2, 10)
BANDS = {"all": -1, "persistent": 1}
TAIL_FREEDOM = 4
BOOTSTRAP_DRAWS = 200


def parameters(process, series):
    """(T, 1, N, N) lag matrices and (T, N, N) covariances. The largest root is 0.5 to 0.9."""
    stress = STRESS[process]
    lags = [simulate.coupling(series, 0.4 + 0.2 * s, 0.1 + 0.2 * s) for s in stress]
    return np.array(lags), np.array(
        [simulate.equicorrelation(series, 0.2 + 0.4 * s) for s in stress]
    )


def sample(process, lags, covariances, rng):
    noise = rng.standard_normal((*covariances.shape[:2], 1))
    if process == "fat tails":
        noise *= np.sqrt((TAIL_FREEDOM - 2) / rng.chisquare(TAIL_FREEDOM, (ROWS, 1, 1)))
    return simulate.panel(simulate.respond(lags, (np.linalg.cholesky(covariances) @ noise)[..., 0]))


def truth(lags, covariances):
    bands = Model.build(TVP()).bands
    terms = responses(lags[:, 0], impact(covariances, "generalized"), bands.horizon)
    return band_totals(band_tables(band_energies(terms, bands)))


def contenders(training):
    """Tuning sees another sample of the process, never the one that it is judged on."""
    return {
        "Debiased, defaults": Debiased(),
        "Debiased, bandwidth 40": Debiased(bandwidth=40),
        "TVP, defaults": TVP(),
        "TVP, paper's preset": TVP(preset="paper"),
        "TVP, tuned": tune(training, max_dates=250).best,
    } | {
        f"Rolling {rows}": Rolling(window=rows, draws=BOOTSTRAP_DRAWS)
        for rows in (60, 120, 240, 300)
    }


def study(process, series, replications):
    """For each estimator: RMSE and coverage, by band."""
    lags, covariances = parameters(process, series)
    true_totals = truth(lags, covariances)
    errors, covered = defaultdict(list), defaultdict(list)
    for replication in range(replications):
        rng = np.random.default_rng([list(STRESS).index(process), series, replication])
        training, panel = (sample(process, lags, covariances, rng) for _ in range(2))
        rows = range(FIRST + replication * EVERY // replications, ROWS, EVERY)
        for name, estimator in contenders(training).items():
            estimates = Model.build(estimator, seed=replication).estimate(panel, rows)
            value, point, lower, _, upper = np.array([e.measures[:, 0] for e in estimates]).T
            # What each kind shows by default; a rolling window has no draws unless asked.
            shown, true = (value if estimator.kind == "tvp" else point), true_totals[rows].T
            errors[name].append(shown - true)
            covered[name].append((lower <= true) & (true <= upper))
    return {
        name: (
            np.sqrt(np.mean(np.hstack(errors[name]) ** 2, axis=1)),
            np.hstack(covered[name]).mean(axis=1),
        )
        for name in errors
    }


def report(pool, replications):
    cases = [(process, series, replications) for series, process in product(SIZES, STRESS)]
    titles = [f"{process.capitalize()}, {series}" for process, series, _ in cases]
    columns = dict(zip(titles, pool.starmap(study, cases, 1), strict=True))
    figures = {"RMSE in percentage points": ".1f", "Coverage of the 95% interval": ".0%"}
    for figure, (title, style) in enumerate(figures.items()):
        print(f"{title}, by process and series\n")
        print("| Band | Estimator |", " | ".join(columns), "|")
        print("|---|---|" + "--:|" * len(columns))
        for (band, place), name in product(BANDS.items(), next(iter(columns.values()))):
            cells = [format(column[name][figure][place], style) for column in columns.values()]
            print(f"| {band} | {name} |", " | ".join(cells), "|")
        print()
