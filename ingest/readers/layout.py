"""Which columns of a table hold which series."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from ingest.measures.ranges import ESTIMATORS
from ingest.readers.grid import trim
from ingest.readers.header import DATE_NAMES, MOST_NAMED, Header, column_named, key
from ingest.readers.numbers import is_missing, looks_numeric
from ingest.settings import TableSource
from ingest.source import SourceError, Transform
from monitor.wording import listed

_PRICES = {
    "open": "open openprice pxopen eröffnung ouverture apertura",
    "high": "high highprice pxhigh hoch plushaut máximo",
    "low": "low lowprice pxlow tief plusbas mínimo",
    "close": "close closelast closeprice pxlast last lastprice price schluss schlusskurs clôture",
    "adjusted": "adjclose adjustedclose adjusted closeadj",
    "volume": "volume",
}
_PRICE_OF = {name: price for price, names in _PRICES.items() for name in names.split()}
_SYMBOLS = ("symbol", "ticker", "permno", "seriesid", "serieskey")
_LABELS = (
    *("key", "tic", "ric", "series", "asset", "instrument"),
    *("variable", "code", "isin", "id", "name"),
)
"""Headings that name a row's series only if the column holds text: KEY is also a bank."""
_VALUES = ("obsvalue", "value", "variance", "volatility", "rv", "rv5", "level")
_ROW_NUMBERS = re.compile(r"(?:unnamed\d*|indexlevel\d+|)")
_TRANSFORMS: tuple[Transform, ...] = (
    *("none", "diff", "diff2", "log"),
    *("growth", "growth_diff", "percent_diff"),
)
"""FRED-MD's codes 1 to 7."""

Fields = dict[str, int]
"""The column of each field of a track."""


@dataclass(frozen=True)
class Layout:
    assets: dict[str | None, Fields]
    """By name. None stands for the series that `symbol` names, or else the table as a whole."""
    symbol: int | None
    prices: frozenset[str]
    """The kinds of price that the table has, used or not."""
    transforms: dict[str, Transform]
    text: Sequence[str]
    """The headings of columns that were passed over because they hold no numbers."""


def find_layout(origin: str, header: Header, rows: pl.DataFrame, source: TableSource) -> Layout:
    """Lay out a table from its header and its first block of rows."""
    skipped = {key(name) for name in source.skip_columns}
    names = {
        at: name
        for at, name in enumerate(header.names)
        if at not in (header.date, header.time)
        and str(at) in rows.columns
        and key(name) not in skipped
    }
    names = {at: name for at, name in names.items() if not _ROW_NUMBERS.fullmatch(key(name))}
    text = {at: name for at, name in names.items() if _is_text(rows[str(at)])}
    symbol = _symbol_column(origin, header, names, text, rows, source)
    numeric = {
        at: name
        for at, name in names.items()
        if at not in text and at != symbol and not _numbers_rows(name, at < header.date)
    }
    if not numeric:
        raise SourceError(
            f"{origin}: none of its columns ({listed(header.names, MOST_NAMED)}) holds numbers"
        )
    priced = price_columns(header, numeric)
    assets = _assets(origin, header, numeric, priced, symbol is not None, source)
    return Layout(
        assets,
        symbol,
        frozenset(price for fields in priced.values() for price in fields),
        _transforms(origin, header, numeric),
        [name for at, name in text.items() if at != symbol and key(name) not in DATE_NAMES],
    )


def _numbers_rows(heading: str, before_date: bool) -> bool:
    return key(heading) in ("date", "year") or (before_date and key(heading) == "index")


def _is_text(cells: pl.Series) -> bool:
    if cells.dtype.is_numeric():
        return False
    filled = cells.drop_nulls().cast(pl.String)
    if filled.head(20).cast(pl.Float64, strict=False).is_finite().any():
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
    if symbols := [columns[name] for name in _SYMBOLS if name in columns]:
        return symbols[0]
    labels = [columns[name] for name in _LABELS if columns.get(name) in text]
    dates = str(header.date)
    if _mostly_repeated(rows, dates):
        for at in [*labels, *text]:
            if not _mostly_repeated(rows, dates, str(at)):
                return at if key(names[at]) not in DATE_NAMES else None
    anonymous = any(name in _VALUES or name in _PRICE_OF for name in columns)
    return labels[0] if labels and anonymous else None


def _mostly_repeated(rows: pl.DataFrame, *columns: str) -> bool:
    dated = rows.select(columns).drop_nulls()
    return 2 * dated.is_duplicated().sum() > len(dated)


