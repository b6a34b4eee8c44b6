"""What one file seems to hold, from its columns and the size of its numbers."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import numpy as np

from ingest.calendars import sessions_around
from ingest.frequency import Frequency, frequency_of
from ingest.intraday import CalendarMatch, match_calendar, runs_round_the_clock
from ingest.source import Holds, SourceError
from ingest.sources.file import FileSource
from ingest.track import Track

if TYPE_CHECKING:
    from ingest.readers.grid import CellGrid
    from ingest.readers.table import ParsedTable

_EXCHANGES = ("XNYS", "XLON", "XETR", "XTKS", "XHKG", "XASX", "XSHG", "XBOM")
"""Those that intraday bars are compared with. Of two that fit equally, the earlier is taken."""
_ORDERS = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


@dataclass(frozen=True)
class FileGuess:
    settings: dict[str, Any]
    """`holds`, and whatever else the file needs."""
    series: list[str]
    frequency: Frequency | None
    first: date
    last: date
    assumptions: list[str]


def guess_file(file: str, holds: Holds | None, given: dict[str, Any]) -> FileGuess:
    from ingest.guessing.headings import holds_by_headings
    from ingest.readers.document import explaining, open_grid
    from ingest.readers.table import read_table

    # Until the contents are known, a `method` cannot be checked against them.
    source = FileSource(path=file, holds=holds or "level", **(given | {"method": None}))
    with explaining(file):
        grid = open_grid(file, Path(file), source)
        reason = None
        if holds is None and (shape := holds_by_headings(grid, source)):
            holds, reason = shape
        source = FileSource(path=file, holds=holds or "level", **given)
        table = read_table(grid, source, source.name_for(file))
    longest = max(table.tracks, key=lambda track: len(track.stamps))
    frequency = "daily" if holds == "intraday" else frequency_of(longest.stamps)
    if holds is None:
        holds, reason = _from_numbers(file, grid, table, frequency)
    settings: dict[str, Any] = {"holds": holds, **given}
    sentences = [f'{reason}, so holds = "{holds}".'] if reason else []
    if holds == "intraday" and not source.calendar:
        settings |= _market(table, longest, sentences)
    return FileGuess(
        settings,
        [track.name for track in table.tracks],
        frequency,
        min(track.day(0) for track in table.tracks),
        max(track.day(-1) for track in table.tracks),
        sentences + _reading(grid, table, holds),
    )


def _from_numbers(
    file: str, grid: "CellGrid", table: "ParsedTable", frequency: Frequency | None
) -> tuple[Holds, str]:
    """Tell variance, volatility, prices and levels apart.

    Daily volatility is near 0.01, and variance near its square. Prices are positive, and move
    little from one day to the next against how far they wander in all.
    """
    columns = [track.fields["value"] for track in table.tracks]
    if table.layout.transforms:
        return "level", "The file is laid out as FRED-MD, and each series' transform code is used"
    headings = list(grid.head[0].cells)
    if {"observation_date", "OBS_VALUE"} & set(headings) or headings[:-1] == ["DATE"]:
        return "level", "The file is laid out as a download from FRED or the ECB"
    if frequency not in ("daily", None):
        return "level", f"The values are {frequency}, as economic series are"
    if any((values < 0).mean() > 0.01 for values in columns):
        return "level", "Some values are negative, as logs, returns and spreads are"
    typical = float(np.median([np.median(values) for values in columns]))
    words = " ".join([Path(file).name, *(track.name for track in table.tracks)]).lower()
    wander = np.median([_wander(values) for values in columns])
    if typical < 0.002:
        return "variance", f"A typical value is {typical:.2g}, the size of a daily variance"
    if re.search(r"variance|(?<![a-z])rv(?![a-z])", words):
        return "variance", "The names speak of variance"
    if re.search(r"volatility|vix|(?<![a-z])vol(?![a-z])", words):
        return "volatility", "The names speak of volatility"
    if table.layout.prices or (wander < 0.1 and typical >= 0.1):
        return "close", "The values are positive and drift as prices do"
    return "volatility", f"The values are positive, about {typical:.2g}, and unlike prices"


def _wander(values: np.ndarray[Any, Any]) -> float:
    """The typical daily change in logs: some 0.01 for a price, and 0.3 for realized volatility."""
    positive = values[values > 0]
    return float(np.abs(np.diff(np.log(positive))).mean()) if len(positive) > 1 else 0.0


def _market(table: "ParsedTable", bars: Track, sentences: list[str]) -> dict[str, str]:
    """The calendar that the bars fit best, and the zone of their stamps if they carry none."""
    if runs_round_the_clock(bars.stamps):
        sentences.append("Bars run round the clock, so a day is from midnight to midnight, UTC.")
        return {}
    fits: dict[tuple[str, str | None], CalendarMatch] = {}
    for calendar in _EXCHANGES:
        zone = sessions_around(calendar, bars.stamps[:1]).zone
        offset = ZoneInfo(zone).utcoffset(bars.stamps[0].item())
        if table.offset_minutes and offset != timedelta(minutes=table.offset_minutes):
            continue
        for reading in (zone, "UTC") if bars.naive else (None,):
            fits[calendar, reading] = match_calendar(bars.stamps, calendar, reading)
        if any(found.coverage > 0.9 and found.inside > 0.9 for found in fits.values()):
            break
    covered = [choice for choice, found in fits.items() if found.coverage > 0.9]
    if not covered:
        raise SourceError(
            f"{bars.origin}: the bars fit the hours of none of {', '.join(_EXCHANGES)}. Write its "
            'source by hand, with holds = "intraday", `calendar` and, if need be, `stamp_timezone`'
        )
    calendar, reading = max(covered, key=lambda choice: fits[choice].inside > 0.9)
    sentences.append(f'The bars fill the regular hours of {calendar}, so calendar = "{calendar}".')
    if reading is None:
        return {"calendar": calendar}
    sentences.append(f'The stamps carry no offset and fit as stamp_timezone = "{reading}".')
    return {"calendar": calendar, "stamp_timezone": reading}


def _reading(grid: "CellGrid", table: "ParsedTable", holds: Holds) -> list[str]:
    """What else was read in one way where another was conceivable."""
    layout, sentences = table.layout, []
    if holds == "close":
        close = "adjusted close" if "adjusted" in layout.prices else "close"
        sentences.append(f"Volatility is the absolute log return of the {close}, a rough proxy.")
    if table.date_order:
        sentences.append(f"Dates are written {_ORDERS[table.date_order]}.")
    if table.decimal == ",":
        sentences.append("Numbers have a decimal comma.")
    if grid.encoding:
        sentences.append(
            f"The text is not UTF-8 and is read as {grid.encoding}; `encoding` sets this."
        )
    if layout.text:
        sentences.append(f"Columns without numbers are passed over: {', '.join(layout.text)}.")
    return sentences
