import numpy as np
import pandas as pd
import pytest

from ingest.remarks import sentences
from tests.support.pulls import pull_file

DAYS = pd.bdate_range("2024-01-01", periods=100)
RETURNS = np.random.default_rng(0).normal(0, 0.015, 100)


def warnings(batch):
    return sentences(each for each in batch.remarks if each.warning)


def prices(first, last, factor):
    column = pd.Series(80 * np.exp(RETURNS.cumsum()), DAYS, name="a")
    column[first:last] *= factor
    return column


@pytest.mark.parametrize("holds", ["close", "level"])
@pytest.mark.parametrize(
    ("column", "words"),
    [
        (prices(50, None, 1 / 2), "a falls by a factor of about 2 on 2024-03-11"),
        (prices(50, None, 10), "a rises by a factor of about 10 on 2024-03-11"),
        (prices(50, 55, 100), "100 times its usual price on 5 dates from 2024-03-11"),
        (prices(99, None, 100), "100 on 2024-05-17, as with a change of unit"),
    ],
)
def test_jumps(read, holds, column, words):
    [warning] = warnings(read(column.to_csv(), holds))
    assert words in warning


def test_three_for_two_is_a_split_only_in_a_price(read):
    content = prices(50, None, 2 / 3).to_csv()
    assert "about 1.5 on 2024-03-11" in warnings(read(content, "close"))[0]
    assert not warnings(read(content))


def test_a_split_among_returns(read):
    content = prices(50, None, 1 / 20).pct_change().to_csv()
    assert "about 20 on 2024-03-11" in warnings(read(content, "return", returns="simple"))[0]


@pytest.mark.parametrize("mark", [-99.99, -999, -9999, 99999, -99])
def test_sentinels(read, mark):
    column = pd.Series(100 * RETURNS, DAYS, name="a").mask(DAYS == "2024-03-11", mark)
    assert f"a is {mark} on 2024-03-11" in warnings(read(column.to_csv()))[0]
    assert not warnings(read(column.to_csv(), missing_values=mark))


def test_a_price_that_peaks_at_99_99_is_no_sentinel(read):
    assert not warnings(read(prices(0, 0, 1).clip(upper=80).add(19.99).round(2).to_csv()))


def test_a_crisis_is_no_split(shared):
    for holds in ("close", "ohlc"):
        assert not warnings(pull_file(shared / "data/banks", holds))
    for name in ("fredmd_2025-12", "new_VIXCLS", "FRAPROINDMISMEI"):
        assert not warnings(pull_file(shared / f"data/fred/{name}.csv"))