def price_columns(header: Header, numeric: dict[int, str]) -> dict[str | None, Fields]:
    """The price columns of each asset; empty unless this is a table of prices."""
    assets: dict[str | None, Fields] = {}
    for at, name in numeric.items():
        asset, price = _asset_and_price(name)
        if header.tickers:
            asset = header.tickers[at]
        if price:
            assets.setdefault(asset, {}).setdefault(price, at)
    # LOW and OPEN are tickers too, so it takes a close, or both a high and a low.
    assets = {
        asset: fields
        for asset, fields in assets.items()
        if fields.keys() & {"close", "adjusted"} or fields.keys() >= {"high", "low"}
    }
    if None in assets:
        return {None: assets[None]}
    # Named as in JPM_High, prices make a table of prices only if they are most of it.
    telling = header.tickers or sum(map(len, assets.values())) > max(len(numeric) / 2, len(assets))
    return assets if telling else {}


def _asset_and_price(heading: str) -> tuple[str | None, str | None]:
    """Split JPM.High, High_JPM or ('High', 'JPM')."""
    if key(heading) in _PRICE_OF:
        return None, _PRICE_OF[key(heading)]
    price = r"(adj\w*[ ._]?close|adjusted|open|high|low|close|volume)"
    bare = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1_\2", heading)
    if match := re.fullmatch(rf"(?i){price}[ ._](.+)", bare):
        return match[2], _PRICE_OF.get(key(match[1]))
    if match := re.fullmatch(rf"(?i)(.+?)[ ._]{price}", bare):
        return match[1], _PRICE_OF.get(key(match[2]))
    return None, None


def _assets(
    origin: str,
    header: Header,
    numeric: dict[int, str],
    priced: dict[str | None, Fields],
    long: bool,
    source: TableSource,
) -> dict[str | None, Fields]:
    if source.holds == "intraday" and (source.column or not priced):
        prices = _value_fields(origin, header, numeric, {}, long, source)
        return {asset: {"close": fields["value"]} for asset, fields in prices.items()}
    if source.holds in ("ohlc", "intraday"):
        return {
            asset: _bar_fields(origin, header, fields, source)
            for asset, fields in (priced or {None: {}}).items()
        }
    return _value_fields(origin, header, numeric, priced, long, source)


def _value_fields(
    origin: str,
    header: Header,
    numeric: dict[int, str],
    priced: dict[str | None, Fields],
    long: bool,
    source: TableSource,
) -> dict[str | None, Fields]:
    """The one column of each series."""
    if source.column and header.tickers:
        wanted = header.names[column_named(origin, header.names, source.column, "column")]
        return {header.tickers[at]: {"value": at} for at in numeric if numeric[at] == wanted}
    if source.column:
        return {None: {"value": column_named(origin, header.names, source.column, "column")}}
    columns = {key(name): at for at, name in numeric.items()}
    closes = {
        asset: {"value": fields.get("adjusted", fields.get("close", -1))}
        for asset, fields in priced.items()
        if fields.keys() & {"close", "adjusted"}
    }
    if closes and source.holds in ("close", "level"):
        return closes
    values = [columns[name] for name in _VALUES if name in columns]
    if "rv5" in columns and source.holds == "volatility":
        values = []
    if long and len(numeric) == 1:
        values = list(numeric)
    if values and (long or priced or len(numeric) == 1):
        return {None: {"value": values[0]}}
    if long or priced:
        raise SourceError(
            f"{origin}: it is not clear which column holds the values. Set `column` to one "
            f"of {listed(dict.fromkeys(numeric.values()), MOST_NAMED)}, or correct `holds`"
        )
    if repeated := [name for name, count in Counter(numeric.values()).items() if count > 1]:
        raise SourceError(
            f"{origin}: two columns are headed {repeated[0]!r}. Rename or remove one of them"
        )
    return {name: {"value": at} for at, name in numeric.items()}


def _bar_fields(origin: str, header: Header, prices: Fields, source: TableSource) -> Fields:
    needed = ESTIMATORS[source.measure][1] if source.holds == "ohlc" else ("close",)
    if lacking := [name for name in needed if name not in prices]:
        raise SourceError(
            f'{origin}: holds = "{source.holds}" needs a column for {" and ".join(lacking)}, but '
            f"the columns are {listed(header.names, MOST_NAMED)}. Rename them, or correct `holds`"
        )
    wanted = needed if source.holds == "ohlc" else ("open", "close")
    return {name: prices[name] for name in wanted if name in prices}


def _transforms(origin: str, header: Header, numeric: dict[int, str]) -> dict[str, Transform]:
    transforms = {}
    for at, name in numeric.items():
        if header.codes and (code := header.codes.cell(at)):
            if not re.fullmatch(r"[1-7](?:[.,]0*)?", code):
                raise SourceError(
                    f"{origin}, line {header.codes.line}: the transform code of {name} is "
                    f"{code!r}. FRED-MD's codes run from 1 to 7"
                )
            transforms[name] = _TRANSFORMS[int(code[0]) - 1]
    return transforms
