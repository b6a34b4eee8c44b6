import subprocess
import sys

import pytest
from pydantic import ValidationError

from ingest.registry import SOURCES


def test_each_source_is_registered_under_its_own_kind():
    assert all(source.model_fields["kind"].default == kind for kind, source in SOURCES.items())


def test_settings_load_without_heavy_libraries():
    heavy = {"polars", "pandas", "httpx", "sqlalchemy", "yfinance", "exchange_calendars"}
    code = (
        f"import sys, ingest.registry, ingest.guessing.sources; print({heavy} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("kind", "settings", "complaint"),
    [
        ("file", {"path": "x", "holds": "ohlc", "method": "bipower"}, "use parkinson or"),
        ("file", {"path": "x", "holds": "level", "method": "bipower"}, "leave `method` out"),
        ("file", {"path": "x", "holds": "level", "encoding": "klingon"}, "not an encoding"),
        ("file", {"path": "x", "holds": "level", "encoding": "hex"}, "not an encoding"),
        ("file", {"path": "x", "holds": "intraday", "stamp_timezone": "NY"}, "not a time zone"),
        ("file", {"path": [], "holds": "level"}, "at least 1"),
        ("yahoo", {"tickers": ["JPM, BAC"]}, "one name"),
        ("yahoo", {"tickers": ["JPM"], "sampling_minutes": 2}, "multiple of 5"),
        ("fred", {"series": ["X"], "base_url": "localhost"}, "not a web address"),
        ("http", {"url": "ftp://localhost/SECRET", "holds": "level"}, "not a web address"),
    ],
)
def test_bad_settings_are_explained(kind, settings, complaint):
    with pytest.raises(ValidationError, match=complaint) as caught:
        SOURCES[kind](**settings)
    assert "SECRET" not in str(caught.value)


def test_each_way_of_measuring_has_its_own_name():
    ways = [
        {"holds": "ohlc"},
        {"holds": "ohlc", "method": "garman_klass"},
        {"holds": "intraday"},
        {"holds": "intraday", "method": "bipower", "sampling_minutes": 10},
        {"holds": "close"},
    ]
    measures = [SOURCES["yahoo"](tickers=["JPM"], **way).measure for way in ways]
    assert measures == ["parkinson", "garman_klass", "realized_5min", "bipower_10min", "close"]
