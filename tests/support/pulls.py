"""Pulling a source, and looking at what it gave."""

import os
from collections import Counter
from datetime import UTC, datetime

import pandas as pd

from ingest.source import Request
from ingest.sources.file import FileSource

NOW = datetime(2026, 6, 1, 12, tzinfo=UTC)


def save(path, content, changed=None):
    """Write a file that was last changed at `changed`, or else long before `NOW`."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    moment = (changed or datetime(2026, 1, 1, tzinfo=UTC)).timestamp()
    os.utime(path, (moment, moment))
    return path


def pull_file(path, holds="level", *, now=NOW, newest=None, **settings):
    source = FileSource(path=str(path), holds=holds, **settings)
    return source.pull(Request(now, newest=newest or {}))


def values(batch):
    """{series: {ISO date: value}}"""
    return {
        series.name: dict(zip(map(str, series.dates), series.values.tolist(), strict=True))
        for series in batch.series
    }


def dropped(batch):
    """{reason: rows}"""
    counts = Counter()
    for record in batch.dropped:
        counts[record.reason] += record.rows
    return dict(counts)


def companions(batch):
    """{series: frame of its companions by date}"""
    return {each.name: pd.DataFrame(each.companions, each.dates) for each in batch.series}
