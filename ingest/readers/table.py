"""A grid to tracks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import polars as pl

from ingest import limits
from ingest.intraday import localize
from ingest.readers.dates import DateReader
from ingest.readers.grid import LINE, TAIL, CellGrid, trimmed
from ingest.readers.header import find_header
from ingest.readers.layout import Fields, Layout, find_layout
from ingest.readers.numbers import NumberReader, has_numbers
from ingest.readers.tail import Verdict
from ingest.settings import DateOrder, DecimalMark, TableSource
from ingest.source import Dropped, SourceError
from ingest.track import Track, join, settle


@dataclass(frozen=True)
class Tail:
    """A last line without a newline. If it is `broken`, it is in no track."""

    line: int
    verdict: Verdict
    rows: int
    """How many rows of data stand above it."""


@dataclass(frozen=True)
class ParsedTable:
    tracks: list[Track]
    """One a series, with ascending and unique stamps."""
    dropped: list[Dropped]
    tail: Tail | None
    layout: Layout
    date_order: DateOrder | None
    decimal: DecimalMark
    offset_minutes: int | None
    """How far ahead of UTC the first stamp says that it is."""


def read_table(grid: CellGrid, source: TableSource, name: str | None) -> ParsedTable:
    """`name` is for a lone series that the table does not name."""
    return _Reader(grid, source, source.name or name).read()


class _Reader:
    def __init__(self, grid: CellGrid, source: TableSource, name: str | None) -> None:
        self.grid, self.source, self.name, self.origin = grid, source, name, grid.origin
        self.header = find_header(grid.origin, grid.head, source.date_column)
        self.tail: Tail | None = None
        self.opening = list(islice(grid.blocks(), 2))
        self.layout = find_layout(grid.origin, self.header, next(self._body()), source)
        columns = [at for fields in self.layout.assets.values() for at in fields.values()]
        self.values = {str(at): self.header.names[at] for at in columns}
        limits.check_count(grid.origin, len(self.layout.assets), limits.SERIES, "series")
        self.dates = DateReader(grid.origin, source, self.header, self._body)
        self.numbers = NumberReader(grid.origin, source, grid.delimiter, self.values, self._body)
        self.parts: dict[str, list[Track]] = {}
        self.dropped: list[Dropped] = []
        self.undated: pl.DataFrame | None = None
        """Rows with numbers and no date since the last dated row: a footer, if none follows."""
        self.offset: int | None = None

    def read(self) -> ParsedTable:
        rows = 0
        for block in self._body():
            rows += len(block)
            limits.check_count(self.origin, rows * len(self.layout.assets), limits.VALUES, "values")
            self._read_block(block)
        tracks = []
        for name in list(self.parts):
            # Joined before they are settled, so that the parts' memory is free for the sort.
            track, repeats = settle([join(self.parts.pop(name))], self.source.duplicates)
            self.dropped += repeats
            tracks.append(track)
        filled = [track for track in tracks if len(track.stamps)]
        if not filled:
            raise SourceError(f"{self.origin}: it holds no values. Check the file and `column`")
        if self.undated is not None:
            first = filled[0]
            self.dropped.append(Dropped(first.name, first.day(-1), "no_date", len(self.undated)))
        return ParsedTable(
            filled,
            self.dropped,
            self.tail,
            self.layout,
            self.dates.order,
            self.numbers.decimal,
            None if self.offset is None else self.offset // 60_000_000,
        )

    def _body(self) -> Iterator[pl.DataFrame]:
        """A pass over the rows below the header. Most passes end within the opening blocks."""
        rows = 0
        rest = islice(self.grid.blocks(), 2, None) if len(self.opening) == 2 else ()
        for whole in chain(self.opening, rest):
            block = whole.filter(pl.col(LINE) >= self.header.first_line)
            rows += len(block)
            if TAIL in block.columns and len(block):
                verdict = block[TAIL][-1]
                # A note under the table is short of cells too, but it does not begin a row of data.
                if verdict != "broken" or self._begins_data(block.row(-1, named=True)):
                    self.tail = Tail(block[LINE][-1], verdict, rows - 1)
                block = (block.head(-1) if verdict == "broken" else block).drop(TAIL)
            yield block

    def _begins_data(self, cells: dict[str, str | None]) -> bool:
        return (cells[str(self.header.date)] or "").strip('" ')[:1].isdigit()

    def _read_block(self, block: pl.DataFrame) -> None:
        stamps = self.dates.read(block)
        dated = stamps["clock"].is_not_null()
        self._check_undated(block, dated)
        if not dated.all():
            block, stamps = block.filter(dated), stamps.filter(dated)
        if block.is_empty():
            return
        self._check_excess(block)
        if not self.parts:
            self.offset = stamps["offset"][0]
        stamp, naive = self._stamps(block, stamps)
        numbers = [self.numbers.read(block, column).alias(column) for column in self.values]
        frame = pl.DataFrame([block[LINE], stamp.alias("stamp"), *numbers])
        for symbol, rows in self._by_symbol(block, frame):
            for asset, fields in self.layout.assets.items():
                self._add(asset or symbol or self._own_name(), rows, fields, naive)
        limits.check_count(self.origin, len(self.parts), limits.SERIES, "series")

    def _stamps(self, block: pl.DataFrame, stamps: pl.DataFrame) -> tuple[pl.Series, bool]:
        """Days as written, or intraday times in UTC; and whether they lack an offset."""
        clock, offset = stamps["clock"], stamps["offset"]
        if self.source.holds != "intraday":
            return clock.dt.date(), False
        if not offset.has_nulls():
            return (clock.cast(pl.Int64) - offset).cast(clock.dtype), False
        if offset.count():
            row = int((offset.is_null() != offset.is_null()[0]).arg_true()[0])
            raise SourceError(
                f"{self.origin}, line {block[LINE][row]}: only some stamps carry an offset from "
                "UTC. Write all with one, or all without and set `stamp_timezone`"
            )
        return clock, True

    def _by_symbol(
        self, block: pl.DataFrame, frame: pl.DataFrame
    ) -> Iterator[tuple[str | None, pl.DataFrame]]:
        if self.layout.symbol is None:
            yield None, frame
            return
        symbols = trimmed(block[str(self.layout.symbol)]).fill_null("")
        for (symbol,), rows in frame.with_columns(symbol=symbols).group_by(
            "symbol", maintain_order=True
        ):
            if symbol:
                yield symbol, rows
            elif len(valued := rows.filter(pl.any_horizontal(pl.col(*self.values).is_not_null()))):
                raise SourceError(
                    f"{self.origin}, line {valued[LINE][0]}: the row has values, but nothing under "
                    f"{self.header.names[self.layout.symbol]}. Fill it in, or remove the row"
                )

    def _add(self, name: str, rows: pl.DataFrame, fields: Fields, naive: bool) -> None:
        columns = {field: rows[str(at)].to_numpy() for field, at in fields.items()}
        track = Track(
            name,
            rows["stamp"].to_numpy(),
            columns,
            self.origin,
            rows[LINE].to_numpy(),
            naive,
            self.layout.transforms.get(name),
        ).without_blanks()
        if naive and self.source.stamp_timezone:
            track, unclear = localize(track, self.source.stamp_timezone)
            self.dropped += unclear
        self.parts.setdefault(name, []).append(track)

    def _own_name(self) -> str:
        if self.name is None:
            raise SourceError(f"{self.origin}: nothing in it names its one series. Set `name`")
        return self.name

    def _check_undated(self, block: pl.DataFrame, dated: pl.Series) -> None:
        """Rows without a date may be blank, notes, or totals at the foot. Others are refused."""
        cell = pl.col(str(self.header.date))
        if not dated.all():
            rest = block.filter(~dated)
            rest = rest.filter(has_numbers(rest, list(self.values)))
            rest = rest.select(LINE, cell=cell.cast(pl.String).fill_null("").str.strip_chars())
            repeats_header = pl.col("cell") == self.header.names[self.header.date]
            rest = rest.filter(~repeats_header | (pl.col("cell") == ""))
            if len(rest):
                self.undated = rest if self.undated is None else self.undated.vstack(rest)
        if self.undated is None:
            return
        last_dated = block[LINE].filter(dated).max() or 0
        faulty = self.undated.filter(
            (pl.col(LINE) < last_dated) | pl.col("cell").str.contains(r"\d")
        )
        if len(faulty):
            line, text = faulty.row(0)
            order = f" in the order {self.dates.order}" if self.dates.order else ""
            raise SourceError(
                f"{self.origin}, line {line}: {text[:40]!r} is not a date{order}. Correct the row, "
                "or set `date_column` or `date_order`"
            )

    def _check_excess(self, block: pl.DataFrame) -> None:
        """A value under no heading means that the row's cells have slipped."""
        names = self.header.names
        for at in range(self.header.date + 1, block.width - 1):
            if (at >= len(names) or not names[at]) and block[str(at)].count():
                stray = trimmed(block[str(at)]).fill_null("") != ""
                if stray.any():
                    row = int(stray.arg_true()[0])
                    raise SourceError(
                        f"{self.origin}, line {block[LINE][row]}: {block[str(at)][row]!r} stands "
                        "under no heading. Name its column, or put quotation marks around numbers "
                        "that hold the delimiter"
                    )
