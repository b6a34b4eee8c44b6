"""A short table that is no time series, as rows of text."""

from pathlib import Path

import polars as pl

from ingest.readers.document import explaining, open_grids
from ingest.readers.grid import LINE, TAIL, Row, trim
from ingest.sources.file import FileSource


def read_rows(origin: str, path: Path) -> list[Row]:
    """Every row of a small file, or of its first sheet, as trimmed text."""
    with explaining(origin):
        grid = open_grids(origin, path, FileSource(path=str(path), holds="level"))[0]
        return [
            Row(line, [trim(cell or "") for cell in cells])
            for chunk in grid.chunks()
            for line, *cells in chunk.select(LINE, pl.exclude(LINE, TAIL).cast(pl.String)).rows()
        ]
