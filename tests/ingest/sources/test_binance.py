import time
from datetime import UTC, date, datetime

import numpy as np
import pytest

from ingest.source import Request, SourceError
from ingest.sources.binance import BinanceSource
from tests.support.pulls import companions, dropped, values
from tests.support.web import Answer

NOON = datetime(2024, 1, 3, 12, tzinfo=UTC)
FIRST = int(datetime(2023, 12, 24, tzinfo=UTC).timestamp() * 1000)


def klines(per_millisecond=1):
    """A market that opens on 24 December, and rises by 0.1% a bar."""

    def answer(call):
        step = {"5m": 300_000, "1d": 86_400_000}[call.query["interval"]]
        start, end, limit = (int(call.query[name]) for name in ("startTime", "endTime", "limit"))
        bars = []
        for at, stamp in enumerate(range(FIRST, end + 1, step)):
            low, high = (str(np.exp(0.001 * bar)) for bar in (at, at + 1))
            if stamp >= start:
                bars.append([stamp * per_millisecond, low, high, low, high, "9", 0, "9", 1])
        return Answer(bars[:limit])

    return answer


def pull(web, newest=None, **settings):
    source = BinanceSource(symbols=["BTC"], base_url=web.url, backoff_seconds=0, **settings)
    return source.pull(Request(NOON, newest=newest or {}))


@pytest.mark.parametrize("per_millisecond", [1, 1000])
def test_pages_make_whole_days(web, per_millisecond):
    web.answer = klines(per_millisecond)
    batch = pull(web)
    assert batch.series[0].values == pytest.approx([288e-6] * 10)
    assert (len(web.calls), dropped(batch)) == (4, {"unfinished_day": 145})


@pytest.mark.parametrize(
    ("holds", "value"), [("intraday", 288e-6), ("ohlc", 1e-6 / np.log(16)), ("close", 0.001)]
)
def test_only_the_overlap_is_fetched_and_today_is_left_out(web, holds, value):
    web.answer = klines()
    batch = pull(web, {"BTC": date(2024, 1, 2)}, holds=holds, overlap_days=1)
    assert values(batch)["BTC"] == pytest.approx({"2024-01-01": value, "2024-01-02": value})
    assert (len(web.calls), list(dropped(batch))) == (1, ["unfinished_day"])


@pytest.mark.parametrize("status", [429, 418])
def test_retry_after_is_obeyed(web, status):
    web.answer, web.queue = klines(), [Answer(status=status, headers={"Retry-After": 1})]
    started = time.monotonic()
    assert pull(web, holds="ohlc").series
    assert time.monotonic() - started >= 1


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (Answer({"code": -1121, "msg": "Invalid symbol."}, 400), "BTC: .*Invalid symbol"),
        (Answer([]), "no bars"),
        (Answer([[FIRST, 1, 1, 1, 1]] * 1000), "the same bars again"),
    ],
)
def test_failures(web, answer, complaint):
    web.answer = lambda call: answer
    with pytest.raises(SourceError, match=complaint):
        pull(web)


@pytest.mark.parametrize(("holds", "bars"), [("intraday", 288), ("ohlc", 1), ("close", 1)])
def test_every_day_of_a_partial_pull_has_its_companions(web, holds, bars):
    web.answer = klines()
    found = companions(pull(web, {"BTC": date(2024, 1, 2)}, holds=holds, overlap_days=1))["BTC"]
    np.testing.assert_allclose(found[["return", "volume"]], [[0.001 * bars, 9 * bars]] * 2)
