"""What estimators report on unconnected series, and their floors: `python -m tests.studies.floor`.

Every figure is a mean over windows that do not overlap.
"""

import numpy as np

from monitor import TVP, VECM, Rolling
from monitor.estimators.core.model import Model
from monitor.estimators.floor import noise_floor
from tests.support import simulate

WINDOWS = 200


def tables(model, panel):
    """The tables of all bands together: (windows, N, N)."""
    rows = range(model.reach - 1, len(panel), model.reach)[:WINDOWS]
    return np.array([estimate.tables.sum(axis=0) for estimate in model.estimate(panel, rows)])


def total(cells):
    return 100 - np.diagonal(cells, axis1=1, axis2=2).mean()


def net_of_output(cells):
    return cells[:, :, -1].sum(axis=1).mean() - 100


def market_to_output(cells):
    return cells[:, -1, 0].mean()


def main():
    months = 180 * WINDOWS
    noise = simulate.weeks_and_output(months)
    linked = simulate.weeks_and_output(months, link=0.8, persistence=0.3)
    noise_by_month, linked_by_month = map(simulate.common_frequency, (noise, linked))
    walks = simulate.panel(noise_by_month.values.cumsum(axis=0), "monthly")
    cases = [
        ("Noise", noise, Rolling(), "mixed", (total, net_of_output)),
        ("Noise", noise_by_month, Rolling(), "monthly", (total, net_of_output)),
        ("Noise", noise, TVP(), "mixed", (total,)),
        ("Independent random walks", walks, VECM(), "monthly", (total,)),
        ("Week 4 drives output", linked, Rolling(), "mixed", (market_to_output,)),
        ("Week 4 drives output", linked_by_month, Rolling(), "monthly", (market_to_output,)),
    ]
    print("| Data | Estimator | Measure | Reported | Floor |\n|---|---|---|--:|--:|")
    for data, panel, estimator, frequency, measures in cases:
        model = Model.build(estimator, frequency)
        reported, floor = tables(model, panel), tables(noise_floor(model), panel)
        for measure in measures:
            labels = (
                f"{data} | {estimator.kind}, {frequency} | {measure.__name__.replace('_', ' ')}"
            )
            print(f"| {labels} | {measure(reported):.1f} | {measure(floor):.1f} |")


if __name__ == "__main__":
    main()
