import io
import sqlite3
from contextlib import closing
from datetime import date

import numpy as np
import pandas as pd
import pytest

from ingest.measures.companions import from_prices
from ingest.source import Request
from ingest.sources.http import HttpSource
from ingest.sources.sql import SqlSource
from tests.support import simulate
from tests.support.pulls import NOW, companions, pull_file, save, values
from tests.support.web import Answer

NAN = np.nan
A, B = (simulate.prices(30, seed) for seed in (0, 1))


def expected(prices, close="Adj Close"):
    frame = pd.DataFrame({"return": np.log(prices[close]).diff(), "volume": prices["Volume"]})
    return frame.astype(float)


def assert_same(found, wanted):
    assert len(found) >= len(wanted) - 1
    np.testing.assert_allclose(found[list(wanted)], wanted.loc[found.index], rtol=0, atol=1e-12)


def long(*columns):
    stacked = pd.concat({"A": A, "B": B}, names=["symbol"]).swaplevel().sort_index()
    return stacked[list(columns or A)]


def by_heading(pattern):
    named = [f.rename(columns=lambda c, n=n: pattern.format(n, c)) for n, f in (("A", A), ("B", B))]
    return pd.concat(named, axis=1)


def two_levels():
    return pd.concat({"A": A, "B": B}, axis=1, names=["Ticker", "Price"]).swaplevel(axis=1)


@pytest.mark.parametrize("holds", ["ohlc", "close", "level"])
@pytest.mark.parametrize(
    "table",
    [long(), long()[::-1], by_heading("{}.{}"), by_heading("{1}_{0}"), two_levels()],
    ids=["long", "newest first", "prefixed", "suffixed", "yfinance"],
)
def test_each_layout_gives_each_asset_its_own(read, table, holds):
    found = companions(read(table.to_csv(), holds))
    for name, prices in (("A", A), ("B", B)):
        assert_same(found[name], expected(prices))
        assert found[name]["adjusted"].iloc[1:].eq(1).all()


def test_plain_closes_stand_in_and_are_marked(read):
    [found] = companions(read(A.drop(columns="Adj Close").to_csv(), "ohlc")).values()
    assert_same(found, expected(A, "Close"))
    assert found["adjusted"].iloc[1:].eq(0).all()


def test_closes_alone_give_the_sign_of_the_value(read):
    batch = read(pd.DataFrame({"A": A["Close"], "B": B["Close"]}).to_csv(), "close")
    assert_same(companions(batch)["B"], expected(B, "Close")[["return"]])
    assert companions(batch)["B"]["return"].abs().tolist() == list(values(batch)["B"].values())


@pytest.mark.parametrize("holds", ["level", "variance", "volatility"])
def test_plain_numbers_have_none(read, holds):
    assert not read(A["Close"].rename("A").to_csv(), holds).series[0].companions


def test_a_variance_beside_prices_has_them_and_a_volatility_index_has_no_return(read):
    table = long("Adj Close", "Volume").assign(variance=1e-4)
    assert_same(companions(read(table.to_csv(), "variance"))["B"], expected(B))
    assert list(read(A.to_csv(), "volatility", column="Close").series[0].companions) == ["volume"]


def test_given_returns_become_log_fractions(read):
    text = "date,permno,ret,vol\n2024-01-02,1,10,500\n2024-01-03,1,-50,700\n"
    found = companions(read(text, "return", returns="simple", percent=True, method="absolute"))["1"]
    np.testing.assert_allclose(found[["return", "volume"]], [[np.log(1.1), 500], [-np.log(2), 700]])


def test_a_day_that_is_left_out_still_begins_the_next_return(read):
    days = ["2023-11-22", "2023-11-23", "2023-11-24", "2023-11-27"]  # A holiday, then a half day.
    prices = A[:4].set_axis(pd.DatetimeIndex(days, name="Date"))
    found = companions(read(prices.to_csv(), "ohlc", calendar="XNYS"))["asset"]
    np.testing.assert_allclose(found["return"], [NAN, expected(prices)["return"].iloc[3]])


def test_an_adjusted_close_is_never_compared_with_a_plain_one():
    closes = {"close": [10, 20, 0, 40, 80, NAN], "adjusted_close": [1, 3, NAN, 9, NAN, 5]}
    found = from_prices({name: np.array(each, float) for name, each in closes.items()})
    np.testing.assert_allclose(np.exp(found["return"]), [NAN, 3, NAN, 3, 2, NAN])
    np.testing.assert_array_equal(found["adjusted"], [NAN, 1, NAN, 1, 0, NAN])


