"""Checking a user's pandas frame, and turning it into a panel."""

from itertools import groupby

import numpy as np
import pandas as pd

from monitor.estimators.core.panel import Panel
from monitor.estimators.protocol import EstimationError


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
