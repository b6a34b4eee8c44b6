"""`table`: the connectedness of a whole sample, from a DataFrame."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from monitor.api import derived, frames, plotting, provenance
from monitor.api.history import instance
from monitor.estimators.core.degenerate import diagnose
from monitor.estimators.core.estimate import Estimate
from monitor.estimators.core.model import Model, arrange
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.fit import FitError
from monitor.estimators.floor import floor_of_totals
from monitor.estimators.joint import Joint
from monitor.estimators.protocol import EstimationError, Estimator
from monitor.estimators.rolling import Rolling
from monitor.estimators.var.least_squares import fit_var, rows_needed
from monitor.estimators.var.selection import PENALTIES, Criterion, choose_lags, wold_order
from monitor.figures.results import About

if TYPE_CHECKING:
    from monitor.figures.page import Page


@dataclass(frozen=True, repr=False)
class Table:
    """Full-sample connectedness, in percent. `table[band]` is targets by sources."""

    model: Model
    names: tuple[str, ...]
    """The series in the order used, which `order="data"` changes."""
    rows: int
    estimate: Estimate
    panel: Panel | None = None
    sources: Sequence[str] = ()

    @property
    def lags(self) -> int:
        return self.model.spec.lags

    @property
    def bands(self) -> list[str]:
        return self.model.spec.all_bands

    @property
    def total(self) -> "pd.Series[float]":
        """Total connectedness by band."""
        totals = np.asarray(self.estimate.measures)[:, 0, 0]
        return pd.Series(totals, pd.Index(self.bands, name="band"), name="total")

    @cached_property
    def noise_floor(self) -> "pd.Series[float]":
        """What `total` would be if the series were unrelated."""
        found = self.panel and floor_of_totals(self.model, self.panel, self.rows - 1)
        return pd.Series(found or np.nan, self.total.index, float, "noise_floor")

    @property
    def excess(self) -> "pd.Series[float]":
        """`total` less `noise_floor`, which is how to read a quantile in a tail."""
        return (self.total - self.noise_floor).rename("excess")

    def __getitem__(self, band: str) -> pd.DataFrame:
        return frames.table_frame(self.estimate, self.model, band)

    def directional(self, band: str = "all") -> pd.DataFrame:
        """Series by `to`, `from` and `net`."""
        cells = self[band]
        own = np.diagonal(cells)
        sent, received = cells.sum(axis=0) - own, cells.sum(axis=1) - own
        margins = pd.DataFrame({"to": sent, "from": received, "net": sent - received})
        return margins.rename_axis("series")

    def to_frame(self) -> pd.DataFrame:
        """Measures and pairs in the export's columns, dated the last row."""
        parts = (frames.measures_frame, frames.pairs_frame)
        both = pd.concat([part([self.estimate], self.model) for part in parts])
        return frames.in_export_order(both)

    def pairwise(self) -> pd.DataFrame:
        """net_pair, pci, influence and npt, in the export's columns."""
        return derived.pairwise([self.estimate], self.model)

    def responses(self, source: str | None = None, steps: int | None = None) -> pd.DataFrame:
        """Impulse responses, as `Result.responses`."""
        return frames.responses_frame(self.model, self.panel, self.estimate.date, source, steps)

    def subset(
        self, series: str | Collection[str], band: str = "all", *, inclusive: bool = True
    ) -> "pd.Series[float]":
        """The total and the nets of the links that touch `series`, or else of the rest."""
        chosen = derived.known(series, self.names)
        return derived.subset(self.estimate, self.model, chosen, band, inclusive)

    def weights(self, *, long_only: bool = False) -> "pd.Series[float]":
        """The minimum-connectedness portfolio, in percent."""
        return derived.weights(self.estimate, long_only)

    def plot(self, kind: str = "table", **options: Any) -> "Page":
        """As `Result.plot`: table, network, ranking, responses or inputs."""
        about = About(self.model.identity(), self.names, sources=self.sources)
        day = self.estimate.date

        def floors() -> pd.DataFrame:
            return pd.DataFrame([self.noise_floor], pd.DatetimeIndex([day]))

        results = plotting.InMemory(about, self.model, {day: self.estimate}, self.panel, floors)
        return plotting.plot(kind, results, options)

    def _repr_html_(self) -> str:
        margins = self.directional()
        cells = pd.concat([self["all"], margins[["from"]]], axis=1)
        heading = self._heading().replace("\n", ". ")
        return plotting.html(heading, pd.concat([cells, margins[["to", "net"]].T]))

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self['all'].round(2)}"

    def _heading(self) -> str:
        totals = ", ".join(f"{band} {total:.2f}" for band, total in self.total.items())
        heading = f"{self.rows} rows to {self.estimate.date}, lags = {self.lags}. Total: {totals}"
        can = self.model.estimator.capabilities()
        if can.counts_noise and self.model.causal:
            floors = ", ".join(f"{band} {floor:.2f}" for band, floor in self.noise_floor.items())
            heading += f"\nNoise floor: {floors}"
        if can.read_as_excess:
            heading += "\nExcess: " + ", ".join(f"{b} {x:+.2f}" for b, x in self.excess.items())
        return heading


