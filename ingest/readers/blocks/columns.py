"""What kind of thing each column of a block holds, whatever the source is set to read."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from ingest.readers.blocks import prices
from ingest.readers.blocks.dated import is_dated
from ingest.readers.blocks.header import MOST_NAMED, Header, Unsuited, column_named, headless
from ingest.readers.blocks.prices import Fields
from ingest.readers.grid import trim, trimmed
from ingest.readers.numbers import NumberReader, is_missing, looks_numeric
from ingest.readers.words import (
    COUNTERS,
    DATE_NAMES,
    DAYS,
    LABELS,
    MONTHS,
    PRICE_OF,
    QUARTERS,
    SYMBOLS,
    VALUES,
    YEARS,
    key,
)
from ingest.settings import TableSource
from ingest.source import SourceError
from ingest.track import Values
from monitor.wording import listed

_ROW_NUMBERS = re.compile(r"(?:unnamed\d*|indexlevel\d+|)")
_SAMPLE_ROWS = 500
_EXCEL_DAYS_TO_1970 = 25_569


@dataclass(frozen=True)
class ColumnRoles:
    """What each column of a block holds. Columns are known by their positions."""

    numeric: dict[int, str]
    """The headings of those that may be series, by position."""
    symbol: int | None
    priced: dict[str | None, Fields]
    """Each asset's prices. None stands for the block's one asset, or for each symbol."""
    by_bounds: bool
    """The prices are known by how they bound each other, and not by their headings."""
    text: list[int]
    dating: list[int]
    """Those that repeat the date or a part of it, or count the rows."""


def sort_columns(
    origin: str, header: Header, rows: pl.DataFrame, stamps: pl.Series, source: TableSource
) -> ColumnRoles:
    """Tell what each column holds, from a block's first `rows` and their `stamps`."""
    skipped = {key(name) for name in source.skip_columns}
    names = {
        at: name
        for at, name in enumerate(header.names)
        if at not in (header.date, header.time, header.released)
        and str(at) in rows.columns
        and not {key(name), key(header.tickers[at] if header.tickers else name)} & skipped
        and not _ROW_NUMBERS.fullmatch(key(name))
    }
    text = {at: name for at, name in names.items() if _is_text(rows[str(at)])}
    symbol = _symbol_column(origin, header, names, text, rows, source)
    sample, days = _sample(rows, stamps, symbol)
    dating = [
        at
        for at, name in names.items()
        if at != symbol and _tells_the_date(key(name), at < header.date, sample[str(at)], days)
    ]
    numeric = {at: name for at, name in names.items() if at not in (*text, *dating, symbol)}
    if not numeric:
        raise Unsuited(
            f"{origin}: none of its columns ({listed(header.names, MOST_NAMED)}) holds numbers"
        )
    priced = prices.by_headings(header, numeric)
    bounded = dict(_by_bounds(header, numeric, priced, sample, source))
    if header.line is None and not (bounded or priced or len(numeric) == 1):
        raise headless(origin, header.first_line)
    others = [at for at in text if at != symbol and at not in dating]
    return ColumnRoles(numeric, symbol, priced | bounded, bool(bounded), others, dating)


def _sample(
    rows: pl.DataFrame, stamps: pl.Series, symbol: int | None
) -> tuple[pl.DataFrame, pl.Series]:
    """Some rows of one asset, oldest first, and their stamps."""
    rows = rows.head(len(stamps)).with_columns(stamp=stamps).drop_nulls("stamp")
    if symbol is not None and len(rows):
        rows = rows.filter(pl.col(str(symbol)).eq_missing(rows[str(symbol)][0]))
    rows = rows.head(_SAMPLE_ROWS).sort("stamp")
    return rows, rows["stamp"]


