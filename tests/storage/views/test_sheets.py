from datetime import date
from io import BytesIO

import polars as pl
from openpyxl import load_workbook

from storage.views.sheets import to_csv, to_xlsx

TEXTS = ["=1+1", "+1", "-x", "@SUM(A1)", "{=1+1}", "http://example.invalid", "a=b"]
FRAME = pl.DataFrame({"=name": TEXTS, "date": date(2020, 3, 16), "value": -0.1 - 0.2})


def test_csv_keeps_formulas_as_text_and_numbers_whole():
    header, *rows = to_csv(FRAME).decode().splitlines()
    assert header == "'=name,date,value"
    assert rows[0] == "'=1+1,2020-03-16,-0.30000000000000004"
    assert [row[0] for row in rows] == ["'", "'", "'", "'", "{", "h", "a"]


def test_a_workbook_has_text_dates_and_numbers():
    header, *rows = load_workbook(BytesIO(to_xlsx(FRAME))).active.iter_rows()
    assert (header[0].value, header[0].data_type) == ("=name", "s")
    assert [row[0].value for row in rows] == TEXTS
    assert {tuple(cell.data_type for cell in row) for row in rows} == {("s", "d", "n")}
    assert not any(row[0].hyperlink for row in rows)
