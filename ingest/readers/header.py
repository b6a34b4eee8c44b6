"""Where in a grid the table begins, and what its columns are called."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ingest.readers.grid import Row
from ingest.readers.numbers import is_missing, looks_numeric
from ingest.readers.spellings import is_count, looks_like_date
from ingest.source import SourceError
from monitor.wording import listed

DATE_NAMES = (
    *("datetime", "timestamp", "date", "observationdate", "sasdate", "timeperiod", "opentime"),
    *("tradedate", "datadate", "dates", "datum", "fecha", "data", "day", "month", "quarter"),
    *("period", "time", "gmttime", "localtime", "windowstart", "unix", "dt", "ts"),
)
"""As `key` gives them, the most telling first."""

_KLINE_COLUMNS = ("open_time", "open", "high", "low", "close", "volume", "close_time")

MOST_NAMED = 25
"""How many columns a message lists."""


def key(heading: str) -> str:
    """A heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


@dataclass(frozen=True)
class Header:
    names: Sequence[str]
    """One a column; "" where a column has none."""
    date: int
    first_line: int
    """Of the data."""
    time: int | None = None
    """The column with the time of day, where the date column has the day alone."""
    tickers: Sequence[str] | None = None
    """The second header row that yfinance writes, when `names` holds the kinds of price."""
    codes: Row | None = None
    """FRED-MD's row of transform codes."""

    @property
    def american(self) -> bool:
        """FRED-MD's dates put the month first, even where none of them shows it."""
        return key(self.names[self.date]) == "sasdate"


def first_dated(head: Sequence[Row]) -> tuple[int, int] | None:
    """The position in `head` of the first row of data, and the column of its date."""
    lone = None
    headed: set[int] = set()
    for index, row in enumerate(head):
        # A date that is spelt out goes before a bare number, which may be a price or a volume.
        spelt = any(_dated(cell, counts=False) for cell in row.cells[:50])
        for column, cell in enumerate(row.cells[:50]):
            if key(cell) in DATE_NAMES:
                headed.add(column)
            named = column in headed
            if not _dated(cell, counts=named or (column == 0 and not spelt)):
                continue
            if _has_number(row, column):
                # A title may hold a date and a number too, but no more dates follow beneath it.
                found = _first_of_run(head, index, column), column
                if any(_dated(r.cell(column), counts=True) for r in head[index + 1 : index + 4]):
                    return found
                lone = found
            # A series may be blank for longer than the head is.
            elif named and all(_dated(r.cell(column), counts=True) for r in head[index:]):
                return index, column
    return lone


def find_header(origin: str, head: Sequence[Row], date_column: str | None) -> Header:
    if not (found := first_dated(head)):
        shown = f" Line {head[0].line} begins {head[0].cells[0][:60]!r}." if head else ""
        raise SourceError(
            f"{origin}: no row has both a date and a number.{shown} A table needs a header, then "
            "one row for each date, with dates written like 2024-01-31"
        )
    start, date = found
    first, above = head[start], head[:start]
    codes = next((row for row in above if key(row.cell(date)) == "transform"), None)
    above = [row for row in above if key(row.cell(date)) not in ("transform", "factors")]
    if levels := _two_levels(above, date):
        return Header(levels[0].cells, date, first.line, tickers=levels[1].cells)
    names = _names(origin, above, first, date, date_column)
    date = _date_column(origin, names, first, date, date_column)
    return Header(names, date, first.line, _time_column(names, first, date), codes=codes)


def column_named(origin: str, names: Sequence[str], wanted: str, setting: str) -> int:
    for same in (str, key):
        if same(wanted) in (known := [same(name) for name in names]):
            return known.index(same(wanted))
    raise SourceError(
        f'{origin}: `{setting} = "{wanted}"` names no column. '
        f"Use one of {listed(names, MOST_NAMED)}"
    )


def _dated(cell: str, counts: bool) -> bool:
    if re.fullmatch(r"\d+(?:\.\d+)?", cell):
        return counts and (is_count(float(cell)) or looks_like_date(cell.removesuffix(".0")))
    return looks_like_date(re.sub(r"^(\d{8})[T ]\d{6}.*", r"\1", cell))


def _has_number(row: Row, date: int) -> bool:
    return any(looks_numeric(cell) for at, cell in enumerate(row.cells) if at != date)


def _first_of_run(head: Sequence[Row], index: int, column: int) -> int:
    """Step back over dated rows without a number, and rows of data with a faulty date."""
    while index:
        row, cell = head[index - 1], head[index - 1].cell(column)
        headed = index > 1 and key(head[index - 2].cell(column)) in DATE_NAMES
        faulty = index > 1 and (cell[:1].isdigit() or (headed and is_missing(cell)))
        if not (_dated(cell, counts=True) or (faulty and _has_number(row, column))):
            break
        index -= 1
    return index


def _time_column(names: Sequence[str], first: Row, date: int) -> int | None:
    keys = [key(name) for name in names]
    if keys[date] in ("datetime", "timestamp", "opentime", "time") or "time" not in keys:
        return None
    clock = re.fullmatch(r".*\d:\d\d.*|\d{3,6}|0", first.cell(keys.index("time")))
    return keys.index("time") if clock else None


def _two_levels(above: Sequence[Row], date: int) -> tuple[Row, Row] | None:
    """The rows of prices and of tickers in a table saved from `yfinance.download`."""
    rows = [row for row in above if key(row.cell(date)) not in DATE_NAMES][-2:]
    if len(rows) < 2:
        return None
    for prices, tickers in (rows, rows[::-1]):
        if (
            {"close", "adjclose", "high"} & set(map(key, prices.cells))
            and key(prices.cell(date)) in ("price", "attributes", "")
            and key(tickers.cell(date)) in ("ticker", "symbols", "")
            and all(tickers.cell(at) for at, cell in enumerate(prices.cells) if cell and at != date)
        ):
            return prices, tickers
    return None


def _names(
    origin: str, above: Sequence[Row], first: Row, date: int, date_column: str | None
) -> Sequence[str]:
    filled = [at for at, cell in enumerate(first.cells) if cell and at != date]
    wanted = (key(date_column),) if date_column else DATE_NAMES
    full = [row for row in above if sum(map(bool, row.cells)) >= max(len(filled), 1)]
    named = [
        row for row in above if key(row.cell(date)) in wanted and sum(map(bool, row.cells)) > 1
    ]
    if named or full:
        cells = (named or full)[-1].cells
        # R writes no heading, not even an empty one, over its row names.
        unlabelled = len(cells) == len(first.cells) - 1 and first.cells[-1] and not named
        return ["", *cells] if unlabelled and all(cells) else cells
    if above and date == 0 and not above[-1].cells[0]:
        return above[-1].cells
    if len(first.cells) == 12 and first.cells[0].isdigit() and first.cells[6].endswith("999"):
        return (*_KLINE_COLUMNS, *(f"unused {index}" for index in range(5)))
    if date == 0 and filled == [1] and not is_missing(first.cells[1]):
        return ("date", "value")
    raise SourceError(
        f"{origin}, line {first.line}: the data begins without a header. "
        "Add a line above it that names every column"
    )


def _date_column(
    origin: str, names: Sequence[str], first: Row, found: int, date_column: str | None
) -> int:
    if date_column:
        return column_named(origin, names, date_column, "date_column")
    keys = [key(name) for name in names]
    for name in DATE_NAMES:
        if name in keys and _dated(first.cell(keys.index(name)), counts=True):
            return keys.index(name)
    return found
