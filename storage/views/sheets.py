"""Tables as files. In a spreadsheet, a name such as `=1+1` stays text."""

from collections.abc import Iterable, Iterator
from io import BytesIO

import polars as pl

XLSX_ROWS = 1_048_575
"""What one sheet holds below its header."""

_FORMULA_START = r"^[=+\-@\t\r]"


def to_csv(frame: pl.DataFrame, *, header: bool = True) -> bytes:
    """UTF-8 at full precision. Text that a spreadsheet would run gets a leading apostrophe."""
    guarded = frame.with_columns(pl.col(pl.String).str.replace(_FORMULA_START, "'$0"))
    guarded.columns = pl.Series(frame.columns).str.replace(_FORMULA_START, "'$0").to_list()
    return guarded.write_csv(include_header=header).encode()


def to_json(frames: Iterable[pl.DataFrame]) -> Iterator[bytes]:
    """One array with an object for each row. Dates and moments are ISO 8601, and gaps are null."""
    opening = b"[\n"
    for frame in frames:
        if frame.height:
            yield opening + frame.write_ndjson().encode().rstrip(b"\n").replace(b"\n", b",\n")
            opening = b",\n"
    yield b"[]\n" if opening.startswith(b"[") else b"\n]\n"


def to_xlsx(frame: pl.DataFrame) -> bytes:
    """A workbook with real dates and numbers. What does not fit one sheet goes on in the next."""
    from xlsxwriter import Workbook

    file = BytesIO()
    options = {
        "constant_memory": True,
        "default_date_format": "yyyy-mm-dd",
        "remove_timezone": True,
    }
    with Workbook(file, options) as book:
        bold = book.add_format({"bold": True})
        for start in range(0, max(frame.height, 1), XLSX_ROWS):
            sheet = book.add_worksheet()
            # The library would otherwise look for formulas and links in every string.
            sheet.add_write_handler(str, type(sheet).write_string)
            sheet.set_column(0, frame.width - 1, 13)
            sheet.freeze_panes(1, 0)
            sheet.write_row(0, 0, frame.columns, bold)
            for number, row in enumerate(frame.slice(start, XLSX_ROWS).iter_rows(), 1):
                sheet.write_row(number, 0, row)
    return file.getvalue()
