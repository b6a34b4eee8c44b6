"""What filling does to connectedness, and what changes of members do to the rate of alerts."""

import logging
import tempfile
from pathlib import Path

import numpy as np

from monitor import TVP, Debiased, Rolling, estimate
from tests.conftest import SHARED
from tests.studies.false_alarms import POINT_TVP, ROWS_A_YEAR, dated, stationary
from tests.support import untidy
from tests.support.cycles import Desk

ESTIMATORS = {"debiased": Debiased(blocks=0), "tvp": TVP(draws=0), "rolling": Rolling()}
YEARS = 34


def differences(whole, holed, estimator, missing):
    """The totals with holes less those without, on the dates that both have."""
    clean = estimate(whole, estimator).total["all"]
    found = estimate(holed, estimator, membership="open", missing=missing).total["all"]
    return (found - clean).dropna().to_numpy()


def filling():
    banks = untidy.log_volatilities(SHARED)
    unrelated = [untidy.unrelated(2500, 10, seed) for seed in range(3)]
    cases = {
        "Banks, 3% of cells removed": [(banks, untidy.punctured(banks, 0.03, s)) for s in range(3)],
        "Banks, 10% of cells removed": [(banks, untidy.punctured(banks, 0.1, s)) for s in range(3)],
        "Unrelated, shared holidays": [
            (f, untidy.on_holiday(f, s)) for s, f in enumerate(unrelated)
        ],
    }
    print("| Data | Estimator | `missing` | Mean | Mean size | RMSE |\n|---|---|---|--:|--:|--:|")
    for label, samples in cases.items():
        for name, estimator in ESTIMATORS.items():
            for missing in ("fill", "carry"):
                moves = np.concatenate([differences(*s, estimator, missing) for s in samples])
                sizes = f"{np.abs(moves).mean():.2f} | {np.sqrt(np.mean(moves**2)):.2f}"
                print(
                    f"| {label} | {name} | {missing} | {moves.mean():+.2f} | {sizes} |", flush=True
                )


def churn():
    """The same data twice: with all its series throughout, and with one change every 60 rows."""
    print("| Series | Changes | Years | Alerts a year | With no changes |\n|---|--:|--:|--:|--:|")
    for core, seed in ((2, 0), (5, 1), (10, 2)):
        whole = dated(stationary(YEARS * ROWS_A_YEAR["daily"], core + 6, "Gaussian", seed), "daily")
        rates = []
        for frame in (untidy.churning(whole, core), whole):
            with tempfile.TemporaryDirectory() as folder:
                desk = Desk(Path(folder), {}, POINT_TVP, horizon=None, **untidy.OPEN)
                assert desk.update(frame) is None
                signals = desk.signals("desk_shift")
                years = (signals[-1].date - signals[0].date).days / 365.25
                rates.append(
                    (len(desk.log("desk_membership")), len(desk.log("desk_shift")) / years)
                )
        (changes, rate), (_, steady) = rates
        print(f"| {core} and 6 | {changes} | {years:.0f} | {rate:.2f} | {steady:.2f} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    filling()
    print()
    churn()
