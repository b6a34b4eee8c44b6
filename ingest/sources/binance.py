"""Bars of Binance's spot market, which needs no key."""

from datetime import date, timedelta
from typing import Literal

import numpy as np
from pydantic import Field

from ingest.calendars import ROUND_THE_CLOCK, instant
from ingest.daily import measure
from ingest.network import Client, connect, pull_each
from ingest.settings import BaseUrl, Names, RemoteSource
from ingest.source import Batch, Request, SourceError
from ingest.track import Stamps, Track, Values, count_dropped

_PAGE = 1000
_COLUMNS = {"open": 1, "high": 2, "low": 3, "close": 4, "volume": 5}
_HOUR, _DAY = np.timedelta64(1, "h"), np.timedelta64(1, "D")
_DEFAULT_HISTORY = timedelta(days=3 * 365)


class BinanceSource(RemoteSource):
    """A day runs from midnight to midnight, UTC. With no `start`, history goes back three years."""

    kind: Literal["binance"] = "binance"
    holds: Literal["intraday", "ohlc", "close"] = "intraday"
    symbols: Names
    base_url: BaseUrl = "https://data-api.binance.vision"
    requests_per_second: float = Field(10, gt=0)
    stamped_at: Literal["start"] = "start"
    schedule: str | None = "10 0 * * *"
    overlap_days: int = Field(3, ge=0, le=100_000)

    def pull(self, request: Request) -> Batch:
        pause = 1 / self.requests_per_second
        with connect(self, explain=lambda error: error["msg"], pause=pause) as client:
            return pull_each(
                request.wanted(self.symbols), lambda name: self._pull_one(client, name, request)
            )

    def _pull_one(self, client: Client, name: str, request: Request) -> Batch:
        now = instant(request.now)
        today: date = now.astype("datetime64[D]").item()
        since = self.since(request, name) or today - _DEFAULT_HISTORY
        # The first day's return needs the close of the day before.
        first = np.datetime64(since, "us") - (_HOUR if self.holds == "intraday" else _DAY)
        stamps, prices = self._klines(client, name, first, now)
        volumes = {"volume": prices.pop("volume")}
        if not len(stamps) and name not in request.newest:
            raise SourceError("Binance has no bars for it. Check `symbols` and `start`")
        if self.holds == "intraday":
            bars = Track(name, stamps, prices, "the reply", companions=volumes)
            return measure([bars], self._with_calendar(), request.now, since)
        fields = {"value": prices["close"]} if self.holds == "close" else prices
        days = Track(name, stamps.astype("datetime64[D]"), fields, "the reply", companions=volumes)
        running = stamps + _DAY > now
        batch = measure([days.take(~running)], self, request.now, since)
        unfinished = count_dropped(name, stamps[running], "unfinished_day")
        return Batch(batch.series, [*batch.dropped, *unfinished])

    def _with_calendar(self) -> "BinanceSource":
        if self.calendar:
            return self
        return self.model_copy(update={"calendar": ROUND_THE_CLOCK, "keep_year_end": True})

    @property
    def _interval(self) -> str:
        if self.holds != "intraday":
            return "1d"
        return "5m" if self.sampling_minutes % 5 == 0 else "1m"

    def _klines(
        self, client: Client, name: str, first: np.datetime64, last: np.datetime64
    ) -> tuple[Stamps, dict[str, Values]]:
        """Every bar that opens from `first` to `last`, page by page."""
        pages = []
        start, end = (int(time.astype("datetime64[ms]").astype(np.int64)) for time in (first, last))
        while start <= end:
            query = {"startTime": start, "endTime": end, "limit": _PAGE}
            page = _parsed(
                client.get_json(
                    f"{self.base_url}/api/v3/klines",
                    {"symbol": name.upper(), "interval": self._interval, **query},
                )
            )
            pages.append(page)
            if len(page) < _PAGE:
                break
            if page[-1, 0] < start:
                raise SourceError("the server sends the same bars again. Check `base_url`")
            start = int(page[-1, 0]) + 1
        rows = np.concatenate([np.empty((0, 6)), *pages])
        stamps = rows[:, 0].astype(np.int64).astype("datetime64[ms]").astype("datetime64[us]")
        return stamps, {price: rows[:, column] for price, column in _COLUMNS.items()}


def _parsed(klines: object) -> Values:
    """Shape (bars, 6): the opening time in milliseconds, open, high, low, close and volume."""
    try:
        if not isinstance(klines, list):
            raise TypeError
        # A mirror may leave out the volume.
        cells = [[*kline[:6], None][:6] for kline in klines]
        rows = np.array(cells, dtype=np.float64).reshape(len(klines), 6)
    except (LookupError, TypeError, ValueError):
        raise SourceError("the reply is not a list of bars. Check `base_url`") from None
    rows[rows[:, 0] > 1e14, 0] //= 1000
    return rows
