"""A Stata file to a grid."""

import io
import struct
import warnings
from typing import IO

import pandas as pd
import polars as pl

from ingest import limits
from ingest.readers.grid import CellGrid
from ingest.source import SourceError


def stata_grid(origin: str, stream: IO[bytes], packed: int) -> CellGrid:
    """The cells of a Stata file, whose size as stored is `packed` bytes."""
    content = stream.read(limits.WORKBOOK_BYTES + 1)
    limits.check_unpacked(origin, len(content), packed, limits.WORKBOOK_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_stata(io.BytesIO(content))
    except (ValueError, LookupError, TypeError, OverflowError, struct.error):
        raise SourceError(
            f"{origin}: the Stata file is damaged or unfinished. Save it again"
        ) from None
    # As text, Stata's four-byte 100.47 stays 100.47.
    texts = {
        str(name): column.astype(str).astype(object).where(column.notna(), None).tolist()
        for name, column in frame.items()
    }
    return CellGrid.of(origin, pl.DataFrame(texts, schema=dict.fromkeys(texts, pl.String)))
