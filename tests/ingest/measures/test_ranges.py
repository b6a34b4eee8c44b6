import numpy as np
import pytest

from ingest.measures.ranges import ESTIMATORS


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("parkinson", 0.05**2 / 2.772588722),
        ("garman_klass", 0.05**2 / 2 - 0.386294361 * 0.01**2),
        ("rogers_satchell", 0.02 * 0.03 + 0.03 * 0.02),
    ],
)
def test_a_day_worked_by_hand(read, name, expected):
    prices = ",".join(str(50 * np.exp(move)) for move in (0, 0.03, -0.02, 0.01))
    batch = read(f"date,open,high,low,close\n2024-01-03,{prices}\n", "ohlc", method=name)
    assert batch.series[0].values == pytest.approx([expected])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_it_recovers_the_variance_of_a_random_walk(name):
    steps = np.random.default_rng(0).normal(0, 0.02 / np.sqrt(2000), (1000, 2000))
    path = np.exp(steps.cumsum(axis=1))
    prices = {"open": path[:, 0], "high": path.max(1), "low": path.min(1), "close": path[:, -1]}
    estimator, needs = ESTIMATORS[name]
    # A walk seen at 2,000 points misses some 4% of the variance that its true range shows.
    assert estimator(*(prices[price] for price in needs)).mean() == pytest.approx(4e-4, rel=0.08)
