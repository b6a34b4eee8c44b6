import numpy as np
import pandas as pd
import pytest

from ingest.source import SourceError
from monitor.service.panels.candidates import Member

DAYS = pd.bdate_range("2024-01-01", periods=41)
PRICES = pd.DataFrame(
    {"a": 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 41).cumsum())}, DAYS
)
LOGS = np.log(PRICES).diff()


@pytest.mark.parametrize("percent", [False, True])
@pytest.mark.parametrize("kind", ["log", "simple"])
def test_returns_and_their_size(read, kind, percent):
    scale = 100 if percent else 1
    content = (scale * (LOGS if kind == "log" else PRICES.pct_change())).to_csv()
    [signed] = read(content, "return", returns=kind, percent=percent).series
    assert signed.values == pytest.approx(scale * LOGS.a.dropna().to_numpy())
    [size] = read(content, "return", returns=kind, percent=percent, method="absolute").series
    assert size.values == pytest.approx(read(PRICES.to_csv(), "close").series[0].values)


def test_percent_that_is_not_declared_is_refused(read):
    with pytest.raises(SourceError, match="`percent = true`"):
        read((100 * PRICES.pct_change()).to_csv(), "return", returns="simple")


def test_a_week_of_returns_is_their_sum():
    days, returns = DAYS[1:].to_numpy().astype("M8[D]"), LOGS.a.to_numpy()[1:]
    _, weeks = Member("a", "", "return", "none", "daily").by_period(days, returns, "weekly")
    assert weeks[:, 0] == pytest.approx(LOGS.a.resample("W-FRI").sum().to_numpy())
