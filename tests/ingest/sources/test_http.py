import gzip
import logging
from datetime import date

import httpx
import pytest

from ingest.source import Request, SourceError
from ingest.sources.http import HttpSource
from tests.support.pulls import NOW, dropped, values
from tests.support.web import Answer, serving

CLOSES = "date,close\n2024-01-02,1\n2024-02-02,2\n"


def pull(url, newest=None, **settings):
    return HttpSource(url=url, holds="level", **settings).pull(Request(NOW, newest=newest or {}))


def test_a_series_is_named_by_a_file_name_but_never_by_a_token(web):
    web.answer = lambda call: Answer(gzip.compress(CLOSES.encode()))
    assert list(values(pull(f"{web.url}/JPM.csv.gz?key=1"))) == ["JPM"]
    assert web.calls[0].query == {"key": "1"}
    with pytest.raises(SourceError, match="Set `name`"):
        pull(f"{web.url}/s3cret")
    assert list(values(pull(f"{web.url}/s3cret", name="C"))) == ["C"]


def test_since_is_filled_in(web):
    web.answer = lambda call: Answer(CLOSES)
    batch = pull(web.url + "/C.csv?from={since}", {"C": date(2024, 2, 1)})
    assert (web.calls[0].query, values(batch)) == ({"from": "2024-01-12"}, {"C": {"2024-02-02": 2}})


def test_a_ragged_last_line_is_held(web):
    web.answer = lambda call: Answer(CLOSES + "2024-02-0")
    assert dropped(pull(f"{web.url}/C.csv")) == {"partial_line": 1}


def test_headers_do_not_follow_a_redirect_to_another_host(web):
    with serving() as other:
        other.answer = lambda call: Answer(CLOSES)
        web.answer = lambda call: Answer(status=302, headers={"Location": other.url})
        assert pull(f"{web.url}/C.csv", headers={"X-Key": "s3cret"}).series
    assert [server.calls[0].headers.get("X-Key") for server in (web, other)] == ["s3cret", None]


def test_only_our_own_addresses_are_kept_out_of_the_log(web, caplog):
    caplog.set_level(logging.DEBUG)
    web.answer = lambda call: Answer(CLOSES)
    pull(f"{web.url}/s3cret/C.csv")
    httpx.get(f"{web.url}/public")
    assert ("s3cret" in caplog.text, "/public" in caplog.text) == (False, True)
