"""A Parquet file to a grid, a batch of rows at a time."""

import io
from collections.abc import Iterator
from pathlib import Path

import polars as pl
import pyarrow
import pyarrow.parquet

from ingest import limits
from ingest.readers.grid import CellGrid, Row, head_of, numbered
from ingest.source import SourceError

_BATCH_CELLS = 2_000_000


def parquet_grid(origin: str, content: Path | bytes) -> CellGrid:
    """Rows are numbered as lines from 2, as in the same table saved as text."""

    def opened() -> pyarrow.parquet.ParquetFile:
        return pyarrow.parquet.ParquetFile(
            io.BytesIO(content) if isinstance(content, bytes) else content, pre_buffer=False
        )

    def chunks() -> Iterator[pl.DataFrame]:
        line = 2
        try:
            with opened() as file:
                for batch in file.iter_batches(max(1, _BATCH_CELLS // len(names)), columns=names):
                    yield numbered(pl.DataFrame(batch), line)
                    line += len(batch)
        except (pyarrow.ArrowException, pl.exceptions.PolarsError):
            raise damaged from None

    damaged = SourceError(f"{origin}: the Parquet file is damaged or unfinished. Save it again")
    try:
        with opened() as file:
            metadata = file.metadata
            names = [field.name for field in file.schema_arrow if _is_plain(field.type)]
    except pyarrow.ArrowException:
        raise damaged from None
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    unpacked = sum(group.total_byte_size for group in groups)
    limits.check_bytes(origin, "its unpacked size", unpacked, limits.UNPACKED_BYTES)
    limits.check_count(origin, metadata.num_rows, limits.VALUES, "values")
    first = next(chunks(), None) if names else None
    return CellGrid(origin, [Row(1, names), *([] if first is None else head_of(first))], chunks)


def _is_plain(kind: pyarrow.DataType) -> bool:
    types = pyarrow.types
    return not (types.is_nested(kind) or types.is_binary(kind) or types.is_duration(kind))
