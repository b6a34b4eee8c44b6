"""`estimate`: connectedness through time, from a DataFrame."""

import datetime
import warnings
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track

from monitor.api import derived, frames, plotting, provenance
from monitor.estimators.core.changing import estimate_members
from monitor.estimators.core.estimate import COLUMNS, Estimate
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.threads import cores
from monitor.estimators.floor import floor_dates, floor_of_totals
from monitor.estimators.protocol import EstimationError, Estimator
from monitor.estimators.tvp import TVP
from monitor.figures.results import About, Event

if TYPE_CHECKING:
    from monitor.figures.page import Page

# A step of work is about this many table cells: 128 dates of up to ten series, or one of hundreds.
_STEP_CELLS = 12_800


@dataclass(frozen=True, repr=False)
class Result:
    """Estimates by date, in percent. Dates without a result appear only in `flags`."""

    model: Model
    names: tuple[str, ...]
    """Every series of the frame, whether or not it is a member on every date."""
    estimates: Sequence[Estimate]
    lacked: Sequence[tuple[datetime.date, str, str, str]] = ()
    """What `gaps` is made from."""
    panel: Panel | None = None
    """The rows that the estimates were made from."""
    sources: Sequence[str] = ()
    """The names of the data, for a figure's source line."""
    _floors: dict[datetime.date, list[float] | None] = field(default_factory=dict, init=False)

    def _repr_html_(self) -> str:
        return plotting.newest_html(repr(self).removeprefix("<Result: ")[:-1], self._plottable())

    def __repr__(self) -> str:
        done = self._done
        newest = f"newest total {self._totals[-1, -1, 0]:.1f}"
        if self.model.estimator.capabilities().counts_noise and self.model.causal:
            newest += f", noise floor {(floor := self._floor(self._floor_dates[-1])[-1]):.1f}"
            if self.model.estimator.capabilities().read_as_excess:
                newest += f", excess {self._totals[-1, -1, 0] - floor:+.1f}"
        return (
            f"<Result: {self.model.estimator.kind}, {len(self.names)} series, {len(done)} dates "
            f"from {done[0].date} to {done[-1].date}, {len(self.flags)} flagged; {newest}>"
        )

    @property
    def total(self) -> pd.DataFrame:
        """Total connectedness: dates by bands, with `all` last."""
        totals = self._totals[..., 0]
        bands = pd.Index(self.model.spec.all_bands, name="band")
        return pd.DataFrame(totals, frames.date_index(self._done), bands)

    @property
    def noise_floor(self) -> pd.DataFrame:
        """What `total` would be if the series were unrelated, on the same dates and bands.

        It is worked out on first use, for each quarter and each change of members.
        """
        days = self._floor_dates
        floors = pd.DataFrame(map(self._floor, days), pd.DatetimeIndex(days), self.total.columns)
        return floors.reindex(self.total.index, method="ffill")

    @property
    def excess(self) -> pd.DataFrame:
        """`total` less `noise_floor`, which is how to read a quantile in a tail."""
        return self.total - self.noise_floor

    def interval(self, band: str = "all") -> pd.DataFrame:
        """One band's total: dates by value, point, lower, median and upper."""
        totals = self._totals[:, frames.band_position(self.model, band)]
        return pd.DataFrame(totals, frames.date_index(self._done), list(COLUMNS))

    def directional(self, measure: str = "net", band: str = "all") -> pd.DataFrame:
        """`to`, `from` or `net` in one band: dates by series, NaN where a series is no member."""
        if measure not in ("to", "from", "net"):
            raise KeyError(f"there is no directional measure {measure!r}: use to, from or net")
        position, done = frames.band_position(self.model, band), self._done
        values = np.full((len(done), len(self.names)), np.nan)
        for names, rows in groupby(range(len(done)), lambda row: done[row].names):
            chosen = [key[0] == measure for key in self.model.among(names).keys(names)]
            columns = [self.names.index(name) for name in names]
            for row in rows:
                values[row, columns] = np.asarray(done[row].measures)[position, chosen, 0]
        return pd.DataFrame(values, frames.date_index(self._done), list(self.names))

    def table(self, date: str | datetime.date | None = None, band: str = "all") -> pd.DataFrame:
        """One date's table (the newest by default): targets by sources."""
        return frames.table_frame(self._on(date), self.model, band)

    def responses(
        self,
        source: str | None = None,
        date: str | datetime.date | None = None,
        steps: int | None = None,
    ) -> pd.DataFrame:
        """What one standard deviation in `source`, or in each series, does to every series.

        It is in the units of the frame and the columns of `spillwatch export responses`, by the
        model of `date` (the newest by default), for `steps` rows from that of the shock on.

        >>> from monitor.api.samples import three_banks
        >>> result = estimate(three_banks(), TVP(draws=50))
        >>> list(result.responses("North", steps=10).columns)
        ['date', 'source', 'target', 'step', 'value', 'lower', 'upper']
        """
        return frames.responses_frame(self.model, self.panel, self._on(date).date, source, steps)

    @property
    def members(self) -> pd.DataFrame:
        """Dates by series: whether it is a member."""
        return self.directional().notna()

    @property
    def gaps(self) -> pd.DataFrame:
        """Each value that a row lacked: `date`, `series`, and the `action` taken."""
        rows = [(pd.Timestamp(day), series, action) for day, series, _, action in self.lacked]
        return pd.DataFrame(rows, columns=["date", "series", "action"])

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
        return frames.measures_frame(self._done, self.model)

    def pairs(self) -> pd.DataFrame:
        """Every cell of every table, in the columns of `spillwatch export pairs`."""
        return frames.pairs_frame(self._done, self.model)

    def pairwise(self) -> pd.DataFrame:
        """net_pair, pci, influence and npt, in the columns of `spillwatch export pairwise`."""
        return derived.pairwise(self._done, self.model)

    def subset(
        self, series: str | Collection[str], band: str = "all", *, inclusive: bool = True
    ) -> pd.DataFrame:
        """Dates by the total and the nets of the links that touch `series`, or else of the rest."""
        chosen = derived.known(series, self.names)
        rows = [derived.subset(each, self.model, chosen, band, inclusive) for each in self._done]
        return pd.DataFrame(rows, frames.date_index(self._done))

    def weights(self, *, long_only: bool = False) -> pd.DataFrame:
        """Dates by series: the minimum-connectedness portfolio, to be held from the next row on."""
        rows = [derived.weights(each, long_only) for each in self._done]
        return pd.DataFrame(rows, frames.date_index(self._done), list(self.names))

    def inputs(self) -> pd.DataFrame:
        """A summary of each series that the estimator was given."""
        return plotting.inputs_frame(self._plottable())

    def plot(self, kind: str = "history", *, events: object = None, **options: Any) -> "Page":
        """A Matplotlib figure: history, stack, within, series, ranking, network, table, responses
        or inputs.

        `options` are those of `spillwatch plot`, with `start` and `end` for --from and --to.
        `events` is a file, or names with their dates.

        >>> from monitor.api.samples import three_banks
        >>> result = estimate(three_banks(), TVP(draws=20))
        >>> figure = result.plot("series", series="North", events={"Rumour": "2023-03-01"})
        >>> figure.texts[0].get_text()
        'Spillovers of North'
        """
        return plotting.plot(kind, self._plottable(plotting.named_events(kind, events)), options)

    def _plottable(self, events: Sequence[Event] = ()) -> plotting.InMemory:
        about = About(self.model.identity(), self.names, sources=self.sources, events=events)
        by_date = {each.date: each for each in self.estimates}
        return plotting.InMemory(
            about, self.model, by_date, self.panel, lambda: self.noise_floor, self.lacked
        )

    def _on(self, date: str | datetime.date | None) -> Estimate:
        by_date = {estimate.date: estimate for estimate in self._done}
        day = max(by_date) if date is None else pd.Timestamp(date).date()
        if day not in by_date:
            raise KeyError(f"there is no result for {day}: see the index of `total`, and `flags`")
        return by_date[day]

    @property
    def _floor_dates(self) -> list[datetime.date]:
        done = self._done
        return floor_dates(self.model, [each.date for each in done], [each.names for each in done])

    def _floor(self, day: datetime.date) -> list[float]:
        if self.panel is not None and day not in self._floors:
            row = int(np.searchsorted(self.panel.dates, np.datetime64(day)))
            self._floors[day] = floor_of_totals(self.model, self.panel, row)
        return self._floors.get(day) or [np.nan] * len(self.model.spec.all_bands)

    @property
    def _done(self) -> list[Estimate]:
        return [estimate for estimate in self.estimates if estimate.measures is not None]

    @property
    def _totals(self) -> Any:
        """(dates, B+1, COLUMNS)"""
        return np.array([np.asarray(estimate.measures)[:, 0] for estimate in self._done])


