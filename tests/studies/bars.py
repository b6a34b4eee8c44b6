"""Peak memory and time of ingesting 20 million one-minute bars from one CSV file.

Run with `python -m tests.studies.bars`. The file takes 1.3 GB in the temporary folder.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ingest.source import Request
from ingest.sources.file import FileSource

BARS = 20_000_000
PIECE = 1_000_000
LIMIT_GB = 2
CASES = {
    "one series, oldest first": (1, False),
    "one series, newest first": (1, True),
    "50 series, interleaved": (50, False),
}


def write(path, series, newest_first):
    import polars as pl

    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, BARS, PIECE):
            rows = np.arange(start, start + PIECE)
            rows = BARS - 1 - rows if newest_first else rows
            price = (100 * np.exp(rng.normal(0, 0.001, PIECE))).round(4)
            frame = pl.DataFrame(
                {
                    "datetime": np.datetime64("1985-01-01", "ms")
                    + (rows // series).astype("m8[m]"),
                    "symbol": "S" + pl.Series(rows % series).cast(pl.String),
                    **dict.fromkeys(("open", "high", "low", "close"), price),
                    "volume": rng.integers(1, 10**6, PIECE),
                }
            )
            frame.write_csv(file, include_header=not start, datetime_format="%Y-%m-%d %H:%M:%S")


def ingest(path):
    started = time.process_time()
    batch = FileSource(path=str(path), holds="intraday").pull(Request(datetime.now(UTC)))
    seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak_bytes = peak if sys.platform == "darwin" else 1024 * peak
    days = sum(len(series.dates) for series in batch.series)
    assert 1440 * days + sum(record.rows for record in batch.dropped) == BARS
    return days, seconds, peak_bytes / 1e9


def in_a_fresh_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bars.csv")
        for case, shape in CASES.items():
            in_a_fresh_process(write, path, *shape)
            days, seconds, peak = in_a_fresh_process(ingest, path)
            size = path.stat().st_size / 1e9
            print(
                f"{case}: {size:.1f} GB to {days:,} values, {seconds:.0f} CPU s, peak {peak:.2f} GB"
            )
            peaks.append(peak)
    if max(peaks) >= LIMIT_GB:
        sys.exit(f"the peak is not under {LIMIT_GB} GB")


if __name__ == "__main__":
    main()
