"""yfinance, made to raise its errors and to obey a source's network settings."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from http.cookiejar import CookieJar
from typing import Any
from urllib.parse import urlsplit

import pandas as pd
import yfinance
from curl_cffi import requests
from curl_cffi.curl import CURL_WRITEFUNC_ERROR
from yfinance.exceptions import YFException

from ingest.limits import MEGABYTE
from ingest.network import (
    RateLimiter,
    Reply,
    Unavailable,
    checked,
    host_of,
    proxy_failure,
    retrying,
    too_large,
    untrusted,
)
from ingest.settings import RemoteSource
from ingest.source import SourceError

_ONE_AT_A_TIME = threading.Lock()
"""yfinance keeps a single session for the whole process."""
_COOKIES = CookieJar()
"""yfinance also keeps its crumb (Yahoo's access token) for the whole process, and Yahoo takes a
crumb only with the cookie that it was issued for."""


class _Memory(dict[str, Any]):
    """In place of yfinance's files, which need a folder that can be written and is left alone."""

    def lookup(self, key: str) -> Any:
        return self.get(key)

    def store(self, key: str, value: Any) -> None:
        self[key] = value


_ZONES = _Memory()


@dataclass(frozen=True)
class ChartReply:
    """One ticker's bars, with its exchange's time zone and its kind of instrument."""

    bars: "pd.DataFrame"
    zone: str
    instrument: str
    session_end: datetime
    """Of the regular session that is under way or has just ended, in the exchange's zone."""


class Yahoo(requests.Session):  # type: ignore[type-arg]
    """Every request of yfinance passes through here, those for its cookie and crumb included."""

    def __init__(self, source: RemoteSource, base_url: str | None, pause: float) -> None:
        super().__init__(impersonate="chrome", cookies=_COOKIES)
        self._limiter = RateLimiter(pause)
        self._source, self._base_url, self._refused = source, base_url, False

    def chart(self, ticker: str, interval: str, start: date) -> ChartReply:
        self._refused = False
        try:
            asset = yfinance.Ticker(ticker, session=self)
            # With an `end` in the past, yfinance would answer from its memory of an older reply.
            bars = asset.history(
                start=start,
                interval=interval,
                auto_adjust=False,
                actions=False,
                timeout=self._source.timeout_seconds,
            )
            facts = asset.get_history_metadata()
            end = facts["currentTradingPeriod"]["regular"]["end"].to_pydatetime()
            chart = ChartReply(bars, facts["exchangeTimezoneName"], facts["instrumentType"], end)
        except YFException as error:
            raise SourceError(f"Yahoo sent no prices ({error}). Check `tickers`") from None
        except (LookupError, TypeError, ValueError, AttributeError):
            raise SourceError("the reply is not a chart. Upgrade yfinance, or try later") from None
        if bars.empty:
            raise SourceError("Yahoo sent no prices. Check `tickers` and `start`")
        return chart

    def request(self, method: Any, url: str, *args: Any, **options: Any) -> Any:
        parts = urlsplit(url)
        if self._base_url:
            url = self._base_url + parts._replace(scheme="", netloc="").geturl()
        host = f".{urlsplit(url).hostname}"
        if parts.netloc == "fc.yahoo.com" and any(
            host.endswith(cookie.domain) and not cookie.is_expired() for cookie in _COOKIES
        ):
            return requests.Response()  # yfinance would ask for a cookie before every request.
        if "/finance/chart/" not in parts.path:
            # A cookie or a crumb, which yfinance can do without if it hears of an OSError.
            try:
                return self._send(method, url, options)
            except Unavailable as failure:
                raise ConnectionError(str(failure)) from None
        return retrying(
            self._source, lambda: self._send_for_chart(method, url, options), host_of(url)
        )

    def _send_for_chart(self, method: Any, url: str, options: dict[str, Any]) -> Any:
        """Raise on a bad reply, before yfinance can keep it in its memory or pass over it."""
        response = self._send(method, url, options)
        if response.status_code in (401, 403) and not self._refused:
            self._refused = True  # yfinance answers this with a fresh cookie, once.
            return response
        reply = Reply(response.status_code, response.content, response.headers.get("retry-after"))
        checked(reply, lambda error: error["chart"]["error"]["description"])
        return response

    def _send(self, method: Any, url: str, options: dict[str, Any]) -> Any:
        body, cap = bytearray(), self._source.max_megabytes * MEGABYTE

        def collect(piece: bytes) -> int:
            body.extend(piece)
            return CURL_WRITEFUNC_ERROR if len(body) > cap else len(piece)

        self._limiter.wait()
        try:
            response = super().request(method, url, content_callback=collect, **options)
        except requests.exceptions.Timeout:
            raise Unavailable("the request timed out") from None
        except requests.exceptions.CertificateVerifyError:
            raise untrusted("it cannot be verified") from None
        except requests.exceptions.RequestException as error:
            if isinstance(error, requests.exceptions.ProxyError) or "CONNECT" in str(error):
                raise proxy_failure(str(error)) from None
            if len(body) > cap:
                raise too_large(self._source) from None
            raise Unavailable(f"the server cannot be reached ({type(error).__name__})") from None
        response.content = bytes(body)
        return response


@contextmanager
def connect_to_yahoo(source: RemoteSource, base_url: str | None, pause: float) -> Iterator[Yahoo]:
    """The process's one session, with `pause` seconds between requests. Other callers wait."""
    with _ONE_AT_A_TIME, Yahoo(source, base_url, pause) as session:
        yfinance.cache.get_tz_cache = lambda: _ZONES
        yfinance.cache.get_cookie_cache = yfinance.cache.get_isin_cache = _Memory
        hidden = yfinance.config.debug.hide_exceptions
        yfinance.config.debug.hide_exceptions = False
        try:
            yield session
        finally:
            yfinance.config.debug.hide_exceptions = hidden
