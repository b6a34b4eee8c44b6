"""Every layout among the real files, against pandas told exactly how to read each."""

import numpy as np
import pandas as pd
import pytest

from ingest.source import SourceError
from tests.support.pulls import dropped, pull_file, values


def table(path, **options):
    return pd.read_csv(path, index_col=0, parse_dates=True, **options)


def parkinson(high, low):
    return np.log(high / low) ** 2 / np.log(16)


def assert_same(batch, expected):
    assert not batch.errors
    assert [series.name for series in batch.series] == list(expected.keys())
    for series in batch.series:
        column = expected[series.name].dropna().sort_index()
        np.testing.assert_array_equal(series.dates, column.index.to_numpy().astype("M8[D]"))
        np.testing.assert_allclose(series.values, column, rtol=1e-10, atol=1e-15)


def test_one_price_file_per_bank(shared):
    files = {path.stem: table(path) for path in sorted((shared / "data/banks").glob("*.csv"))}
    assert len(files) == 11
    ranges = {name: parkinson(prices.High, prices.Low) for name, prices in files.items()}
    assert_same(pull_file(shared / "data/banks/*.csv", "ohlc"), ranges)
    returns = {name: np.log(prices["Adj Close"]).diff().abs() for name, prices in files.items()}
    assert_same(pull_file(shared / "data/banks", "close"), returns)


@pytest.mark.parametrize(
    ("name", "holds"),
    [
        ("indices/realized_variance_2010_2017", "variance"),
        ("indices/volatility_to_2011_08", "volatility"),
        ("indices/dy2012_log_variance", "level"),
        *((f"fred/new_{name}", "level") for name in ("CPIAUCSL", "INDPRO", "UNRATE", "VIXCLS")),
        *((f"fred/{name}", "level") for name in ("old_INDPRO", "old_T10Y3M", "FRAPROINDMISMEI")),
    ],
)
def test_wide_files(shared, name, holds):
    path = shared / f"data/{name}.csv"
    batch = pull_file(path, holds)
    assert_same(batch, table(path, na_values="."))
    assert not batch.dropped


@pytest.mark.parametrize("vintage", ["2024-03", "2025-12"])
def test_fred_md(shared, vintage):
    path = shared / f"data/fred/fredmd_{vintage}.csv"
    batch = pull_file(path)
    assert_same(batch, table(path, skiprows=[1], date_format="%m/%d/%Y"))
    transforms = {series.name: series.transform for series in batch.series}
    names = ("AWHMAN", "UNRATE", "HOUST", "INDPRO", "CPIAUCSL", "NONBORRES")
    expected = ["none", "diff", "log", "growth", "growth_diff", "percent_diff"]
    assert [transforms[name] for name in names] == expected


def test_stooq(shared):
    path = shared / "data/formats/stooq_jpm_us_d.csv"
    prices = table(path)
    assert_same(pull_file(path, "ohlc"), {path.stem: parkinson(prices.High, prices.Low)})


def test_nasdaq(shared):
    path = shared / "data/formats/nasdaq_AAPL_HistoricalQuotes.csv"
    text = table(path, skipinitialspace=True, date_format="%m/%d/%Y").drop(columns="Volume")
    prices = text.map(lambda cell: float(cell.lstrip("$"))).sort_index()
    assert_same(pull_file(path, "ohlc"), {path.stem: parkinson(prices.High, prices.Low)})
    assert_same(pull_file(path, "close"), {path.stem: np.log(prices["Close/Last"]).diff().abs()})


def test_yfinance_with_three_header_rows(shared):
    path = shared / "data/formats/yfinance_multi_ticker.csv"
    prices = table(path, header=[0, 1])
    assert_same(pull_file(path, "ohlc"), parkinson(prices["High"], prices["Low"]))
    assert_same(pull_file(path, "level"), prices["Close"])
    assert_same(pull_file(path, "level", column="volume"), prices["Volume"])


def test_ecb(shared):
    path = shared / "data/formats/ecb_sdmx_exr_excerpt.csv"
    rows = pd.read_csv(path, parse_dates=["TIME_PERIOD"])
    assert_same(pull_file(path), rows.pivot(index="TIME_PERIOD", columns="KEY", values="OBS_VALUE"))


def test_oxford_man(shared):
    path = shared / "data/formats/oxford_man_long.csv"
    assert values(pull_file(path, "variance")) == {
        ".AEX": {"2000-01-03": 0.00013017016378159244, "2000-01-04": 0.00020130565333282923}
    }
    bipower = values(pull_file(path, "variance", column="bv"))
    assert bipower[".AEX"]["2000-01-04"] == 0.00020703689373144263


def test_realized_variance_matches_the_reference(shared):
    path = shared / "data/intraday/polygon_MA_5m.csv"
    settings = {"calendar": "XNYS", "stamp_timezone": "UTC"}
    days = values(pull_file(path, "intraday", keep_half_days=True, **settings))["MA"]
    reference = {
        "2023-10-02": 8.887665245e-05,
        "2023-11-06": 6.982513457e-05,
        "2023-11-24": 2.491564385e-05,
        "2024-03-11": 5.004123816e-05,
    }
    assert {day: days[day] for day in reference} == pytest.approx(reference, rel=1e-9, abs=0)
    batch = pull_file(path, "intraday", **settings)
    left_out = {str(r.date): r.reason for r in batch.dropped if r.reason != "outside_session"}
    assert left_out == {
        "2023-11-24": "half_day",
        "2023-12-26": "year_end",
        "2024-01-02": "year_end",
        "2024-04-22": "unfinished_day",
    }


def test_utc_stamps_that_do_not_say_so_are_refused(shared):
    with pytest.raises(SourceError, match=r'line 2.*`stamp_timezone`, probably to "UTC"'):
        pull_file(shared / "data/intraday/polygon_MA_5m.csv", "intraday", calendar="XNYS")


def squared_returns(bars):
    closes = bars["close"].resample("5min").last().dropna()
    return np.sum(np.diff(np.log([bars["open"].iloc[0], *closes])) ** 2)


def test_extended_hours_are_left_out(shared):
    path = shared / "data/intraday/yfinance_JPM_5m.csv"
    regular = table(path).rename(columns=str.lower).between_time("09:30", "15:55")
    batch = pull_file(path, "intraday", calendar="XNYS")
    assert values(batch) == {"JPM": {"2025-10-28": pytest.approx(squared_returns(regular))}}
    assert dropped(batch) == {"outside_session": 187 - 78}


def test_binance_minutes_are_sampled_every_five(shared):
    path = shared / "data/intraday/binance_AVAXUSDT-1m-2024-02.csv"
    bars = pd.read_csv(path)
    bars.index = pd.to_datetime(bars.open_time, unit="ms")
    batch = pull_file(path, "intraday", name_pattern="_([A-Z]+)-")
    expected = {day: squared_returns(bars.loc[day]) for day in ("2024-02-01", "2024-02-02")}
    assert values(batch)["AVAXUSDT"] == pytest.approx(expected, rel=1e-10)
    assert dropped(batch) == {"unfinished_day": 1439}
