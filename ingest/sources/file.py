"""Files on disk, watched for changes."""

import glob
from pathlib import Path
from typing import Literal

import numpy as np

from ingest.source import Batch, Request, Series, Source, SourceError


class FileSource(Source):
    """A file, a glob, or a list of these."""

    kind: Literal["file"] = "file"
    path: str | list[str]

    def files(self, folder: Path) -> list[Path]:
        patterns = [self.path] if isinstance(self.path, str) else self.path
        return [folder / m for p in patterns for m in sorted(glob.glob(p, root_dir=folder))]  # noqa: PTH207

    def signature(self, request: Request) -> str:
        return str(
            [(f, f.stat().st_size, f.stat().st_mtime_ns) for f in self.files(request.folder)]
        )

    def pull(self, request: Request) -> Batch:
        import polars as pl

        series = []
        for file in self.files(request.folder):
            frame = pl.read_csv(file, infer_schema=False)
            dates = frame.to_series(0).str.to_date().to_numpy()
            columns = {
                c: frame[c].cast(pl.Float64, strict=False).to_numpy() for c in frame.columns[1:]
            }
            if self.holds == "ohlc":
                columns = {
                    file.stem: np.log(columns["High"] / columns["Low"]) ** 2 / (4 * np.log(2))
                }
            for name, values in columns.items():
                days, values = dates[np.isfinite(values)], values[np.isfinite(values)]
                if self.holds == "close":
                    days, values = days[1:], np.abs(np.diff(np.log(values)))
                series.append(Series(name, days, values))
        if not series:
            raise SourceError(f"no file matches {self.path}: check `path`")
        return Batch(series)
