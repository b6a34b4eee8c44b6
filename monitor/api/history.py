"""`estimate`: connectedness through time, from a DataFrame."""

import datetime
import threading
import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any, Literal

import pandas as pd
from rich.console import Console
from rich.progress import track

from monitor.api import frames, provenance
from monitor.api.facade import ResultFrames
from monitor.estimators.core.changing import estimate_members
from monitor.estimators.core.estimate import Estimate
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.threads import cores
from monitor.estimators.protocol import EstimationError, Estimator, instance
from monitor.estimators.tvp import TVP
from monitor.results.description import About, Event
from monitor.results.memory import MemoryReader
from storage.floors import ByBand

# A step of work is about this many table cells: 128 dates of up to ten series, or one of hundreds.
_STEP_CELLS = 12_800
_DEFAULT_EXPLAINED = threading.Event()
"""Set once this process has been warned of the default estimator."""


@dataclass(frozen=True, repr=False)
class Result(ResultFrames):
    """The results of `estimate`, by date.

    `total`, `directional` and `table` give connectedness in percent, `measure` any declared
    measure, `to_frame` all of them, and `plot` a figure. Dates without a result appear only in
    `flags`. The noise floor is worked out when it is first read.

    Parameters
    ----------
    model : Model
        The estimator, with the settings of the decomposition.
    names : tuple of str
        Every series of the frame, whether or not it is a member on every date.
    estimates : sequence of Estimate
        One for each row from the first estimate on.
    lacked : sequence of tuple, optional
        The values that the rows lacked, which `gaps` lists.
    panel : Panel, optional
        The rows that the estimates were made from. Floors and responses need them.
    sources : sequence of str, optional
        The names of the data, for a figure's source line.

    Examples
    --------
    >>> from monitor import Rolling
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), Rolling(window=390))
    >>> result.total.shape, result.table().shape
    ((11, 3), (3, 3))
    """

    model: Model
    names: tuple[str, ...]
    estimates: Sequence[Estimate]
    lacked: Sequence[tuple[datetime.date, str, str, str]] = ()
    panel: Panel | None = None
    sources: Sequence[str] = ()
    _floors: dict[datetime.date, ByBand] = field(default_factory=dict, init=False, compare=False)

    def __repr__(self) -> str:
        with self._reading() as reader:
            days, flagged = reader.dates(), len(reader.flags())
            span = f"{len(days)} dates from {days[0]} to {days[-1]}" if days else "no measure"
            heading = f"{self.model.estimator.kind}, {len(self.names)} series, {span}"
            return f"<Result: {heading}, {flagged} flagged{_newest(reader)}>"

    def _reading(self, events: Sequence[Event] | None = ()) -> nullcontext[MemoryReader]:
        can = self.model.capabilities
        if not self.model.causal:  # A floor cannot be made for an estimator that looks ahead.
            can = replace(can, counts_noise=False)
        about = About(
            self.model.identity(), self.names, can, sources=self.sources, events=events or ()
        )
        return nullcontext(
            MemoryReader(about, self.model, self.estimates, self.panel, self.lacked, self._floors)
        )


def _newest(reader: MemoryReader) -> str:
    """The end of a result's `repr`: its newest total, or else its measures of the system."""
    can = reader.about.capabilities
    if (day := reader.newest()) is None:
        return ""
    values = dict(reader.measures(day, day, band="all").select("measure", "value").iter_rows())
    if not can.has_tables:
        shown = (each for each in can.measures if each.of == "system" and each.name in values)
        return "".join(f"; newest {each.label} {each.written(values[each.name])}" for each in shown)
    words = f"; newest total {values['total']:.1f}"
    if floor := reader.floor([day], "all"):
        words += f", noise floor {floor.value[0]:.1f}"
        words += f", excess {values['total'] - floor.value[0]:+.1f}" if can.read_as_excess else ""
    return words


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
    """Estimate connectedness on every date that has enough rows behind it.

    Each date's result uses only the rows up to that date, and is the one that the daemon would
    store with the same settings. A frame from `load` brings its own `frequency`, `membership`,
    `missing` and `groups`.

    Parameters
    ----------
    frame : DataFrame
        A column for each series, indexed by date. The values are used as they are, so take logs of
        volatilities first. Two levels of columns, (series, week), make a mixed-frequency panel.
    estimator : Estimator, optional
        Such as `Debiased()`, which is the one to monitor with, or `Rolling(window=250)`. The
        default, `TVP()`, counts noise as connectedness, and the first call without an estimator
        warns of that.
    frequency : {"daily", "weekly", "monthly", "mixed"}, default "daily"
        It picks the defaults of the other settings, and resamples nothing.
    membership : {"fixed", "open"}, default "fixed"
        With "open", each date has as members the series with enough recent values.
    missing : {"drop", "carry", "fill"}, optional
        What to do with a missing value: drop its row, repeat the value before, or fill it from the
        other series. Without this a missing value is an error, unless membership is open.
    progress : bool, optional
        Whether to show a bar on standard error. By default it is shown on a terminal.
    threads : int, optional
        By default one for each core. The numbers are the same for any count.
    **spec
        The settings of the decomposition, with these defaults for daily data: `lags` (2);
        `horizon` (100 rows); `bands` ({"transitory": 5, "persistent": inf}, each band's upper edge
        in rows); `band_unit` ("half_cycle"); `grid` ("exact"); `identification` ("generalized", or
        "cholesky"); `groups` (none; lists of series by name); `seed` (0).

    Returns
    -------
    Result
        Flagged dates raise one warning, and are listed in its `flags`.

    Raises
    ------
    EstimationError
        If the frame or a setting is wrong, or if no date can be estimated.

    Examples
    --------
    >>> from monitor import Rolling
    >>> from monitor.api.samples import three_banks
    >>> result = estimate(three_banks(), Rolling(window=250), horizon=20)
    >>> result.total.shape, list(result.total)
    ((151, 3), ['transitory', 'persistent', 'all'])
    """
    if estimator is None and not _DEFAULT_EXPLAINED.is_set():
        _DEFAULT_EXPLAINED.set()
        warnings.warn(
            "with no estimator given, `estimate` uses TVP(), which counts noise as connectedness: "
            "unrelated series do not read as zero. Give Debiased() to take the noise out, or "
            "compare the result with its `noise_floor`",
            stacklevel=2,
        )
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
    panel = provenance.with_loaded_companions(panel, model, loaded)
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
    if len(flagged) == len(rows) and not any(each.has_result for each in flagged):
        raise EstimationError(f"no date could be estimated: {flagged[-1].detail}")
    if flagged:
        warnings.warn(
            f"{len(flagged)} of {len(rows)} dates are flagged (see `flags`); on {flagged[0].date}, "
            f"{flagged[0].detail}",
            stacklevel=2,
        )
    return result


def require_count(argument: str, value: object) -> None:
    """Raise EstimationError unless the `value` of this `argument` is a number from 1 up."""
    if not isinstance(value, Real):
        raise EstimationError(f"{argument} should be a whole number, not {value!r}")
    if value < 1:
        raise EstimationError(f"{argument} = {value} is too few: use 1 or more")


def _in_steps(
    model: Model, panel: Panel, rows: range, progress: bool | None, threads: int | None
) -> list[Estimate]:
    threads = cores() if threads is None else threads
    require_count("threads", threads)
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
