"""The kinds of source, by the name that a configuration gives as `kind`."""

from ingest.source import Source
from ingest.sources.binance import BinanceSource
from ingest.sources.file import FileSource
from ingest.sources.fred import FredSource
from ingest.sources.http import HttpSource
from ingest.sources.sql import SqlSource
from ingest.sources.yahoo import YahooSource

SOURCES: dict[str, type[Source]] = {
    "file": FileSource,
    "yahoo": YahooSource,
    "fred": FredSource,
    "binance": BinanceSource,
    "http": HttpSource,
    "sql": SqlSource,
}