def _tells_the_date(heading: str, before_date: bool, cells: pl.Series, days: pl.Series) -> bool:
    if heading in ("date", "year") or (before_date and heading == "index"):
        return True
    first = cells.drop_nulls().head(3).cast(pl.String).to_list()
    if not first or cells.dtype == pl.Boolean:
        return False
    if all(is_dated(trim(cell), counts=False) for cell in first):
        return True
    if not all(re.fullmatch(r"\d+(?:\.0)?", trim(cell)) for cell in first):
        return False
    numbers = trimmed(cells).cast(pl.Float64, strict=False).to_numpy()
    year, month, day = (
        part.cast(pl.Int64).to_numpy() for part in (days.dt.year(), days.dt.month(), days.dt.day())
    )
    seconds = days.dt.epoch("s").to_numpy()
    spellings = [year * 100 + month, year * 10_000 + month * 100 + day, seconds, seconds * 1000]
    spellings.append(seconds // 86_400 + _EXCEL_DAYS_TO_1970)
    # Small whole numbers may be a series, so the heading must agree.
    if len(cells) > 2 and heading in (*YEARS, *MONTHS, *QUARTERS, *DAYS, *COUNTERS):
        spellings += [year, month, day, (month + 2) // 3, days.dt.week().to_numpy()]
        spellings += [days.dt.weekday().to_numpy() - start for start in (0, 1)]
        spellings += [numbers[0] + step * np.arange(len(numbers)) for step in (1, -1)]
    return any(np.array_equal(numbers, each) for each in spellings)


def _by_bounds(
    header: Header,
    numeric: dict[int, str],
    priced: dict[str | None, Fields],
    sample: pl.DataFrame,
    source: TableSource,
) -> Iterator[tuple[str | None, Fields]]:
    """The assets whose headings leave their high and low open, and whose values do not."""
    if source.holds in ("variance", "volatility", "return") or header.codes:
        return
    if priced and None not in priced and not header.tickers:
        return
    groups: dict[str | None, list[int]] = {}
    for at in numeric:
        groups.setdefault(header.tickers[at] if header.tickers else None, []).append(at)
    for asset, group in groups.items():
        known = priced.get(asset, {})
        if 3 <= len(group) <= prices.MOST_COLUMNS and not known.keys() >= {"high", "low"}:
            values = {at: _numbers(sample, at, source) for at in group}
            if found := prices.by_bounds(values, known):
                yield asset, found


def _numbers(rows: pl.DataFrame, column: int, source: TableSource) -> Values:
    """A column that cannot be read is no price. If it is wanted, reading it will say why."""
    name = str(column)
    for mark in (source.decimal, ".", ","):
        with suppress(SourceError):
            marked = source.model_copy(update={"decimal": mark})
            reader = NumberReader("", marked, None, {name: name}, lambda: [rows])
            return reader.read(rows, name).to_numpy()
    return np.full(len(rows), np.nan)


def _is_text(cells: pl.Series) -> bool:
    if cells.dtype.is_numeric():
        return False
    filled = cells.drop_nulls().cast(pl.String)
    if np.isfinite(filled.head(20).cast(pl.Float64, strict=False).to_numpy()).any():
        return False
    texts = [trim(cell) for cell in filled.unique(maintain_order=True).head(1000)]
    return not any(map(looks_numeric, texts)) and not all(map(is_missing, texts))


def _symbol_column(
    origin: str,
    header: Header,
    names: dict[int, str],
    text: dict[int, str],
    rows: pl.DataFrame,
    source: TableSource,
) -> int | None:
    if source.symbol_column:
        return column_named(origin, header.names, source.symbol_column, "symbol_column")
    columns = {key(name): at for at, name in names.items()}
    if symbols := [columns[name] for name in SYMBOLS if name in columns]:
        return symbols[0]
    labels = [columns[name] for name in LABELS if columns.get(name) in text]
    dates = [str(at) for at in (header.date, header.released) if at is not None]
    if _mostly_repeated(rows, *dates):
        for at in [*labels, *text]:
            if not _mostly_repeated(rows, *dates, str(at)):
                return at if key(names[at]) not in DATE_NAMES else None
    anonymous = any(name in VALUES or name in PRICE_OF for name in columns)
    return labels[0] if labels and anonymous else None


def _mostly_repeated(rows: pl.DataFrame, *columns: str) -> bool:
    dated = rows.select(columns).drop_nulls()
    return 2 * dated.is_duplicated().sum() > len(dated)
