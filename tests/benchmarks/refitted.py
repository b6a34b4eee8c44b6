"""CPU time of dcc and markov on 5 series over 10 years: `python -m tests.benchmarks.refitted`."""

from monitor import DCC, Markov
from monitor.estimators.core.model import Model
from tests.benchmarks.kernels import log_volatilities, seconds

DAYS, NEW_DAYS = 2610, 20


def measure(estimator, panel):
    """Seconds for a backfill from nothing, and for a new day whose period is already fitted."""
    model = Model.build(estimator)
    model.estimate(panel[1:], range(model.min_rows - 1, model.min_rows))  # Imports and compiles.
    backfill = seconds(lambda: model.estimate(panel, range(model.min_rows - 1, DAYS)), repeats=1)
    days = [range(row, row + 1) for row in range(DAYS - NEW_DAYS, DAYS)]
    return backfill, seconds(lambda: [model.estimate(panel, day) for day in days]) / NEW_DAYS


def main():
    panel = log_volatilities(DAYS, 5)
    estimators = {
        "dcc": DCC(),
        "markov": Markov(),
        "markov, 3 regimes, everything switching": Markov(
            regimes=3, switching=("mean", "coefficients", "covariance")
        ),
    }
    for name, estimator in estimators.items():
        backfill, day = measure(estimator, panel)
        print(f"{name}: backfill {backfill:.1f} s, a new day {1000 * day:.1f} ms")


if __name__ == "__main__":
    main()