def table(
    frame: pd.DataFrame | Panel,
    estimator: Estimator | None = None,
    *,
    lags: int | Criterion | None = None,
    max_lags: int = 10,
    order: Literal["given", "data"] = "given",
    frequency: Frequency | None = None,
    **spec: Any,
) -> Table:
    """Fit one model to all of `frame`: a least-squares VAR, or `estimator` with that window.

    `lags` is a number, or "aic", "bic" or "hq" to choose among 1 to `max_lags`. `order="data"`
    takes the Cholesky order from the residuals. The rest is as for `estimate`. Of a frame from
    `load`, the complete rows are used.

    >>> from monitor.api.samples import three_banks
    >>> list(table(three_banks(), lags=1).directional())
    ['to', 'from', 'net']
    """
    loaded = provenance.read(frame)
    if (
        loaded
        and isinstance(frame, pd.DataFrame)
        and (holed := int(frame.isna().any(axis=1).sum()))
    ):
        warnings.warn(f"{holed} of {len(frame)} rows lack a value, and are left out", stacklevel=2)
        frame = frame.dropna()
    panel, frequency = frames.to_panel(frame), frequency or loaded.get("frequency", "daily")
    spec = provenance.groups_setting(loaded, panel.names) | spec
    whole = instance(estimator or Rolling()).over(len(panel))
    if isinstance(lags, str) and lags not in PENALTIES:
        raise EstimationError(f"lags = {lags!r} is unknown: use a number, aic, bic or hq")
    if max_lags < 1:
        raise EstimationError(f"max_lags = {max_lags} is too few: use 1 or more")
    if lags is not None:
        spec["lags"] = 1 if isinstance(lags, str) else lags
    model = Model.build(whole, frequency, **spec)
    _check(panel, model, order)
    try:
        if isinstance(lags, str):
            spec["lags"] = choose_lags(panel.values, _columns(panel), lags, max_lags)
            model = Model.build(whole, frequency, **spec)
        if order == "data":
            panel = _in_wold_order(panel, model.spec.lags)
    except FitError as error:
        raise EstimationError(error.fit.detail) from None
    # One date without draws is done sooner than the tuned path is loaded.
    model = replace(model, tuned=whole.capabilities().intervals)
    [estimate] = model.estimate(panel, range(len(panel) - 1, len(panel)))
    if estimate.measures is None:
        raise EstimationError(estimate.detail)
    if estimate.flag:
        warnings.warn(str(estimate.detail), stacklevel=2)
    return Table(model, panel.names, len(panel), estimate, panel, loaded.get("sources", ()))


def joint_spillovers(frame: pd.DataFrame, **spec: Any) -> pd.DataFrame:
    """Series by `to`, `from` and `net` of Lastrapes and Wiesen (2021), who have no table.

    `from` is that of `Joint`. `to` is the generalized one, with a common factor that makes the two
    add up alike. `spec` is as for `table`.
    """
    received = table(frame, Joint(), **spec).directional()["from"]
    sent = table(frame, **spec).directional()["to"]
    sent *= received.sum() / sent.sum()
    return pd.DataFrame({"to": sent, "from": received, "net": sent - received})


def _check(panel: Panel, model: Model, order: str) -> None:
    columns, lags = sum(panel.widths), model.spec.lags
    least_squares = model.estimator.capabilities().first_row_setting == "window"
    if (order == "data" or (least_squares and not _fits(model, panel))) and len(panel) < (
        needed := rows_needed(columns, lags)
    ):
        raise EstimationError(
            f"{len(panel)} rows are too few for {columns} series with lags = {lags}: "
            f"at least {needed} are needed"
        )
    model.check(panel.names, panel.widths)
    if refusal := diagnose(panel.values, _columns(panel)):
        raise EstimationError(refusal.detail)
    if order not in ("given", "data"):
        raise EstimationError(f"order = {order!r} is unknown: use given or data")
    if order == "data" and model.spec.identification != "cholesky":
        raise EstimationError('order = "data" needs identification = "cholesky": no other has one')
    if order == "data" and columns > len(panel.names):
        raise EstimationError('order = "data" cannot order a mixed panel, whose weeks follow time')


def _fits(model: Model, panel: Panel) -> bool:
    """A penalised fit can do with fewer rows than least squares."""
    try:
        model.estimator.check(model.spec, sum(panel.widths))
    except EstimationError:
        return False
    return True


def _columns(panel: Panel) -> list[str]:
    return [str(name) for name in np.repeat(panel.names, panel.widths)]


def _in_wold_order(panel: Panel, lags: int) -> Panel:
    # Sorted first, so that the one tie in the ranking does not fall to the order given.
    panel = arrange(panel, sorted(panel.names))
    covariance = fit_var(panel.values, lags, panel.names).covariance
    return arrange(panel, [panel.names[column] for column in wold_order(covariance)])
