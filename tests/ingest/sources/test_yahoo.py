import json
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import psutil
import pytest

from ingest import network
from ingest.source import Request, SourceError
from ingest.sources.yahoo import YahooSource
from tests.support.pulls import NOW, companions, dropped, values
from tests.support.web import Answer
from tests.support.yahoo import chart, yahoo_answers

QUICK = {"requests_per_second": 1000}


@pytest.fixture
def recorded(shared):
    return lambda name: json.loads((shared / f"data/replies/yahoo_chart_{name}.json").read_text())


@pytest.fixture
def pull(web):
    def pull(reply, now=NOW, newest=None, status=200, tickers=("AAPL",), **settings):
        web.answer = yahoo_answers(reply if callable(reply) else lambda call: Answer(reply, status))
        source = YahooSource(tickers=tickers, base_url=web.url, **(QUICK | settings))
        return source.pull(Request(now, newest=newest or {}))

    return pull


def test_daily_ranges(pull, recorded):
    reply = recorded("AAPL_1d")
    quote = reply["chart"]["result"][0]["indicators"]["quote"][0]
    (series,) = pull(reply).series
    expected = np.log(np.divide(quote["high"], quote["low"])) ** 2 / np.log(16)
    np.testing.assert_allclose(series.values, expected)
    assert series.dates[[0, -1]].tolist() == [date(2025, 4, 30), date(2025, 10, 29)]


def test_returns_are_of_the_adjusted_close(pull, recorded):
    reply = recorded("AAPL_1d_split_div")
    adjusted = reply["chart"]["result"][0]["indicators"]["adjclose"][0]["adjclose"]
    (series,) = pull(reply, holds="close").series
    np.testing.assert_allclose(series.values, np.abs(np.diff(np.log(adjusted))))


def test_todays_bar_counts_from_the_close(pull, recorded):
    during = pull(recorded("AAPL_1d"), datetime(2025, 10, 29, 19, 59, tzinfo=UTC))
    assert (max(values(during)["AAPL"]), dropped(during)) == ("2025-10-28", {"unfinished_day": 1})
    after = pull(recorded("AAPL_1d"), datetime(2025, 10, 29, 20, 0, tzinfo=UTC))
    assert (max(values(after)["AAPL"]), dropped(after)) == ("2025-10-29", {})


def test_only_the_overlap_is_fetched_and_never_from_memory(pull, recorded, web):
    reply, newest = recorded("AAPL_1d"), {"AAPL": date(2025, 10, 24)}
    before = values(pull(reply, newest=newest))["AAPL"]
    assert min(before) == "2025-10-14"
    assert pd.Timestamp(int(web.calls[-1].query["period1"]), unit="s").date() == date(2025, 10, 4)
    reply["chart"]["result"][0]["indicators"]["quote"][0]["high"][-2] += 1
    after = values(pull(reply, newest=newest))["AAPL"]
    assert [day for day in after if after[day] != before[day]] == ["2025-10-28"]


def test_five_minute_bars_reach_back_under_sixty_days(pull, web):
    stamps = pd.date_range("2026-05-29 13:30", "2026-05-29 19:55", freq="5min", tz="UTC")
    batch = pull(chart([int(stamp.timestamp()) for stamp in stamps]), holds="intraday")
    assert values(batch) == {"AAPL": {"2026-05-29": pytest.approx(np.log(1.1) ** 2)}}
    assert web.calls[-1].query["interval"] == "5m"
    assert 57 < (NOW.timestamp() - int(web.calls[-1].query["period1"])) / 86_400 < 60


def test_a_session_in_progress_gives_no_value(pull, recorded):
    now = datetime(2026, 2, 2, 19, 59, tzinfo=UTC)
    batch = pull(recorded("TNX_5m"), now, tickers=["^TNX"], holds="intraday", calendar="XNYS")
    assert (values(batch), dropped(batch)) == ({"^TNX": {}}, {"unfinished_day": 15})


@pytest.mark.parametrize(
    ("name", "status", "complaint"),
    [
        ("AAPL_1m_empty", 200, "AAPL: Yahoo sent no prices"),
        ("error_400", 400, "400: Data doesn't exist"),
        ("error_404", 404, "404: No data found, symbol may be delisted"),
    ],
)
def test_recorded_failures_are_raised(pull, recorded, name, status, complaint):
    with pytest.raises(SourceError, match=complaint):
        pull(recorded(name), status=status)


