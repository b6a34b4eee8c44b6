"""Write a table in a random dialect, and read it back."""

import csv
import gzip
import io
from datetime import date, timedelta
from itertools import zip_longest

import numpy as np
import polars as pl
import xlsxwriter
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ingest.readers.table import read_table
from ingest.readers.text import text_grid
from ingest.source import SourceError
from ingest.sources.file import FileSource
from tests.support.pulls import values

seeded = settings(
    derandomize=True,
    phases=["generate"],
    report_multiple_bugs=False,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

NAMES = ["JPM", "KEY", "LOW", "NA", "7203", "Société Générale", "S&P 500", "a;b", "x, y", "Börse"]
DATE_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y"),
    *("%b %d, %Y", "%A, %d %B %Y", "%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00+01:00"),
]


@st.composite
def tables(draw):
    """{name: {day: value or None}}. The first row settles the date order and the decimal mark."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    first = draw(st.dates(date(1960, 1, 1), date(2040, 1, 1))).replace(day=13)
    later = sorted(draw(st.sets(st.integers(1, 400), min_size=1, max_size=12)))
    number = st.none() | st.integers(-(10**11), 10**11).map(lambda whole: whole / 10_000)
    return {
        name: {first: 0.25} | {first + timedelta(days): draw(number) for days in later}
        for name in names
    }


def expected(table):
    return {
        name: {str(day): value for day, value in column.items() if value is not None}
        for name, column in table.items()
    }


def plain(draw, table, days):
    """Wide or long."""
    case = draw(st.sampled_from([str.lower, str.upper, str.title]))
    if draw(st.booleans()):
        rows = [[name, day, table[name][day]] for day in days for name in table]
        return [[case("ticker"), case("date"), case("value")], *rows]
    return [[draw(st.sampled_from([case("date"), "", "when"])), *table], *wide(table, days)]


def wide(table, days):
    return [[day, *(column[day] for column in table.values())] for day in days]


def under_securities(draw, table, days):
    fields = draw(st.sampled_from([["PX_LAST"], ["PX_VOLUME", "PX_LAST"], ["YLD_YTM_MID"]]))
    spare = [None] * (len(fields) - 1)
    top = ["", *(cell for name in table for cell in (name, *[""] * len(spare)))]
    rows = [[day, *(c for each in table.values() for c in (*spare, each[day]))] for day in days]
    for row in rows if spare else ():
        row[1::2] = [7.5] * len(table)
    return [top, ["Dates", *fields * len(table)], *rows]


def over_notes(draw, table, days):
    label = draw(st.sampled_from(["", "Name", "Code"]))
    notes = [["CURRENCY", "U$"], ["unit", "percent"], ["Stand vom", "2021-02-03 10:11:12"]]
    chosen = draw(st.permutations(notes))[: draw(st.integers(1, 3))]
    rows = [[first, *[cell] * len(table)] for first, cell in chosen]
    return [[label, *table], *rows, *wide(table, days)]


def with_own_dates(draw, table, days):
    gap, titled = [""] * draw(st.integers(0, 2)), draw(st.booleans())
    blocks = [
        [*([[name, ""], ["Date", "PX_LAST"]] if titled else [["Date", name]])]
        + [[day, column[day]] for day in days if column[day] is not None]
        for name, column in table.items()
    ]
    lines = zip_longest(*blocks, fillvalue=["", ""])
    return [[cell for pair in line for cell in (*pair, *gap)] for line in lines]


def stacked(draw, table, days):
    titled = draw(st.booleans())
    return [
        row
        for name, column in table.items()
        for row in (
            *([[name], ["Date", "Close"]] if titled else [["Date", name]]),
            *([day, column[day]] for day in days),
            [],
        )
    ]


def across(draw, table, days):
    return [["Series", *days], *([name, *(table[name][day] for day in days)] for name in table)]


def in_pieces(draw, table, days):
    months = draw(st.sampled_from(["%m", "%b"]))
    rows = [[f"{d.year}", d.strftime(months), f"{d.day}", *rest] for d, *rest in wide(table, days)]
    return [["Year", "Month", "Day", *table], *rows]


def dated_twice(draw, table, days):
    rows = [[*row, f"{row[0]:%Y%m%d}"] for row in wide(table, days)]
    return [["date", *table, "DAY"], *rows]


def laid_out(draw, table, layouts=None):
    """The rows of a header and its data, oldest or newest first."""
    days = list(next(iter(table.values())))[:: draw(st.sampled_from([1, -1]))]
    if layouts is None:
        layouts = [plain, plain, over_notes, in_pieces, dated_twice]
        # One series alone is named after its file. Above others, 7203 and NA pass for values.
        if len(table) > 1 and not table.keys() & {"7203", "NA"} and len(days) > 2:
            layouts += [under_securities, with_own_dates, stacked, across]
    return draw(st.sampled_from(layouts))(draw, table, days)


def as_text(draw, table):
    rows = laid_out(draw, table)
    day_format = draw(st.sampled_from(DATE_FORMATS))
    group, decimal = draw(
        st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), (" ", ",")])
    )
    missing = draw(st.sampled_from(["", ".", "NA", "#N/A", "null", "NaN", "-"]))
    currency, padding = draw(st.sampled_from(["", "$", "€"])), draw(st.sampled_from(["", " "]))

    def written(cell):
        if isinstance(cell, date):
            return cell.strftime(day_format)
        if isinstance(cell, float):
            digits = f"{cell:,.4f}".translate({ord(","): group, ord("."): decimal})
            return padding + currency + digits
        return missing if cell is None else cell

    text = io.StringIO()
    writer = csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
    )
    writer.writerows(draw(st.sampled_from([[], [["Risk report"], []], [["As of", "2024-01-31"]]])))
    for row in rows:
        writer.writerow(map(written, row))
        writer.writerows(draw(st.sampled_from([[], [], [[]], [[""] * len(rows[0])]])))
    writer.writerows(draw(st.sampled_from([[], [["Source: our desk, 2024"]]])))
    return text.getvalue().rstrip("\r\n") if draw(st.booleans()) else text.getvalue()


@settings(seeded, max_examples=400)
@given(tables(), st.data())
def test_text(read, table, data):
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]
    content = as_text(data.draw, table).encode(data.draw(st.sampled_from(encodings)))
    batch = read(gzip.compress(content) if data.draw(st.booleans()) else content)
    assert values(batch) == expected(table)
    assert not batch.dropped


@settings(seeded, max_examples=40)
@given(tables(), st.data(), st.integers(100, 300))
def test_the_size_of_a_block_changes_nothing(table, data, block):
    content = as_text(data.draw, table).encode()
    grid = text_grid("x", lambda: io.BytesIO(content), len(content), None, block)
    tracks = read_table(grid, FileSource(path="x", holds="level"), "x").tracks
    assert {
        track.name: dict(zip(map(str, track.stamps), track.fields["value"], strict=True))
        for track in tracks
    } == expected(table)


@settings(seeded, max_examples=80)
@given(tables(), st.data())
def test_workbooks(read, table, data):
    rows = laid_out(data.draw, table)
    top, left = data.draw(st.integers(0, 3)), data.draw(st.integers(0, 2))
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("Notes").write(0, 0, "See the next sheet")
        sheet = book.add_worksheet()
        for at, row in enumerate(rows):
            sheet.write_row(top + at, left, row)
    assert values(read(content.getvalue())) == expected(table)


@settings(seeded, max_examples=30)
@given(tables(), st.data())
def test_parquet(read, table, data):
    header, *rows = laid_out(data.draw, table, [plain, in_pieces, dated_twice])
    content = io.BytesIO()
    pl.DataFrame(rows, schema=header, orient="row").write_parquet(content)
    assert values(read(content.getvalue())) == expected(table)


@settings(seeded, max_examples=150)
@given(tables(), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, table, data):
    content = bytearray(as_text(data.draw, table).encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 30))] = data.draw(st.binary(max_size=3))
    try:
        batch = read(bytes(content), data.draw(st.sampled_from(["level", "close", "intraday"])))
    except SourceError as error:
        message = str(error)
    else:
        assert all(np.isfinite(series.values).all() for series in batch.series)
        return
    assert "asset.csv" in message
