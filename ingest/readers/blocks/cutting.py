"""Cutting a grid into blocks: tables with one header and one column of dates each."""

from collections.abc import Sequence
from datetime import date
from itertools import pairwise

import polars as pl

from ingest.readers import spellings
from ingest.readers.blocks.dated import date_columns, is_dated, is_value
from ingest.readers.blocks.header import Header
from ingest.readers.grid import LINE, TAIL, CellGrid, Row, head_of
from ingest.readers.numbers import is_missing
from ingest.readers.words import DATE_NAMES, key
from ingest.settings import DateOrder

_SETTLEMENT_DAYS = 7
"""Dates that always lie this near those of the main column are dates of settlement."""
_LOOK_BACK, _LOOK_AHEAD = 50, 12
"""How many rows around a possible header are examined. These limits were chosen, not tuned."""


def side_by_side(grid: CellGrid, header: Header) -> list[CellGrid]:
    """A block for each column of dates that has values of its own; as a rule, the whole grid."""
    rows = [row for row in grid.head if row.line >= header.first_line]
    names = [*header.names, *[""] * max(len(row.cells) for row in rows)]
    heading = _stem(names[header.date])
    dated = date_columns(header.names, rows)
    dates = [
        at
        for at, name in enumerate(names)
        if at == header.date
        or (heading in DATE_NAMES and _stem(name) == heading)
        or (at in dated and _stands_alone(rows, at, header.date, _stem(name) == heading))
    ]
    if len(dates) == 1:
        return [grid]

    def has_values(first: int, stop: int) -> bool:
        columns = [at for at in range(first, stop) if at not in dated and at != header.time]
        return any(names[at] or any(is_value(row.cell(at)) for row in rows) for at in columns)

    starts = [right for left, right in pairwise(dates) if has_values(left + 1, right)]
    if not has_values(dates[-1] + 1, len(names)):
        # Then each series has its dates on its right, or else the last column is a second date.
        mirrored = has_values(0, dates[0])
        starts = [at + 1 for at in dates[:-1]] if mirrored and starts else starts[:-1]
    if not starts:
        return [grid]
    held = grid.held()
    return [held.columns(*ends) for ends in zip([0, *starts], [*starts, None], strict=True)]


def _stem(heading: str) -> str:
    """pandas tells repeated headings apart as Date, Date.1 and Date.2."""
    return key(heading).rstrip("0123456789")


def _stands_alone(rows: Sequence[Row], column: int, main: int, headed_alike: bool) -> bool:
    """Whether a column of dates is a calendar of its own, and not an expiry or a settlement."""
    pairs = [(row.cell(main), row.cell(column)) for row in rows if row.cell(column)]
    if len({own for _, own in pairs}) < len(pairs):
        return False
    if headed_alike:
        return True
    firsts = [first for first, _ in pairs if first]
    if len(set(firsts)) < len(firsts):
        return False
    for order in spellings.ORDERS:
        days = [(_day(first, order), _day(own, order)) for first, own in pairs]
        gaps = [(own - first).days for first, own in days if first and own]
        if len(gaps) == len(pairs) and all(0 < abs(gap) <= _SETTLEMENT_DAYS for gap in gaps):
            return False
    return True


def _day(cell: str, order: DateOrder) -> date | None:
    return spellings.readings(cell.removesuffix(" 00:00:00")).get(order)


def end_of_table(
    before: pl.DataFrame | None, chunk: pl.DataFrame, after: pl.DataFrame | None, header: Header
) -> int | None:
    """If another table begins in `chunk`, the last line before its title or its header.

    The same header again, with no title, is where two downloads were pasted together.
    """
    dates = chunk[str(header.date)]
    if dates.dtype != pl.String:
        return None
    undated = ~dates.str.contains(r"\d").fill_null(False)
    if not undated.any():
        return None
    parts = [None if before is None else before.tail(_LOOK_BACK), chunk]
    parts.append(None if after is None else after.head(_LOOK_AHEAD))
    lines = chunk[LINE].filter(undated).implode()
    chunk = pl.concat(part.drop(TAIL, strict=False) for part in parts if part is not None)
    worded = pl.any_horizontal(pl.col(pl.String).exclude(dates.name).str.contains(r"\p{L}"))
    same = pl.col(dates.name) == header.names[header.date]
    for index in chunk.with_row_index().filter(pl.col(LINE).is_in(lines), worded | same)["index"]:
        if not (rows := head_of(chunk.slice(index, _LOOK_AHEAD))) or not _is_header(rows, header):
            continue
        last = _last_of_data(chunk.head(index).tail(_LOOK_BACK), header)
        above = head_of(chunk.filter(pl.col(LINE).is_between(last, rows[0].line, closed="none")))
        if _has_new_title(above, header) or _trimmed(rows[0].cells) != _trimmed(header.names):
            return last
    return None


def _is_header(rows: Sequence[Row], header: Header) -> bool:
    """Whether the first row has a heading, and no value, above each value of the next data."""
    first, label = rows[0], rows[0].cell(header.date)
    dates = ((row, row.cell(header.date)) for row in rows[1:])
    data = next((row for row, c in dates if c.isdigit() or is_dated(c, counts=True)), None)
    if data is None:
        return False
    if key(label) in DATE_NAMES:
        return sum(map(bool, first.cells)) > 1
    cells = [first.cell(at) for at, c in enumerate(data.cells) if at != header.date and is_value(c)]
    if label != header.names[header.date] and len(cells) < 2:
        return False
    different = len(set(cells)) == len(cells)
    return different and all(cells) and not all(is_missing(c) or is_value(c) for c in cells)


def _last_of_data(before: pl.DataFrame, header: Header) -> int:
    rows = head_of(before)
    dated = (row for row in reversed(rows) if is_dated(row.cell(header.date), counts=True))
    return next((row.line for row in dated), rows[-1].line if rows else header.first_line)


def _has_new_title(rows: Sequence[Row], header: Header) -> bool:
    return any(header.title not in row.cells for row in rows)


def _trimmed(cells: Sequence[str]) -> list[str]:
    return list(cells[: max((at + 1 for at, cell in enumerate(cells) if cell), default=0)])
