"""Prices from Yahoo Finance, through yfinance. Yahoo's terms allow personal use only."""

from dataclasses import replace
from datetime import date, timedelta
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ingest.calendars import ROUND_THE_CLOCK, instant
from ingest.daily import measure
from ingest.network import pull_each
from ingest.settings import RUN_UP, BaseUrl, Names, RemoteSource
from ingest.source import Batch, Request, SourceError
from ingest.track import Track, count_dropped

if TYPE_CHECKING:
    from ingest.sources.yahoo_session import ChartReply, Yahoo

_INTRADAY_REACH = timedelta(days=58)
"""Yahoo refuses a request for 5-minute bars that begins 60 days ago, or earlier."""
_DEFAULT_START = date(2000, 1, 1)
_CALENDARS = {
    "America/New_York": "XNYS",
    "America/Toronto": "XTSE",
    "Asia/Hong_Kong": "XHKG",
    "Asia/Tokyo": "XTKS",
    "Australia/Sydney": "XASX",
    "Europe/Amsterdam": "XAMS",
    "Europe/London": "XLON",
    "Europe/Madrid": "XMAD",
    "Europe/Paris": "XPAR",
    "Europe/Rome": "XMIL",
    "Europe/Zurich": "XSWX",
}
"""The calendar of a share, fund or index, by the time zone that Yahoo gives for its exchange."""


class YahooSource(RemoteSource):
    """Daily bars from 2000, or 5-minute bars of the last 58 days. One never fills in the other."""

    kind: Literal["yahoo"] = "yahoo"
    holds: Literal["ohlc", "close", "intraday", "level"] = "ohlc"
    tickers: Names
    base_url: BaseUrl | None = None
    """Takes the place of every one of Yahoo's hosts."""
    requests_per_second: float = Field(2, gt=0)
    stamped_at: Literal["start"] = "start"
    schedule: str | None = "30 18 * * mon-fri"
    timezone: str = "America/New_York"

    @model_validator(mode="after")
    def _sampling_suits_bars(self) -> Self:
        if self.sampling_minutes % 5:
            raise ValueError("Yahoo's bars last 5 minutes: make sampling_minutes a multiple of 5")
        return self

    def pull(self, request: Request) -> Batch:
        try:
            from ingest.sources.yahoo_session import connect_to_yahoo
        except ImportError:
            raise SourceError(
                "the yahoo source needs yfinance. Run: pip install yfinance"
            ) from None
        with connect_to_yahoo(self, self.base_url, 1 / self.requests_per_second) as yahoo:
            return pull_each(
                request.wanted(self.tickers), lambda name: self._pull_one(yahoo, name, request)
            )

    def _pull_one(self, yahoo: "Yahoo", name: str, request: Request) -> Batch:
        # Ranges and returns are ratios, which a split or a dividend leaves alone. Levels are not.
        if self.holds == "level":
            return self.catch_up(
                request, name, lambda since: self._from(yahoo, name, since, request)
            )
        return self._from(yahoo, name, self.since(request, name), request)

    def _from(self, yahoo: "Yahoo", name: str, since: date | None, request: Request) -> Batch:
        since = since or _DEFAULT_START
        if self.holds == "intraday":
            first = max(since - RUN_UP, request.now.date() - _INTRADAY_REACH)
            chart = yahoo.chart(name, "5m", first)
            bars = _track(name, chart, {"open": "Open", "close": "Close"}, "UTC", "us")
            return measure([bars], self._with_calendar(chart), request.now, since)
        chart = yahoo.chart(name, "1d", since - RUN_UP)
        prices = {price.lower(): price for price in ("Open", "High", "Low", "Close")}
        columns = prices if self.holds == "ohlc" else {"value": "Adj Close"}
        days = _track(name, chart, columns, chart.zone, "D")
        running = days.stamps >= _first_unfinished_day(chart, request)
        batch = measure([days.take(~running)], self, request.now, since)
        unfinished = count_dropped(name, days.stamps[running], "unfinished_day")
        return replace(batch, dropped=[*batch.dropped, *unfinished])

    def _with_calendar(self, chart: "ChartReply") -> "YahooSource":
        if self.calendar:
            return self
        if chart.instrument == "CRYPTOCURRENCY":
            return self.model_copy(update={"calendar": ROUND_THE_CLOCK, "keep_year_end": True})
        listed = chart.instrument in ("EQUITY", "ETF", "INDEX")
        return self.model_copy(update={"calendar": _CALENDARS.get(chart.zone) if listed else None})


def _track(name: str, chart: "ChartReply", columns: dict[str, str], zone: str, unit: str) -> Track:
    stamps = chart.bars.tz_convert(zone).tz_localize(None).index.to_numpy().astype(f"M8[{unit}]")
    # Yahoo adjusts no intraday bar for dividends; yfinance only copies its close.
    others = {"volume": "Volume"} | ({"adjusted_close": "Adj Close"} if unit == "D" else {})
    fields, companions = (
        {field: chart.bars[column].to_numpy(np.float64) for field, column in wanted.items()}
        for wanted in (columns, others)
    )
    return Track(name, stamps, fields, "the reply", companions=companions).without_blanks()


def _first_unfinished_day(chart: "ChartReply", request: Request) -> np.datetime64:
    """Today at the exchange, or tomorrow once the session that Yahoo calls current has closed."""
    today = request.now.astimezone(chart.session_end.tzinfo).date()
    last_moment = chart.session_end - timedelta(seconds=1)
    closed = instant(chart.session_end) <= instant(request.now) and last_moment.date() == today
    return np.datetime64(today + timedelta(days=int(closed)))
