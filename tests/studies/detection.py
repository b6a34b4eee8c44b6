"""How soon the default shift rule fires after residual correlation jumps from 0.2 to 0.7.

Five series with own lags 0.45 and 0.2. Each calibration is made on 1,000 calm rows, and judges
several continuations of them, in which the jump comes at a random row of the next year.
"""

import numpy as np

from monitor.estimators.core.model import Model
from monitor.estimators.tvp import TVP
from monitor.shifts import calibration
from monitor.shifts.scores import Detector, ShiftThresholds
from tests.support import simulate

SERIES, CALM_ROWS, FOLLOWED = 5, 1000, 40
LAGS = np.array([0.45 * np.eye(SERIES), 0.2 * np.eye(SERIES)])
MODEL = Model.build(TVP(draws=0))


def shocks(rows, correlation, rng):
    factor = np.linalg.cholesky(simulate.equicorrelation(SERIES, correlation))
    return rng.standard_normal((rows, SERIES)) @ factor.T


def trials(seed, count):
    """Rows from the first changed one to the first score above 1; infinite if there is none."""
    rng = np.random.default_rng(seed)
    calm = shocks(CALM_ROWS, 0.2, rng)
    made = calibration.simulate(MODEL, simulate.panel(simulate.respond(LAGS, calm)))
    thresholds = ShiftThresholds(Detector(), made.totals, made.rows_per_year)
    for _ in range(count):
        later = [calm[-400:], shocks(rng.integers(250), 0.2, rng), shocks(FOLLOWED, 0.7, rng)]
        panel = simulate.panel(simulate.respond(LAGS, np.vstack(later)))
        totals = MODEL.totals(panel, range(len(panel) - FOLLOWED - 20, len(panel)))
        fired = thresholds.score(totals, 1.0).score[20:] > 1
        yield fired.argmax() if fired.any() else np.inf


def delays(calibrations, continuations):
    return np.array([each for seed in range(calibrations) for each in trials(seed, continuations)])


if __name__ == "__main__":
    found = delays(100, 10)
    print(f"{len(found)} trials: median delay {np.median(found):g} rows")
    for rows in (10, 20, 30):
        print(f"caught within {rows} rows: {(found <= rows).mean():.1%}")
