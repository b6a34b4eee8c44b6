import numpy as np
import pandas as pd
import pytest

from ingest.guessing.sources import describe
from ingest.source import SourceError
from tests.support.pulls import save


@pytest.mark.parametrize(
    ("name", "expected", "frequency"),
    [
        ("banks/JPM", {"holds": "ohlc"}, "daily"),
        ("formats/nasdaq_AAPL_HistoricalQuotes", {"holds": "ohlc"}, "daily"),
        ("formats/yfinance_multi_ticker", {"holds": "ohlc"}, "daily"),
        ("formats/oxford_man_long", {"holds": "variance"}, None),
        ("formats/ecb_sdmx_exr_excerpt", {"holds": "level"}, "daily"),
        ("fred/fredmd_2025-12", {"holds": "level"}, "monthly"),
        ("fred/old_T10Y3M", {"holds": "level"}, "daily"),
        ("indices/dy2012_log_variance", {"holds": "level"}, "daily"),
        ("indices/realized_variance_2010_2017", {"holds": "variance"}, "daily"),
        ("indices/volatility_to_2011_08", {"holds": "volatility"}, "daily"),
        ("intraday/binance_AVAXUSDT-1m-2024-02", {"holds": "intraday"}, "daily"),
        ("intraday/yfinance_JPM_5m", {"holds": "intraday", "calendar": "XNYS"}, "daily"),
        (
            "intraday/polygon_MA_5m",
            {"holds": "intraday", "calendar": "XNYS", "stamp_timezone": "UTC"},
            "daily",
        ),
    ],
)
def test_real_files(shared, name, expected, frequency):
    path = f"{shared}/data/{name}.csv"
    (guess,) = describe([path])
    assert guess.settings == {"kind": "file", "path": path, **expected}
    assert guess.frequency == frequency
    assert f'holds = "{expected["holds"]}"' in guess.assumptions[0]


def test_files_are_grouped_by_contents_and_kept_apart_if_they_clash(shared):
    names = ("banks/JPM", "fred/new_INDPRO", "banks/C", "fred/new_UNRATE", "fred/old_INDPRO")
    guesses = describe([shared / f"data/{name}.csv" for name in names])
    assert {guess.name: guess.series for guess in guesses} == {
        "banks": ["JPM", "C"],
        "fred": ["INDPRO", "UNRATE"],
        "old_indpro": ["INDPRO"],
    }
    assert (str(guesses[0].first), str(guesses[0].last)) == ("2000-01-03", "2024-03-08")


@pytest.mark.parametrize(
    ("holds", "make"),
    [
        ("close", lambda noise: 50 * np.exp(0.02 * noise.cumsum(axis=0))),
        ("variance", lambda noise: 1e-4 * np.exp(noise)),
        ("volatility", lambda noise: 0.01 * np.exp(noise / 2)),
        ("volatility", lambda noise: 15 * np.exp(noise / 2)),
        ("level", lambda noise: noise),
    ],
)
def test_contents_from_the_numbers_alone(tmp_path, holds, make):
    numbers = make(np.random.default_rng(0).normal(size=(100, 2)))
    frame = pd.DataFrame(numbers, pd.bdate_range("2020-01-01", periods=100), ["a", "RVTY"])
    (guess,) = describe([save(tmp_path / "x.csv", frame.to_csv())])
    assert guess.settings["holds"] == holds


def test_london_bars_on_their_own_clock(tmp_path):
    stamps = pd.date_range("2024-06-03 08:00", "2024-06-03 16:25", freq="5min")
    content = "time,close\n" + "".join(f"{stamp},5\n" for stamp in stamps)
    (guess,) = describe([save(tmp_path / "x.csv", content)])
    assert guess.settings["calendar"] == "XLON"
    assert guess.settings["stamp_timezone"] == "Europe/London"


def test_the_dialect_is_spelt_out_and_given_contents_are_kept(tmp_path):
    content = "Datum;Zürich;Notiz\n13.01.2024;1,5;gut\n".encode("cp1252")
    (guess,) = describe([save(tmp_path / "x.csv", content)], "variance")
    assert guess.settings["holds"] == "variance"
    said = " ".join(guess.assumptions)
    assert all(fact in said for fact in ("day, month, year", "decimal comma", "cp1252", "Notiz"))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SourceError, match=r"no file matches .*gone\.csv"):
        describe([tmp_path / "gone.csv"])


def test_given_settings_settle_a_file_and_are_kept(tmp_path):
    path = save(tmp_path / "x.csv", "date,high,low\n03/01/2023,2,1\n")
    with pytest.raises(SourceError, match="`date_order"):
        describe([path])
    (guess,) = describe([path], date_order="dmy")
    assert (guess.settings["date_order"], str(guess.first)) == ("dmy", "2023-01-03")


def test_the_sp500_holds_volatility_whatever_its_tickers_are(shared):
    (guess,) = describe([shared / "data/sp500/volatility.parquet"])
    assert guess.settings["holds"] == "volatility"


@pytest.mark.parametrize("seed", range(5))
def test_yields_without_telling_names(tmp_path, seed):
    steps = np.random.default_rng(seed).normal(0, 0.02, (300, 3))
    frame = pd.DataFrame(
        np.add(steps.cumsum(0), [1, 3, 8]), pd.bdate_range("2020-01-01", periods=300)
    )
    (guess,) = describe([save(tmp_path / "x.csv", frame.round(2).add_prefix("s").to_csv())])
    assert (guess.settings["holds"], set(guess.transforms.values())) == ("level", {"diff"})


@pytest.mark.parametrize(
    ("opens", "closes", "expected"),
    [
        ("09:30", "15:55", {"calendar": "XNYS", "stamp_timezone": "America/New_York"}),
        ("09:00", "17:25", {"calendar": "XETR", "stamp_timezone": "Europe/Berlin"}),
        ("04:00", "19:55", {"calendar": "XNYS", "stamp_timezone": "America/New_York"}),
        ("09:00", "14:55", {"hours": "09:00-15:00"}),
        ("08:30", "15:10", {"hours": "08:30-15:15"}),
        ("08:20", "16:55", {"hours": "08:20-17:00"}),
    ],
)
def test_an_exchange_is_claimed_only_for_its_own_hours(tmp_path, opens, closes, expected):
    stamps = pd.date_range("2024-06-03", "2024-06-08", freq="5min")
    bars = pd.Series(5.0, stamps, name="close").between_time(opens, closes)
    (guess,) = describe([path := save(tmp_path / "x.csv", bars.to_csv())])
    assert guess.settings == {"kind": "file", "path": str(path), "holds": "intraday", **expected}
