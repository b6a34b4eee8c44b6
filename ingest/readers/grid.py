"""A table's cells, before any of them has a meaning."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

HEAD_ROWS = 200
"""How far down the header and the first dated row are looked for."""

LINE = "line"
TAIL = "tail"
"""A column that only a last block can have, if its last line lacks a newline: that line's
`tail.Verdict`, and null in the rows above."""


@dataclass(frozen=True)
class Row:
    line: int
    cells: Sequence[str]
    """Trimmed, with "" for a blank."""

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class CellGrid:
    """Rows of cells, from text, a sheet, a Parquet file or a query."""

    origin: str
    head: Sequence[Row]
    """The first rows that are not blank."""
    blocks: Callable[[], Iterator[pl.DataFrame]]
    """Starts a pass over all rows. Columns are named "0", "1", … and `LINE`; text may be padded."""
    delimiter: str | None = None
    encoding: str | None = None
    """The code page that had to be assumed."""


def head_of(block: pl.DataFrame) -> list[Row]:
    rows = block.head(HEAD_ROWS).select(LINE, pl.exclude(LINE, TAIL).cast(pl.String)).iter_rows()
    head = [Row(line, [trim(cell or "") for cell in cells]) for line, *cells in rows]
    return [row for row in head if any(row.cells)]


def numbered(frame: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """A frame as a block of a grid."""
    renamed = frame.rename({name: f"{index}" for index, name in enumerate(frame.columns)})
    return renamed.with_row_index(LINE, offset=first_line)


_PADDING = " \t\r\n\u00a0\u202f\u200b\u200e\u200f\ufeff\x00\x1a'\""


def trim(cell: str) -> str:
    """A cell without white space, invisible marks, or the quoting of text in a spreadsheet."""
    return cell.removeprefix('="').strip(_PADDING)


def trimmed(cells: pl.Series) -> pl.Series:
    """`trim` for a column."""
    return cells.cast(pl.String).str.strip_prefix('="').str.strip_chars(_PADDING)
