"""How soon a shift rule fires after a break, with the changes alone and with the CUSUM.

Five series with own lags 0.45 and 0.2. Each calibration is made on 1,000 calm rows, and judges
several continuations of them, in which the break comes at a random row of the next year.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.estimators.core.model import Model
from monitor.estimators.debiased import Debiased
from monitor.estimators.tvp import TVP
from monitor.shifts import calibration, cusum
from monitor.shifts.scores import Detector, ShiftThresholds
from tests.support import simulate

SERIES, CALM_ROWS, FOLLOWED = 5, 1000, 40
MODELS = {"debiased": Model.build(Debiased(blocks=0)), "tvp": Model.build(TVP(draws=0))}
REFERENCE = cusum.REFERENCES["daily"]
BOTH = Detector(longest_run=REFERENCE.longest_run)


class Break(NamedTuple):
    before: float
    after: float
    """The correlation of the shocks."""
    first_lag: float = 0.45
    """After the break."""


JUMP = Break(0.2, 0.7)
BREAKS = {
    "Large rise in correlation": JUMP,
    "Small rise in correlation": Break(0.2, 0.5),
    "Fall in correlation": Break(0.7, 0.2),
    "More persistence, low correlation": Break(0.2, 0.2, 0.75),
    "More persistence, high correlation": Break(0.7, 0.7, 0.75),
    "No break": Break(0.2, 0.2),
}


def lags(rows, first=0.45):
    return np.broadcast_to(
        [first * np.eye(SERIES), 0.2 * np.eye(SERIES)], (rows, 2, SERIES, SERIES)
    )


def shocks(rows, correlation, rng):
    factor = np.linalg.cholesky(simulate.equicorrelation(SERIES, correlation))
    return rng.standard_normal((rows, SERIES)) @ factor.T


@cache
def calibrated(estimator, correlation, seed):
    calm = shocks(CALM_ROWS, correlation, np.random.default_rng(seed))
    trailing = simulate.panel(simulate.respond(lags(CALM_ROWS), calm))
    made = calibration.simulate(MODELS[estimator], trailing, with_cusum=True)
    return [
        ShiftThresholds(Detector(), made.totals, made.rows_per_year),
        ShiftThresholds(BOTH, made.totals, made.rows_per_year, made.evidence),
    ]


def trials(estimator, change, seed, count):
    """For each rule, rows from the first changed one to the first score above 1, or infinity."""
    rng, seen = np.random.default_rng(seed), FOLLOWED + BOTH.memory
    calm, rules = shocks(CALM_ROWS, change.before, rng), calibrated(estimator, change.before, seed)
    for _ in range(count):
        before = np.vstack([calm[-400:], shocks(rng.integers(250), change.before, rng)])
        moving = np.concatenate([lags(len(before)), lags(FOLLOWED, change.first_lag)])
        values = simulate.respond(moving, np.vstack([before, shocks(FOLLOWED, change.after, rng)]))
        rows = range(len(values) - seen, len(values))
        totals = MODELS[estimator].totals(simulate.panel(values), rows)
        evidence = cusum.evidence(values, REFERENCE)[-seen:]
        fired = [each.score(totals, 1.0, None, evidence).score[-FOLLOWED:] > 1 for each in rules]
        yield [each.argmax() if each.any() else np.inf for each in fired]


def delays(estimator, change, calibrations, continuations):
    """(trials, 2): with the changes alone, and with the CUSUM too."""
    seeds = range(calibrations)
    return np.array([each for s in seeds for each in trials(estimator, change, s, continuations)])


def every_break(seed):
    """(estimators, breaks, trials, 2)"""
    return [[list(trials(name, each, seed, 10)) for each in BREAKS.values()] for name in MODELS]


def summary(found):
    median = np.median(found)
    shares = " | ".join(f"{(found <= rows).mean():.0%}" for rows in (10, 30))
    return f"{f'{median:g}' if np.isfinite(median) else f'over {FOLLOWED}'} | {shares}"


if __name__ == "__main__":
    print("| Break | Estimator | With the CUSUM | In 10 | In 30 | Changes alone | 10 | 30 |")
    with ProcessPoolExecutor() as pool:
        found = np.concatenate(list(pool.map(every_break, range(100))), axis=2)
    for name, of_break in zip(BREAKS, found.swapaxes(0, 1), strict=True):
        for estimator, (changes, both) in zip(MODELS, of_break.mT, strict=True):
            print(f"| {name} | `{estimator}` | {summary(both)} | {summary(changes)} |")