@pytest.mark.parametrize("written", ["%.2f", "%.4f", "%.6f", "%.6g", "%.17g"])
def test_rounding_bounds_the_error_of_a_return_and_is_not_much_wider(written):
    exact = np.geomspace(4, 400, 2000) * np.random.default_rng(0).uniform(0.99, 1.01, 2000)
    found = from_prices({"close": np.char.mod(written, exact).astype(float)})
    errors, bounds = np.abs(found["return"][1:] - np.diff(np.log(exact))), found["rounding"][1:]
    assert (errors <= bounds).all()
    assert bounds.max() < 2 * errors.max() + 2.3e-6


def test_a_faulty_companion_costs_no_value_and_is_named(read):
    faulty = A.astype({"Volume": object, "Adj Close": object})
    faulty.iloc[3:6, -1] = ["halted", -1, "inf"]
    faulty.iloc[9, -2] = "see note"
    batch = read(faulty.to_csv(), "ohlc")
    assert values(batch) == values(read(A.to_csv(), "ohlc"))
    assert np.flatnonzero(companions(batch)["asset"]["volume"].isna()).tolist() == [3, 4, 5]
    warnings = " ".join(each.text for each in batch.remarks if each.warning)
    assert "'halted' in Volume (line 5)" in warnings
    assert "'see note' in Adj Close (line 11)" in warnings


def test_a_repeated_date_may_differ_in_its_companions(read):
    again = pd.concat([A, A[-1:].assign(Volume=1)])
    assert_same(companions(read(again.to_csv(), "ohlc"))["asset"], expected(A))


def test_abbreviated_volumes(read):
    text = "Date;Price;High;Low;Vol.\n2024-01-02;9,5;10,5;9,0;1,25M\n2024-01-03;9,5;10,5;9,0;80K\n"
    batch = read(text, "ohlc")
    assert companions(batch)["asset"]["volume"].tolist() == [1_250_000, 80_000]
    assert not batch.remarks


def test_a_return_spans_two_files_of_which_one_lacks_columns(tmp_path):
    save(tmp_path / "A-1.csv", A[:10].drop(columns=["Adj Close", "Volume"]).to_csv())
    save(tmp_path / "A-2.csv", A[10:].to_csv())
    found = companions(pull_file(tmp_path / "*.csv", "ohlc", name_pattern="A"))["A"]
    assert_same(found[:11], expected(A, "Close")[["return"]][:11])
    assert_same(found[11:], expected(A)[11:])


def test_a_session_has_its_last_close_and_the_volume_of_its_regular_hours(read):
    stamps = pd.date_range("2024-01-08", "2024-01-11 23:55", freq="5min", tz="America/New_York")
    rng = np.random.default_rng(0)
    bars = pd.DataFrame(
        {"close": rng.uniform(99, 101, len(stamps)), "volume": rng.integers(1, 99, len(stamps))},
        stamps.rename("time"),
    ).drop(stamps[(stamps.day == 9) & (stamps.hour < 15)])
    batch = read(bars.to_csv(), "intraday", calendar="XNYS")
    days = bars.between_time("09:30", "15:55").tz_localize(None).resample("D")
    totals = pd.DataFrame({"Close": days["close"].last(), "Volume": days["volume"].sum()})
    assert list(values(batch)["asset"]) == ["2024-01-08", "2024-01-10", "2024-01-11"]
    assert_same(companions(batch)["asset"], expected(totals, "Close"))


@pytest.mark.parametrize("kind", ["http", "sql"])
def test_a_partial_pull_gives_what_a_whole_one_gives(tmp_path, web, kind):
    if kind == "http":
        web.answer = lambda call: Answer(A[A.index >= call.query["from"]].to_csv())
        source = HttpSource(url=web.url + "/A.csv?from={since}", holds="ohlc")
    else:
        with closing(sqlite3.connect(tmp_path / "prices.db")) as connection:
            pd.read_csv(io.StringIO(A.to_csv())).to_sql("prices", connection, index=False)
        query = "SELECT * FROM prices WHERE Date >= :since"
        source = SqlSource(url="sqlite:///prices.db", query=query, holds="ohlc", name="A")
    newest: date = A.index[-2].date()
    part = companions(source.pull(Request(NOW, tmp_path, {"A": newest})))["A"]
    assert 5 < len(part) < 15
    assert_same(part, expected(A)[-len(part) :])
    assert_same(companions(source.pull(Request(NOW, tmp_path)))["A"], expected(A))
