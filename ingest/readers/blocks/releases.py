"""The column that says on which date each row's values were released."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import polars as pl

from ingest.readers.blocks.header import Header
from ingest.readers.dates import DateReader
from ingest.readers.grid import LINE, trimmed
from ingest.settings import DateOrder, TableSource
from ingest.source import SourceError

_ONLY_A_MONTH = r"^\d{4}(?:[-/Mm]\d\d?|0[1-9]|1[0-2])$"


class ReleaseReader:
    """Reads the dates of release of one block, a chunk at a time."""

    def __init__(
        self,
        origin: str,
        source: TableSource,
        header: Header,
        chunks: Callable[[], Iterable[pl.DataFrame]],
        order: DateOrder | None,
    ) -> None:
        """`order` is that of the table's own dates."""
        assert header.released is not None
        self._origin, self._required = origin, source.release_column is not None
        self._column = str(header.released)
        own = replace(header, date=header.released, time=None)
        self._dates = DateReader(
            origin, source.model_copy(update={"date_order": order}), own, chunks
        )

    def read(self, chunk: pl.DataFrame) -> pl.Series:
        """A month alone stands for its last day. Null, unless the column was asked for by name."""
        texts = trimmed(chunk[self._column]).fill_null("")
        days = self._dates.read(chunk)["clock"].dt.date()
        if self._required and days.has_nulls():
            row = int(days.is_null().arg_true()[0])
            raise SourceError(
                f"{self._origin}, line {chunk[LINE][row]}: {texts[row][:40]!r} is not a date of "
                "release. Correct the row, or leave out `release_column`"
            )
        return days.dt.month_end().zip_with(texts.str.contains(_ONLY_A_MONTH), days)