def test_one_bad_ticker_spares_the_rest(pull):
    def history(call):
        return Answer(status=404) if call.path.endswith("GONE") else Answer(chart([1704292200]))

    batch = pull(history, tickers=["GONE", "JPM"])
    assert (list(values(batch)), [error[:5] for error in batch.errors]) == (["JPM"], ["GONE:"])


def test_a_stale_crumb_is_renewed_at_the_base_url(pull, web):
    answers = [Answer(status=401), Answer(chart([1704292200]))]
    assert pull(lambda call: answers.pop(0)).series
    assert any(call.path.endswith("getcrumb") for call in web.calls)


def test_levels_are_fetched_anew_after_a_split(web, recorded):
    web.answer = yahoo_answers(lambda call: Answer(recorded("AAPL_1d")))
    source = YahooSource(tickers=["AAPL"], base_url=web.url, holds="level", **QUICK)
    (whole,) = source.pull(Request(NOW)).series

    def first_date_after(split):
        stored = dict(zip(whole.dates.tolist(), split * whole.values, strict=True))
        request = Request(NOW, newest={"AAPL": max(stored)}, stored=lambda name: stored)
        return str(source.pull(request).series[0].dates[0])

    assert (first_date_after(1), first_date_after(4)) == ("2025-10-20", "2025-04-30")


def test_a_crumb_always_goes_with_its_cookie(web):
    def answer(call):
        cookie = call.headers.get("Cookie", "").partition("A3=")[2].partition(";")[0]
        if call.path == "/":
            return Answer("", 404, {"Set-Cookie": f"A3=c{len(web.calls)}; Path=/; Max-Age=999"})
        if "consent" in call.path:
            return Answer("none is needed")
        if call.path.endswith("getcrumb"):
            return Answer(f"for-{cookie}") if cookie else Answer(status=401)
        fits = call.query.get("crumb") == f"for-{cookie}"
        return Answer(chart([1704292200])) if fits else Answer(status=401)

    web.answer = answer
    source = YahooSource(tickers=["COOKIE"], base_url=web.url, **QUICK)
    source.pull(Request(NOW))
    web.calls.clear()
    assert source.pull(Request(NOW)).series
    assert [call.path for call in web.calls] == ["/v8/finance/chart/COOKIE"]


def test_nothing_is_kept_in_a_folder_that_may_be_cleaned(pull):
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(pull, chart([1704292200]), tickers=["ANEW"]).result().series
    assert not [path for path in psutil.Process().open_files() if "yfinance" in path.path]


def test_requests_are_paced(pull, web, monkeypatch):
    monkeypatch.setattr(network.time, "sleep", (waits := []).append)
    pull(chart([1704292200]), tickers=["A", "B"], requests_per_second=0.01)
    assert sum(wait > 50 for wait in waits) == len(web.calls) - 1 > 0


@pytest.mark.parametrize("holds", ["ohlc", "close", "level"])
def test_companions_span_a_split_and_a_dividend(pull, recorded, holds):
    reply = recorded("AAPL_1d_split_div")
    sent = reply["chart"]["result"][0]["indicators"]
    found = companions(pull(reply, holds=holds))["AAPL"].dropna()
    np.testing.assert_allclose(found["return"], np.diff(np.log(sent["adjclose"][0]["adjclose"])))
    assert found["volume"].tolist() == sent["quote"][0]["volume"][1:]
    assert found["adjusted"].all()


def test_the_first_session_of_a_partial_pull_has_its_companions(pull):
    def history(call):
        stamps = pd.date_range("2026-05-28", "2026-05-30", freq="5min", tz="UTC").as_unit("s")
        return Answer(chart([s for s in stamps.asi8.tolist() if s >= int(call.query["period1"])]))

    batch = pull(history, newest={"AAPL": date(2026, 5, 29)}, holds="intraday", overlap_days=0)
    found = companions(batch)["AAPL"][["return", "volume", "adjusted"]]
    assert found.to_numpy().tolist() == [[0, 78 * 100, 0]]
