"""Keeping a half-written last line out of the data."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

from ingest.source import Dropped
from ingest.track import count_dropped

if TYPE_CHECKING:
    from ingest.readers.table import ParsedTable

_ENOUGH_ROWS = 50
"""With fewer rows, and nothing stored, a short last cell is no sign of a cut. Chosen, not tuned."""


def without_cut_line(
    table: "ParsedTable", newest: Mapping[str, date], *, growing: bool, fresh: bool
) -> "ParsedTable":
    """Leave out a last line that lacks its newline, if it may be incomplete.

    It may be if the line is broken, if the file is `growing`, or if the file has shrunk and so
    ends before `newest`. A line that only looks short waits while the file is `fresh`, and never
    revises a stored value.
    """
    if (tail := table.tail) is None:
        return table
    if tail.verdict == "broken":
        last = max(table.tracks, key=lambda track: track.stamps[-1])
        record = Dropped(last.name, last.day(-1), "partial_line")
        return replace(table, dropped=[*table.dropped, record])
    rows = {
        track.name: row
        for track in table.tracks
        if track.lines is not None
        for row in (track.lines == tail.line).nonzero()[0]
    }
    known = [track for track in table.tracks if track.name in rows and track.name in newest]
    shrunk = any(track.day(-1) < newest[track.name] for track in known)
    revises = any(track.day(rows[track.name]) <= newest[track.name] for track in known)
    short = tail.verdict == "short" and (bool(newest) or tail.rows >= _ENOUGH_ROWS)
    if not (growing or shrunk or (short and (fresh or revises))):
        return table
    tracks, dropped = [], list(table.dropped)
    for track in table.tracks:
        if track.name in rows and track.lines is not None:
            dropped += count_dropped(track.name, track.stamps[[rows[track.name]]], "partial_line")
            track = track.take(track.lines != tail.line)
        if len(track.stamps):
            tracks.append(track)
    return replace(table, tracks=tracks, dropped=dropped)
