"""Invented data, for examples."""

import numpy as np
import pandas as pd


def three_banks() -> pd.DataFrame:
    """400 days that stand in for the log volatility of three banks with a common factor."""
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2022-01-03", periods=400, name="date")
    noise = pd.DataFrame(rng.normal(size=(400, 3)), dates, ["North", "South", "East"])
    market = pd.Series(rng.normal(size=400), dates).ewm(alpha=0.1).mean()
    return noise.add(5 * market, axis=0)
