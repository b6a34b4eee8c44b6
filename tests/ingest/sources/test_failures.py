"""What every web source does when its server misbehaves."""

import gzip
import logging
from dataclasses import dataclass

import pytest

from ingest.registry import SOURCES
from ingest.source import Request, SourceError
from tests.support.pulls import NOW
from tests.support.web import Answer, serving
from tests.support.yahoo import chart, yahoo_answers

KEY = "0123456789abcdef0123456789abcdef"
CSV = "observation_date,X\n2024-01-03,1\n"
ROWS = {"count": 1, "offset": 0, "observations": [{"date": "2024-01-03", "value": "1"}]}


@dataclass
class Service:
    kind: str
    settings: dict
    good: object

    def source(self, url, **settings):
        address = {"url": f"{url}/x?key={KEY}"} if self.kind == "http" else {"base_url": url}
        return SOURCES[self.kind](backoff_seconds=0, **(address | self.settings | settings))


FAST = {"requests_per_second": 1000}
SERVICES = {
    "http": Service("http", {"holds": "level"}, CSV),
    "fred_api": Service("fred", {"series": ["X"], "api_key": KEY, **FAST}, ROWS),
    "fred_csv": Service("fred", {"series": ["X"], **FAST}, CSV),
    "binance": Service(
        "binance", {"symbols": ["X"], "holds": "ohlc", **FAST}, [[1704240000000, 1, 2, 1, 2]]
    ),
    "yahoo": Service("yahoo", {"tickers": ["X"], **FAST}, chart([1704292200])),
}
PASSING = {
    "answered 429": Answer(status=429),
    "answered 500": Answer("<html>Oops</html>", 500),
    "empty reply": Answer(),
    "timed out": Answer(hangs=True),
    "broke off|cannot be reached": Answer("date,X\n", headers={"Content-Length": 100}),
}


@pytest.fixture(params=SERVICES)
def service(request, web):
    """A service that gives the answers in its `script`, and then good ones."""
    service = SERVICES[request.param]
    service.script, service.tries = [], 0

    def answer(call):
        service.tries += 1
        return service.script.pop(0) if service.script else Answer(service.good)

    web.answer = yahoo_answers(answer) if service.kind == "yahoo" else answer
    return service


def patience(failure):
    return {"timeout_seconds": 0.4} if PASSING[failure].hangs else {}


@pytest.mark.parametrize("failure", PASSING)
def test_a_passing_failure_is_tried_again(web, service, failure):
    service.script = [PASSING[failure]]
    batch = service.source(web.url, **patience(failure)).pull(Request(NOW))
    assert [str(series.dates[0]) for series in batch.series] == ["2024-01-03"]
    assert not service.script


@pytest.mark.parametrize("failure", PASSING)
def test_retries_are_bounded_and_tell_no_secret(web, service, failure, caplog):
    caplog.set_level(logging.DEBUG)
    service.script = [PASSING[failure]] * 9
    with pytest.raises(SourceError, match=rf"({failure}).*2 tries") as caught:
        service.source(web.url, retries=1, **patience(failure)).pull(Request(NOW))
    assert service.tries == 2
    assert KEY not in caplog.text + str(caught.value) + repr(service.source(web.url))


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        (Answer("\n<!DOCTYPE html><title>Sign in</title>"), "a web page instead of data"),
        (Answer(status=404), "answered 404"),
        (Answer({"unexpected": []}), "reply|no prices"),
        (Answer("1" * 200_000), "over 0.1 MB"),
        (Answer("1" * 200_000, headers={"Content-Length": None}), "over 0.1 MB"),
        (
            Answer(gzip.compress(b"1" * 200_000), headers={"Content-Encoding": "gzip"}),
            "over 0.1 MB",
        ),
    ],
)
def test_a_lasting_failure_is_not_tried_again(web, service, answer, complaint):
    service.script = [answer] * 9
    with pytest.raises(SourceError, match=complaint):
        service.source(web.url, max_megabytes=0.1).pull(Request(NOW))
    assert service.tries == 1


def test_nobody_listening(service):
    with serving() as gone:
        source = service.source(gone.url)
    with pytest.raises(SourceError, match="cannot be reached") as caught:
        source.pull(Request(NOW))
    assert KEY not in str(caught.value)


@pytest.mark.parametrize("pause", ["3600", "Fri, 01 Jan 2100 00:00:00 GMT"])
def test_a_long_pause_is_kept_across_pulls(web, service, pause):
    service.script = [Answer(status=418, headers={"Retry-After": pause})]
    source = service.source(web.url)
    for _ in range(2):
        with pytest.raises(SourceError, match="a pause"):
            source.pull(Request(NOW))
    assert service.tries == 1