def estimate(
    frame: pd.DataFrame | Panel,
    estimator: Estimator | None = None,
    *,
    frequency: Frequency | None = None,
    membership: Literal["fixed", "open"] | None = None,
    missing: Literal["drop", "carry", "fill"] | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    **spec: Any,
) -> Result:
    """Estimate every date of `frame` that has enough rows behind it; TVP() by default.

    `frame` holds model-ready series, indexed by date. `spec` takes lags, horizon, bands, band_unit,
    grid, identification, groups and seed, and `frequency` picks their defaults. A progress bar is
    shown on a terminal unless `progress` says otherwise. All cores are used unless `threads` is
    given; the numbers are the same either way.

    A frame with gaps needs `membership="open"` or `missing`, which work as in a system. With open
    membership, holes in daily and weekly data are filled unless `missing` says otherwise. A frame
    from `load` brings its own `frequency`, `membership`, `missing` and `groups`; any other is daily
    and fixed unless you say otherwise.

    >>> from monitor import Rolling
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), Rolling(window=250), horizon=20)
    >>> result.total.shape, list(result.total)
    ((151, 3), ['transitory', 'persistent', 'all'])
    """
    loaded, chosen = provenance.read(frame), instance(estimator or TVP())
    missing = missing or loaded.get("missing")
    with_holes = membership not in (None, "fixed") or missing is not None
    panel = frames.to_panel(frame, with_holes=with_holes)
    spec = provenance.groups_setting(loaded, panel.names) | spec
    model = Model.build(chosen, frequency or loaded.get("frequency", "daily"), **spec)
    membership = membership or (loaded.get("membership", "fixed") if model.causal else "fixed")
    if membership == "fixed":
        model.check(panel.names, panel.widths)
    else:
        model.check_names(panel.names)
    lacked: Sequence[tuple[datetime.date, str, str, str]] = ()
    if with_holes and len(panel):
        from monitor.api.gaps import to_rows

        panel, lacked = to_rows(panel, model, membership, missing, loaded)
    rows = range(model.min_rows - 1, len(panel))
    if not rows:
        setting = model.estimator.capabilities().first_row_setting or "window"
        raise EstimationError(
            f"the first {model.estimator.kind} estimate needs {model.min_rows} rows and there are "
            f"{len(panel)}: supply more, or shorten the estimator's {setting}"
        )
    estimates = _in_steps(model, panel, rows, progress, threads)
    result = Result(model, panel.names, estimates, lacked, panel, loaded.get("sources", ()))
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
            done = pool.map(
                partial(estimate_members, model, panel, threads=within, bridges=False), steps
            )
            if shown:
                done = iter(track(done, "Estimating", len(steps), console=console, transient=True))
            return [estimate for step in done for estimate in step]
        finally:
            pool.shutdown(cancel_futures=True)
