"""Stored results as sorted frames, a piece at a time so that no export must fit in memory."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import chain, groupby
from typing import BinaryIO

import numpy as np
import polars as pl
from sqlalchemy import Connection

from monitor.pairs import Floats, labelled
from storage import alerts, estimates, floors, members, models, observations, panels
from storage.audit import published, vintages
from storage.models import ModelRecord
from storage.series import SeriesRecord
from storage.views import explanation, sheets

PIECE_ROWS = 100_000
SUFFIXES = (".csv", ".parquet", ".xlsx", ".json")

_LABELS = ("date", "band", "measure", "source", "target")
MEASURES = pl.Schema(
    {"date": pl.Date()}
    | dict.fromkeys(_LABELS[1:], pl.String())
    | dict.fromkeys(("value", "point", "lower", "median", "upper"), pl.Float64())
)
_NOT_TEXT = {"value": pl.Float64(), "sent": pl.Boolean()}
_DATES = dict.fromkeys(("started", "ended", "escalated", "updated", "retracted"), pl.Date())
ALERTS = pl.Schema({**dict.fromkeys(alerts.COLUMNS, pl.String()), **_DATES, **_NOT_TEXT})
FLOORS = pl.Schema(
    {"date": pl.Date(), "band": pl.String(), "total": pl.Float64(), "floor": pl.Float64()}
)
MEMBERS = pl.Schema({"date": pl.Date(), "series": pl.String(), "filled": pl.Boolean()})
OBSERVATIONS = pl.Schema(
    {"source": pl.String(), "series": pl.String(), "date": pl.Date(), "value": pl.Float64()}
)
VERSIONS = pl.Schema(
    dict(OBSERVATIONS)
    | {"version": pl.Int64()}
    | dict.fromkeys(("learned_at", "superseded_at"), pl.Datetime("us", "UTC"))
)
VINTAGES = pl.Schema(dict(OBSERVATIONS) | {"released": pl.Date()})
PUBLISHED = pl.Schema(
    {name: MEASURES[name] for name in _LABELS}
    | {"published": pl.Float64(), "current": pl.Float64()}
    | {"published_at": pl.Datetime("us", "UTC")}
)
RESPONSES = pl.Schema(
    {"date": pl.Date(), "source": pl.String(), "target": pl.String(), "step": pl.Int64()}
    | dict.fromkeys(("value", "lower", "upper"), pl.Float64())
)
EXPLANATION = pl.Schema(
    zip(
        explanation.COLUMNS,
        [*[pl.Date()] * 2, *[pl.String()] * 4, *[pl.Float64()] * 3],
        strict=True,
    )
)

Pieces = Iterator[pl.DataFrame]
"""Frames of one schema. The first is there even when it is empty."""
Derive = Callable[[Floats, Sequence[str]], tuple[list[tuple[str, str, str]], Floats]]
"""As `monitor.pairs.labelled`."""


def measures(connection: Connection, model: ModelRecord, start: date, end: date) -> Pieces:
    yield MEASURES.to_frame()
    rows_a_date = (len(model.bands) + 1) * 3 * (len(model.names) + 1)
    for first, last in _spans(estimates.dates(connection, model.id, start, end), rows_a_date):
        rows = estimates.read_measures(connection, model.id, first, last)
        yield pl.DataFrame([tuple(row) for row in rows], MEASURES, orient="row").sort(_LABELS)


def pairs(connection: Connection, model: ModelRecord, start: date, end: date) -> Pieces:
    """Tables that are not stored are made again."""
    return _of_tables(connection, model, start, end, _cells)


def pairwise(connection: Connection, model: ModelRecord, start: date, end: date) -> Pieces:
    return _of_tables(connection, model, start, end, labelled)


def _of_tables(
    connection: Connection, model: ModelRecord, start: date, end: date, derive: Derive
) -> Pieces:
    from monitor.service.results.tables import read_tables

    yield MEASURES.to_frame()
    rows_a_date = len(model.all_bands) * len(model.names) ** 2
    for first, last in _spans(estimates.dates(connection, model.id, start, end), rows_a_date):
        for names, group in groupby(read_tables(connection, model, first, last), lambda t: t.names):
            tables = list(group)
            keys, numbers = derive(np.array([(each.value, each.point) for each in tables]), names)
            labels = [(band, *key) for band in model.all_bands for key in keys]
            yield (
                pl.DataFrame({"date": [each.date for each in tables]})
                .join(
                    pl.DataFrame(labels, _LABELS[1:], orient="row"),
                    how="cross",
                    maintain_order="left_right",
                )
                .with_columns(
                    value=pl.Series(numbers[..., 0].ravel()),
                    point=pl.Series(numbers[..., 1].ravel()),
                    **dict.fromkeys(("lower", "median", "upper"), pl.lit(None, pl.Float64)),
                )
                .sort(_LABELS)
            )


def _cells(tables: Floats, names: Sequence[str]) -> tuple[list[tuple[str, str, str]], Floats]:
    cells = np.concatenate([tables, tables.sum(axis=2, keepdims=True)], axis=2)
    keys = [("pair", source, target) for target in names for source in names]
    return keys, np.moveaxis(cells.reshape(*cells.shape[:3], -1), 1, -1)


def noise_floors(connection: Connection, model: ModelRecord, start: date, end: date) -> Pieces:
    """Each total beside its floor. A mixed system's floor is its companion's total."""
    name = f"{model.estimator}:floor"
    stored = floors.read(connection, model.id, start, end)
    for companion in (m for m in models.active(connection, model.system) if m.estimator == name):
        for row in estimates.read_measures(connection, companion.id, start, end, kinds=["total"]):
            stored.setdefault(row.date, {})[row.band] = row.value
    starts, steps = list(stored), [{}, *stored.values()]
    rows = [
        (row.date, row.band, row.value, steps[bisect_right(starts, row.date)].get(row.band))
        for row in estimates.read_measures(connection, model.id, start, end, kinds=["total"])
    ]
    frame = pl.DataFrame(rows, FLOORS, orient="row").sort("date", "band")
    yield frame.with_columns(excess=pl.col("total") - pl.col("floor"))


def memberships(connection: Connection, model: ModelRecord, start: date, end: date) -> Pieces:
    """A row for each member on each date with a result. A carried value counts as `filled`."""
    yield MEMBERS.to_frame()
    days = estimates.dates(connection, model.id, start, end)
    estimated = set(days)
    for first, last in _spans(days, len(model.names)):
        patched = {
            (gap.date, gap.series)
            for action in ("filled", "carried")
            for gap in panels.read_gaps(connection, model.panel_id, first, last, action)
        }
        rows = [
            (roll.date, name, (roll.date, name) in patched)
            for roll in members.rolls(connection, model, first, last)
            if roll.date in estimated
            for name in sorted(roll.members)
        ]
        yield pl.DataFrame(rows, MEMBERS, orient="row")


def first_published(connection: Connection, model: ModelRecord, start: date, end: date) -> Pieces:
    """Each total and directional measure as first computed, beside what it is now."""

    def cells(each: published.Figures | None) -> dict[tuple[str, ...], float]:
        if each is None:
            return {}
        keys = [("total", "", ""), *(("to", name, "") for name in each.names)]
        keys += [("from", "", name) for name in each.names] + [("net", n, "") for n in each.names]
        values = np.hstack([each.values, each.sent - each.received]).ravel().tolist()
        return dict(zip(((b, *key) for b in model.all_bands for key in keys), values, strict=True))

    yield PUBLISHED.to_frame()
    alike, days = models.alike(connection, model), estimates.dates(connection, model.id, start, end)
    # A date may have been published and have no result now, so the spans leave none out.
    lasts = [last for _, last in _spans(days, len(model.all_bands) * 3 * len(model.names))][:-1]
    for span in zip([start, *(day + timedelta(1) for day in lasts)], [*lasts, end], strict=True):
        now, rows = published.current(connection, model, *span), []
        for day, first in (now | published.replaced(connection, model, alike, *span)).items():
            old, new = cells(first), cells(now.get(day))
            rows += [
                (day, *key, old.get(key), new.get(key), first.computed_at) for key in old | new
            ]
        yield pl.DataFrame(rows, PUBLISHED, orient="row").sort(_LABELS)


def responses(
    connection: Connection,
    model: ModelRecord,
    start: date,
    end: date,
    sources: Sequence[str] = (),
    steps: int | None = None,
) -> Pieces:
    """Without a `start`, those of the last date alone. They are never stored."""
    from monitor.service.results import stored_model

    days = estimates.dates(connection, model.id, start, end)
    days = days[-1:] if start == date.min else days
    with_sources = [d for d in days if {*sources} <= {*members.on(connection, model, d)}]
    frames = (
        pl.DataFrame(each.columns(), RESPONSES).fill_nan(None)
        for day in with_sources or days  # If there is no such date, the first will say why.
        for each in stored_model.responses(connection, model, day, sources, steps)
    )
    return chain([next(frames, RESPONSES.to_frame())], frames)


def released(
    connection: Connection, series: Iterable[SeriesRecord], start: date, end: date
) -> Pieces:
    """Each value that a release added, changed or withdrew."""
    yield VINTAGES.to_frame()
    for each in sorted(series, key=lambda each: (each.source, each.name)):
        dates, releases, values = vintages.read(connection, each.id)
        frame = pl.DataFrame({"date": dates, "value": values, "released": releases}).fill_nan(None)
        frame = frame.with_columns(source=pl.lit(each.source), series=pl.lit(each.name))
        yield frame.select(VINTAGES.names()).filter(pl.col("date").is_between(start, end))


def explained(found: explanation.Explanation) -> pl.DataFrame:
    return pl.DataFrame(list(found.rows()), EXPLANATION, orient="row")


def alert_log(
    connection: Connection, system: str | None, estimator: str | None, start: date, end: date
) -> Pieces:
    log = alerts.read_log(connection, system, estimator, start, end)
    rows = [[getattr(alert, column) for column in ALERTS] for alert in log]
    yield pl.DataFrame(rows, ALERTS, orient="row")


def observed(
    connection: Connection, series: Iterable[SeriesRecord], start: date, end: date, versions: bool
) -> Pieces:
    schema = VERSIONS if versions else OBSERVATIONS
    yield schema.to_frame()
    for each in sorted(series, key=lambda each: (each.source, each.name)):
        history = observations.history(connection, each.id, start, end)
        frame = pl.DataFrame(
            [(each.source, each.name, *row) for row in history], VERSIONS, orient="row"
        )
        current = frame if versions else frame.filter(pl.col("superseded_at").is_null())
        yield current.select(schema.names())


OF_A_MODEL: dict[str, Callable[[Connection, ModelRecord, date, date], Pieces]] = {
    "measures": measures,
    "pairs": pairs,
    "pairwise": pairwise,
    "floors": noise_floors,
    "members": memberships,
    "published": first_published,
}


def write(pieces: Iterable[pl.DataFrame], file: BinaryIO, suffix: str = ".csv") -> None:
    """Write as CSV, Parquet, a workbook or JSON. A label that does not apply is left empty."""
    frames = (piece.with_columns(pl.col(pl.String).replace("", None)) for piece in pieces)
    if suffix == ".xlsx":
        file.write(sheets.to_xlsx(pl.concat(frames)))
    elif suffix == ".json":
        file.writelines(sheets.to_json(frames))
    elif suffix == ".parquet":
        from pyarrow.parquet import ParquetWriter

        first = next(frames).to_arrow()
        with ParquetWriter(file, first.schema) as writer:
            writer.write_table(first)
            for frame in frames:
                writer.write_table(frame.to_arrow())
    else:
        for number, frame in enumerate(frames):
            file.write(sheets.to_csv(frame, header=number == 0))


def _spans(dates: Sequence[date], rows_a_date: int) -> Iterator[tuple[date, date]]:
    step = max(1, PIECE_ROWS // rows_a_date)
    for first in range(0, len(dates), step):
        yield dates[first], dates[min(first + step, len(dates)) - 1]
