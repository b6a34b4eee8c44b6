"""Series from FRED, the data service of the Federal Reserve Bank of St. Louis."""

from datetime import date
from typing import Literal

import numpy as np
from pydantic import Field, SecretStr

from ingest.daily import measure
from ingest.limits import VALUES, check_count
from ingest.network import Client, InTheWay, Unavailable, connect, pull_each
from ingest.settings import RUN_UP, BaseUrl, Names, RemoteSource
from ingest.source import Batch, Request, SourceError
from ingest.sources.file import FileSource
from ingest.track import Track

_API = "https://api.stlouisfed.org"
_DOWNLOADS = "https://fred.stlouisfed.org"
_PAGE = 100_000


class FredSource(RemoteSource):
    """Through the API if there is a key, and otherwise through the site's CSV download."""

    kind: Literal["fred"] = "fred"
    holds: Literal["level", "close", "volatility", "variance"] = "level"
    series: Names
    api_key: SecretStr | None = None
    base_url: BaseUrl | None = None
    requests_per_second: float = Field(2, gt=0)
    schedule: str | None = "0 10,17 * * mon-fri"
    timezone: str = "America/New_York"
    overlap_days: int = Field(730, ge=0, le=100_000)

    def pull(self, request: Request) -> Batch:
        with connect(
            self,
            explain=lambda error: error["error_message"],
            secrets=[self._key],
            pause=1 / self.requests_per_second,
        ) as client:
            return pull_each(
                request.wanted(self.series), lambda name: self._pull_one(client, name, request)
            )

    @property
    def _key(self) -> str:
        return self.api_key.get_secret_value().strip() if self.api_key else ""

    def _pull_one(self, client: Client, name: str, request: Request) -> Batch:
        return self.catch_up(request, name, lambda since: self._from(client, name, since, request))

    def _from(self, client: Client, name: str, since: date | None, request: Request) -> Batch:
        # A return needs the close before it, which in a quarterly series is three months back.
        first = since - 10 * RUN_UP if since and self.holds == "close" else since
        fetch = self._through_api if self._key else self._through_download
        return measure([fetch(client, name, first)], self, request.now, since)

    def _through_api(self, client: Client, name: str, first: date | None) -> Track:
        url = f"{self.base_url or _API}/fred/series/observations"
        query: dict[str, str | int] = {"series_id": name, "api_key": self._key, "file_type": "json"}
        if first:
            query["observation_start"] = first.isoformat()
        current: dict[str, str] = {}
        offset = 0
        try:
            while True:
                page = client.get_json(url, query | {"limit": _PAGE, "offset": offset})
                rows, count = page["observations"], int(page["count"])
                check_count("the reply", count, VALUES, "values")
                if int(page["offset"]) != offset or (not rows and offset < count):
                    raise SourceError(f"the reply stops at {offset} of {count} rows. Try later")
                # A date comes once for each of its vintages, if there are several: the newest last.
                current |= {row["date"]: row["value"] for row in rows}
                offset += len(rows)
                if offset >= count:
                    break
            known = {day: value for day, value in current.items() if value not in (".", "")}
            days = np.array(list(known), dtype="datetime64[D]")
            values = np.array([float(value) for value in known.values()])
        except (LookupError, TypeError, ValueError):
            raise SourceError("the reply is not a list of observations. Check `base_url`") from None
        if not count and first == self.start:
            raise SourceError("FRED has no values for it. Check `series` and `start`")
        return Track(name, days, {"value": values}, "the reply").without_blanks()

    def _through_download(self, client: Client, name: str, first: date | None) -> Track:
        from ingest.readers.document import read_document

        query = {"id": name} | ({"cosd": first.isoformat()} if first else {})
        try:
            body = client.get(f"{self.base_url or _DOWNLOADS}/graph/fredgraph.csv", query)
        except InTheWay:
            raise
        except Unavailable as failure:
            cure = "FRED's site often stalls programs, and its API does not: set `api_key`"
            raise Unavailable(f"{failure}. {cure}") from None
        as_file = FileSource(path=name, holds="level", column=name, decimal=".")
        return read_document("the reply", body, as_file, name).tracks[0]
