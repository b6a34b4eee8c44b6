"""`estimate`: connectedness through time, from a DataFrame."""

import datetime
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from monitor.api import frames
from monitor.estimators.core.estimate import COLUMNS, Estimate
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.threads import cores
from monitor.estimators.protocol import EstimationError, Estimator
from monitor.estimators.tvp import TVP

# A step of work is about this many table cells: 128 dates of up to ten series, or one of hundreds.
_STEP_CELLS = 12_800


@dataclass(frozen=True, repr=False)
class Result:
    """Estimates by date, in percent. Dates without a result appear only in `flags`."""

    model: Model
    names: tuple[str, ...]
    estimates: Sequence[Estimate]

    def __repr__(self) -> str:
        done = self._done
        return (
            f"<Result: {self.model.estimator.kind}, {len(self.names)} series, {len(done)} dates "
            f"from {done[0].date} to {done[-1].date}, {len(self.flags)} flagged>"
        )

    @property
    def total(self) -> pd.DataFrame:
        """Total connectedness: dates by bands, with `all` last."""
        totals = np.array([estimate.measures for estimate in self._done])[:, :, 0, 0]
        bands = pd.Index(self.model.spec.all_bands, name="band")
        return pd.DataFrame(totals, frames.date_index(self._done), bands)

    def interval(self, band: str = "all") -> pd.DataFrame:
        """One band's total: dates by value, point, lower, median and upper."""
        return pd.DataFrame(self._band(band)[:, 0], frames.date_index(self._done), list(COLUMNS))

    def directional(self, measure: str = "net", band: str = "all") -> pd.DataFrame:
        """`to`, `from` or `net` in one band: dates by series."""
        if measure not in ("to", "from", "net"):
            raise KeyError(f"there is no directional measure {measure!r}: use to, from or net")
        chosen = [key[0] == measure for key in self.model.keys(self.names)]
        values = self._band(band)[:, chosen, 0]
        return pd.DataFrame(values, frames.date_index(self._done), list(self.names))

    def table(self, date: str | datetime.date | None = None, band: str = "all") -> pd.DataFrame:
        """One date's table (the newest by default): targets by sources."""
        by_date = {estimate.date: estimate for estimate in self._done}
        day = max(by_date) if date is None else pd.Timestamp(date).date()
        if day not in by_date:
            raise KeyError(f"there is no result for {day}: see the index of `total`, and `flags`")
        return frames.table_frame(by_date[day], self.model, self.names, band)

    @property
    def flags(self) -> pd.DataFrame:
        """The flagged dates, with `flag` and `detail`."""
        flagged = [estimate for estimate in self.estimates if estimate.flag]
        rows = [(estimate.flag, estimate.detail) for estimate in flagged]
        return pd.DataFrame(rows, frames.date_index(flagged), ["flag", "detail"])

    @property
    def statistics(self) -> pd.DataFrame:
        """Dates by the estimator's by-products, such as rejected_share and dominance_wald."""
        rows = [estimate.statistics for estimate in self._done]
        return pd.DataFrame(rows, frames.date_index(self._done))

    def to_frame(self) -> pd.DataFrame:
        """Every measure, in the columns of `spillwatch export measures`."""
        return frames.measures_frame(self._done, self.model, self.names)

    def pairs(self) -> pd.DataFrame:
        """Every cell of every table, in the columns of `spillwatch export pairs`."""
        return frames.pairs_frame(self._done, self.model, self.names)

    @property
    def _done(self) -> list[Estimate]:
        return [estimate for estimate in self.estimates if estimate.measures is not None]

    def _band(self, band: str) -> Any:
        measures = np.array([estimate.measures for estimate in self._done])
        return measures[:, frames.band_position(self.model, band)]


def estimate(
    frame: pd.DataFrame | Panel,
    estimator: Estimator | None = None,
    *,
    frequency: Frequency = "daily",
    progress: bool | None = None,
    threads: int | None = None,
    **spec: Any,
) -> Result:
    """Estimate every date of `frame` that has enough rows behind it; TVP() by default.

    `frame` holds model-ready series, indexed by date. `spec` takes lags, horizon, bands, band_unit,
    grid, identification, groups and seed, and `frequency` picks their defaults. A progress bar is
    shown on a terminal unless `progress` says otherwise. All cores are used unless `threads` is
    given; the numbers are the same either way.
    """
    panel = frames.to_panel(frame)
    model = Model.build(instance(estimator or TVP()), frequency, **spec)
    model.check(panel.names, panel.widths)
    rows = range(model.min_rows - 1, len(panel))
    if not rows:
        setting = model.estimator.capabilities().first_row_setting or "window"
        raise EstimationError(
            f"the first {model.estimator.kind} estimate needs {model.min_rows} rows and there are "
            f"{len(panel)}: supply more, or shorten the estimator's {setting}"
        )
    result = Result(model, panel.names, _in_steps(model, panel, rows, progress, threads))
    flagged = [estimate for estimate in result.estimates if estimate.flag]
    if all(estimate.measures is None for estimate in result.estimates):
        raise EstimationError(f"no date could be estimated: {flagged[-1].detail}")
    if flagged:
        warnings.warn(
            f"{len(flagged)} of {len(rows)} dates are flagged (see `flags`); on {flagged[0].date}, "
            f"{flagged[0].detail}",
            stacklevel=2,
        )
    return result


def instance(estimator: object) -> Estimator:
    if not isinstance(estimator, Estimator):
        raise EstimationError(
            f"expected an estimator such as TVP() or Rolling(), not {estimator!r}"
        )
    return estimator


def _in_steps(
    model: Model, panel: Panel, rows: range, progress: bool | None, threads: int | None
) -> list[Estimate]:
    threads = cores() if threads is None else threads
    if threads < 1:
        raise EstimationError(f"threads = {threads} is too few: use 1 or more")
    size = max(1, _STEP_CELLS // max(10, sum(panel.widths)) ** 2)
    steps = [rows[start : start + size] for start in range(0, len(rows), size)]
    # With one date to a step the system is large, and its draws are shared out instead.
    across, within = (1, threads) if size == 1 else (threads, 1)
    console = Console(stderr=True)
    shown = console.is_terminal if progress is None else progress
    with ThreadPoolExecutor(across) as pool:
        try:
            done = pool.map(partial(model.estimate, panel, threads=within), steps)
            if shown:
                done = iter(track(done, "Estimating", len(steps), console=console, transient=True))
            return [estimate for step in done for estimate in step]
        finally:
            pool.shutdown(cancel_futures=True)
