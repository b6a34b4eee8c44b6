"""What the columns and stamps at the top of a table say about its contents."""

import polars as pl

from ingest.readers.dates import DateReader
from ingest.readers.grid import HEAD_ROWS, LINE, CellGrid
from ingest.readers.header import find_header, key
from ingest.readers.layout import price_columns
from ingest.settings import TableSource
from ingest.source import Holds


def holds_by_headings(grid: CellGrid, source: TableSource) -> tuple[Holds, str] | None:
    """The contents and the reason to think so; None if only the numbers can tell."""
    header = find_header(grid.origin, grid.head, source.date_column)
    if "rv5" in map(key, header.names) and not source.column:
        return "variance", "The file is laid out as the Oxford-Man library, and rv5 is read"
    names = {at: name for at, name in enumerate(header.names) if at != header.date and name}
    prices = {price for fields in price_columns(header, names).values() for price in fields}
    rows = next(grid.blocks()).filter(pl.col(LINE) >= header.first_line).head(50 * HEAD_ROWS)
    with_times = source.model_copy(update={"holds": "intraday"})
    reader = DateReader(grid.origin, with_times, header, grid.blocks)
    stamps = reader.read(rows)["clock"].drop_nulls().unique()
    if len(stamps) > 2 * stamps.dt.date().n_unique():
        return "intraday", "There are several rows a day"
    if {"high", "low"} <= prices and not source.column:
        return "ohlc", "There is a high and a low for each day"
    return None
