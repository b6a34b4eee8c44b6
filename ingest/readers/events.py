"""A table of named events: a date, a name, and perhaps a last date."""

from datetime import date
from pathlib import Path

import polars as pl

from ingest.readers.blocks.dated import is_dated
from ingest.readers.blocks.header import Header
from ingest.readers.dates import DateReader
from ingest.readers.grid import LINE, Row
from ingest.readers.lists import read_rows
from ingest.readers.words import key
from ingest.source import SourceError
from ingest.sources.file import FileSource

_NAMES = ("name", "event", "label", "title", "description")


def read_events(origin: str, path: Path) -> list[tuple[date, str, date | None]]:
    """Columns are known by what they hold, so any headings will do, and so will none."""
    lines = read_rows(origin, path)
    rows = [row for row in lines if sum(map(bool, row.cells)) > 1]
    first = next((at for at, row in enumerate(rows) if any(map(_is_date, row.cells))), None)
    if first is None:
        raise SourceError(f"{origin}: it has no dated event. Write lines such as 2008-09-15,Lehman")
    header = rows[first - 1] if first else None
    for row in lines:
        if (
            sum(map(bool, row.cells)) == 1
            and row.line > rows[first].line
            and any(map(_is_date, row.cells))
        ):
            raise SourceError(f"{origin}, line {row.line}: an event needs a date and a name")
    rows = [row for row in rows[first:] if header is None or row.cells != header.cells]
    columns = range(max(len(row.cells) for row in rows))
    filled = {at: [row.cell(at) for row in rows if row.cell(at)] for at in columns}
    dated = [at for at, cells in filled.items() if 2 * sum(map(_is_date, cells)) >= len(cells) > 0]
    dated.sort(key=lambda at: -len(filled[at]))
    worded = [at for at in columns if at not in dated and any(not c.isdigit() for c in filled[at])]
    if not (dated and worded):
        raise SourceError(f"{origin}: it needs a column of dates and one of names")
    named = min(worded, key=lambda at: not (header and key(header.cell(at)) in _NAMES))
    events = []
    for row, days in zip(rows, _dates(origin, rows, dated[:2]), strict=True):
        if not (days and row.cell(named)):
            raise SourceError(f"{origin}, line {row.line}: an event needs a date and a name")
        events.append((min(days), row.cell(named), max(days) if len(set(days)) > 1 else None))
    return events


def _is_date(cell: str) -> bool:
    return is_dated(cell, counts=len(cell) in (5, 8) and cell.isdigit())


def _dates(origin: str, rows: list[Row], columns: list[int]) -> list[list[date]]:
    """Each row's dates, all read in one order of day and month."""
    cells = [(row.line, row.cell(at)) for row in rows for at in columns if row.cell(at)]
    frame = pl.DataFrame(cells, {LINE: pl.UInt32, "0": pl.String}, orient="row")
    source = FileSource(path=origin, holds="level")
    try:
        stamps = DateReader(origin, source, Header(["date"], 0, 0), lambda: [frame]).read(frame)
    except SourceError as error:
        cause = str(error).partition(". Set ")[0].partition(". Write ")[0]
        raise SourceError(f"{cause}. Write the dates as 2008-09-15") from None
    found: dict[int, list[date]] = {row.line: [] for row in rows}
    for (line, text), stamp in zip(cells, stamps["clock"], strict=True):
        if stamp is None:
            raise SourceError(f"{origin}, line {line}: {text[:40]!r} is not a date")
        found[line].append(stamp.date())
    return list(found.values())
