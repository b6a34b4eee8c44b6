"""One asset's rows, between reading and measuring."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ingest.source import Dropped, SourceError, Transform

Stamps = NDArray[np.datetime64]
Values = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Track:
    """One asset's rows as they were read: arrays of equal length, with NaN for a blank cell.

    Parameters
    ----------
    name : str
        The series.
    stamps : (T,) array of datetime64
        Days; or for intraday bars microseconds, in UTC unless `naive`.
    fields : dict of str to (T,) arrays
        What the value is made from: `value`, or some of `open`, `high`, `low` and `close`.
    origin : str
        Where the rows came from, for messages.
    lines : (T,) array of int, optional
        Each row's line there, for messages.
    naive : bool, default False
        The stamps are clock times in a zone that nobody has named.
    transform : str, optional
        The transform that the data itself asks for, as FRED-MD's codes do.
    released : (T,) array of days, optional
        The day on which each row was released. A stamp then comes once for each release.
    companions : dict of str to (T,) arrays, optional
        Any of `close`, `adjusted_close` and `volume`. They have no bearing on the value, or on
        which rows are kept. Measuring replaces them with those of `ingest.source.Series`.

    Examples
    --------
    >>> days = np.array(["2024-01-02", "2024-01-03"], "datetime64[D]")
    >>> closes, volumes = np.array([np.nan, 171.3]), np.array([0, 9.9e6])
    >>> track = Track("JPM", days, {"value": closes}, "the reply", companions={"volume": volumes})
    >>> track.without_blanks().day(0)
    datetime.date(2024, 1, 3)
    """

    name: str
    stamps: Stamps
    fields: dict[str, Values]
    origin: str
    lines: NDArray[np.uint32] | None = None
    naive: bool = False
    transform: Transform | None = None
    released: Stamps | None = None
    companions: dict[str, Values] = field(default_factory=dict)

    def take(self, rows: NDArray[Any] | slice) -> Self:
        """The track with only these `rows`: a mask, positions or a slice."""
        return replace(
            self,
            stamps=self.stamps[rows],
            fields={name: values[rows] for name, values in self.fields.items()},
            companions={name: values[rows] for name, values in self.companions.items()},
            lines=None if self.lines is None else self.lines[rows],
            released=None if self.released is None else self.released[rows],
        )

    def without_blanks(self) -> Self:
        """The track without the rows in which every one of `fields` is blank."""
        return self.take(np.logical_or.reduce([~np.isnan(cells) for cells in self.fields.values()]))

    def day(self, row: int) -> date:
        """The date of the row at this position."""
        day: date = self.stamps[row].astype("datetime64[D]").item()
        return day

    def place(self, row: int) -> str:
        """Where the row at this position was read, as in "JPM.csv, line 12"."""
        return self.origin if self.lines is None else f"{self.origin}, line {self.lines[row]}"


def count_dropped(series: str, stamps: Stamps, reason: str) -> list[Dropped]:
    """One record for each day among the stamps."""
    days, counts = np.unique(stamps.astype("datetime64[D]"), return_counts=True)
    pairs = zip(days.tolist(), counts.tolist(), strict=True)
    return [Dropped(series, day, reason, rows) for day, rows in pairs]


def join(parts: Sequence[Track]) -> Track:
    """The rows of several parts of one series, one part after another."""
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        if part.naive != first.naive:
            raise SourceError(
                f"{part.place(0)}: only some stamps of {first.name} carry an offset from UTC. "
                "Set `stamp_timezone` to the zone of the others"
            )
    lines = [part.lines for part in parts if part.lines is not None]
    released = [part.released for part in parts if part.released is not None]
    shared = [name for name in first.fields if all(name in part.fields for part in parts)]
    companions = {
        name: np.concatenate(
            [part.companions.get(name, np.broadcast_to(np.nan, len(part.stamps))) for part in parts]
        )
        for name in dict.fromkeys(name for part in parts for name in part.companions)
    }
    return replace(
        first,
        companions=companions,
        stamps=np.concatenate([part.stamps for part in parts]),
        fields={name: np.concatenate([part.fields[name] for part in parts]) for name in shared},
        lines=np.concatenate(lines) if len(lines) == len(parts) else None,
        released=np.concatenate(released) if len(released) == len(parts) else None,
    )


def settle(parts: Sequence[Track], duplicates: str) -> tuple[Track, list[Dropped]]:
    """Join the parts of one series into ascending stamps, unique within each release.

    A repeated row is counted and left out. Rows that disagree are refused, unless `duplicates`
    says that the `first` or the `last` as written wins.
    """
    track = join(parts)
    if (track.stamps[1:] > track.stamps[:-1]).all():
        return track, []
    keys = [track.stamps] if track.released is None else [track.released, track.stamps]
    order = np.lexsort(keys)
    same = [np.diff(each[order]).view(np.int64) == 0 for each in keys]
    tied = np.flatnonzero(np.logical_and.reduce(same))
    earlier, later = order[tied], order[tied + 1]
    if duplicates == "refuse":
        for values in track.fields.values():
            clash = ~np.isclose(values[earlier], values[later], rtol=1e-12, atol=0, equal_nan=True)
            if clash.any():
                one, other = earlier[clash][0], later[clash][0]
                crowded = track.stamps.dtype == "M8[D]" and 2 * len(tied) >= len(order) > 10
                hint = ' For several rows a date, set `symbol_column` or `holds = "intraday"`.'
                raise SourceError(
                    f"{_place(parts, other)}: {track.name} has two different values for "
                    f"{np.datetime_as_string(track.stamps[one], unit='auto')}, {values[other]} "
                    f"here and {values[one]} in {_place(parts, one)}.{hint * crowded} Remove one, "
                    'or set `duplicates = "last"` (or "first") to say which counts'
                )
    dropped = count_dropped(track.name, track.stamps[later], "duplicate")
    order = np.delete(order, tied if duplicates == "last" else tied + 1)
    return track.take(order), dropped


def _place(parts: Sequence[Track], row: int) -> str:
    for part in parts:
        if row < len(part.stamps):
            break
        row -= len(part.stamps)
    return part.place(row)
