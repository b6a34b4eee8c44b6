"""Where labels come off and go on: pandas frames to panels, and estimates back to frames."""

import datetime
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import pandas as pd

from monitor.estimators.core.estimate import COLUMNS, Estimate
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.core.responding import respond
from monitor.estimators.protocol import EstimationError
from monitor.spectral.arrays import Array
from monitor.spectral.measures import Key

_LABELS = ["date", "band", "measure", "source", "target"]


def to_panel(frame: pd.DataFrame | Panel, *, with_holes: bool = False) -> Panel:
    """Check a frame of model-ready series indexed by date, and put its rows in order of time.

    Two levels of column labels, (series, week), make a mixed-frequency panel. A missing or
    infinite value is refused, unless `with_holes` says that the caller will deal with it.
    """
    if isinstance(frame, Panel):
        return frame
    if not isinstance(frame, pd.DataFrame):
        kind = f"{type(frame).__module__.partition('.')[0]}.{type(frame).__name__}"
        raise EstimationError(
            f"expected a pandas DataFrame with a column for each series, not a {kind}"
        )
    dates = _dates(frame.index)
    labels = [str(label) for label in frame.columns.get_level_values(0)]
    for label, dtype in zip(labels, frame.dtypes, strict=True):
        if not pd.api.types.is_any_real_numeric_dtype(dtype):
            raise EstimationError(
                f"column {label} holds {dtype}, not numbers: convert it or leave it out"
            )
    order = np.argsort(dates, kind="stable")
    dates, values = dates[order], frame.to_numpy(dtype=float, na_value=np.nan)[order]
    if (repeated := dates[1:][dates[1:] == dates[:-1]]).size:
        raise EstimationError(f"{repeated[0]} has more than one row: keep one row for each date")
    if not with_holes and (holes := ~np.isfinite(values)).any():
        row, column = np.argwhere(holes)[0]
        raise EstimationError(
            f"{labels[column]} is missing or infinite on {holes[:, column].sum()} of {len(dates)} "
            f"dates, first on {dates[row]}: drop or fill those rows (the log of zero is infinite), "
            'or give `estimate` membership="open"'
        )
    if frame.columns.nlevels == 1:
        return Panel(dates, values, tuple(labels), (1,) * len(labels))
    widths = tuple(len(list(block)) for _, block in groupby(labels))
    return Panel(dates, values, tuple(name for name, _ in groupby(labels)), widths)


def _dates(index: pd.Index) -> np.typing.NDArray[np.datetime64]:
    refusal = EstimationError(
        'the frame must be indexed by date, as with frame.set_index("date"), '
        "and dates given as text must be YYYY-MM-DD"
    )
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end")
    if index.nlevels > 1 or (len(index) and pd.api.types.is_numeric_dtype(index)):
        raise refusal
    try:
        stamps = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
    except (TypeError, ValueError) as error:
        raise refusal from error
    if stamps.hasnans:
        raise EstimationError("a row of the frame has no date: drop it")
    return stamps.tz_localize(None).to_numpy().astype("datetime64[D]")


def date_index(estimates: Sequence[Estimate]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex([estimate.date for estimate in estimates], name="date").as_unit("us")


def measures_frame(estimates: Sequence[Estimate], model: Model) -> pd.DataFrame:
    """The measures of estimates that all have a result, in the export's columns and order."""
    parts = [
        long_frame(run, model, model.among(names).keys(names), np.array([e.measures for e in run]))
        for names, run in runs(estimates)
    ]
    return pd.concat(parts, ignore_index=True)


def pairs_frame(estimates: Sequence[Estimate], model: Model) -> pd.DataFrame:
    """The same for every cell of the tables. Pairs have no interval."""
    parts = []
    for names, run in runs(estimates):
        keys = [("pair", source, target) for target in names for source in names]
        tables = np.array([(estimate.tables, estimate.point_tables) for estimate in run])
        cells = np.moveaxis(tables.reshape(*tables.shape[:3], -1), 1, -1)
        numbers = np.full((len(cells), cells.shape[1] + 1, len(keys), len(COLUMNS)), np.nan)
        numbers[:, :-1, :, :2] = cells
        numbers[:, -1, :, :2] = cells.sum(axis=1)
        parts.append(long_frame(run, model, keys, numbers))
    return pd.concat(parts, ignore_index=True)


def responses_frame(
    model: Model, panel: Panel | None, day: datetime.date, source: str | None, steps: int | None
) -> pd.DataFrame:
    if panel is None:
        raise EstimationError("this result was made without its rows, so it has no responses")
    row = int(panel.dates.searchsorted(np.datetime64(day)))
    found = respond(model, panel, row, [] if source is None else [source], steps)
    return pd.concat([pd.DataFrame(each.columns()) for each in found], ignore_index=True)


def runs(estimates: Sequence[Estimate]) -> list[tuple[tuple[str, ...], list[Estimate]]]:
    """Consecutive estimates that have the same members."""
    return [(names, list(run)) for names, run in groupby(estimates, lambda each: each.names)]


def in_export_order(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.sort_values(_LABELS, ignore_index=True)


def long_frame(
    estimates: Sequence[Estimate], model: Model, keys: Sequence[Key], numbers: Array
) -> pd.DataFrame:
    labels = pd.DataFrame(
        [(band, *key) for band in model.spec.all_bands for key in keys], columns=_LABELS[1:]
    )
    rows = pd.DataFrame({"date": date_index(estimates)}).merge(labels, how="cross")
    rows[list(COLUMNS)] = numbers.reshape(-1, len(COLUMNS))
    return in_export_order(rows)


def band_position(model: Model, band: str) -> int:
    """Where a band stands among the configured ones and `all`."""
    bands = model.spec.all_bands
    if band not in bands:
        raise KeyError(f"there is no band {band!r}: use one of {', '.join(bands)}")
    return bands.index(band)


def table_frame(estimate: Estimate, model: Model, band: str) -> pd.DataFrame:
    """One band's N×N table, with targets down the side and sources along the top."""
    tables, names = np.asarray(estimate.tables), estimate.names
    cells = [*tables, tables.sum(axis=0)][band_position(model, band)]
    return pd.DataFrame(cells, pd.Index(names, name="target"), pd.Index(names, name="source"))
