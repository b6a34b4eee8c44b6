"""A workbook to a grid for each sheet."""

import re
import zipfile
from pathlib import Path

import fastexcel
import polars as pl

from ingest import limits
from ingest.readers.grid import CellGrid, head_of, numbered
from ingest.source import SourceError

_EXTENT = re.compile(rb'<dimension ref="(?:[A-Z]+\d+:)?([A-Z]{1,3})(\d+)"')


def check_workbook(origin: str, archive: zipfile.ZipFile, packed: int) -> None:
    """Refuse a workbook that is too large, from what it declares and before it is unpacked."""
    unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_unpacked(origin, unpacked, packed, limits.WORKBOOK_BYTES)
    for name in archive.namelist():
        if name.startswith("xl/worksheets/"):
            with archive.open(name) as sheet:
                extent = _EXTENT.search(sheet.read(4096))
            if extent:
                letters = enumerate(reversed(extent[1]))
                cells = int(extent[2]) * sum((letter - 64) * 26**at for at, letter in letters)
                limits.check_count(origin, cells, limits.WORKBOOK_CELLS, "cells in a sheet")


def workbook_grids(origin: str, content: Path | bytes, sheet: str | None) -> list[CellGrid]:
    """The named sheet, or else all."""
    try:
        book = fastexcel.read_excel(content)
        if sheet is not None and sheet not in book.sheet_names:
            raise SourceError(
                f'{origin}: `sheet = "{sheet}"` names no sheet. Use {" or ".join(book.sheet_names)}'
            )
        names = book.sheet_names if sheet is None else [sheet]
        return [_sheet_grid(origin, book, name) for name in names]
    except fastexcel.FastExcelError:
        raise SourceError(
            f"{origin}: the workbook is damaged, unfinished or has a password. Save it again"
        ) from None


def _sheet_grid(origin: str, book: fastexcel.ExcelReader, name: str) -> CellGrid:
    texts = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string").to_polars()
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    cells = pl.DataFrame([_exact(*pair) for pair in zip(texts, numbers, strict=True)])
    chunk = numbered(cells, first_line=1)
    return CellGrid(
        origin, head_of(chunk) if cells.width else [], lambda: iter([chunk]), sheet=name
    )


def _exact(texts: pl.Series, numbers: pl.Series) -> pl.Series:
    """Cells as text, with the digits that fastexcel rounds away after the ninth decimal."""
    rounded = (texts.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(rounded, texts).alias(texts.name)
