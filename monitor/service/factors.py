"""A stored connectedness series beside stored observations, period by period, for `drivers`."""

from collections.abc import Sequence
from datetime import date
from typing import cast

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from monitor.estimators.core.panel import Frequency
from monitor.service.config.parsing import ConfigError, located
from monitor.service.config.settings import Config, System
from monitor.service.panels import periods
from monitor.service.plan import builder_for, choose, natural_frequency
from storage import estimates, observations
from storage.models import ModelRecord
from storage.series import of_sources

_FINE_TO_COARSE: tuple[Frequency, ...] = ("daily", "weekly", "monthly")


def read(
    connection: Connection,
    config: Config,
    model: ModelRecord,
    measure: tuple[str, str, str | None],
    names: Sequence[str],
    frequency: Frequency | None,
    span: tuple[date, date],
) -> tuple["pd.Series[float]", pd.DataFrame, Frequency]:
    """A (band, measure, series) and the factors, as means by period, and that period.

    Factors are transformed as their sources say. The default period is the slowest one's.
    """
    available = [s for s in of_sources(connection) if s.source in config.sources]
    with located(""):
        factors = System(sources=list(config.sources), series=list(names))
    chosen = {name: available[at] for name, at in choose(factors, available).items()}
    needed = (cast(Frequency, model.frequency), natural_frequency(chosen.values()))
    slowest = max((_plain(each) for each in needed), key=_FINE_TO_COARSE.index)
    frequency = frequency or slowest
    if frequency not in _FINE_TO_COARSE[_FINE_TO_COARSE.index(slowest) :]:
        raise ConfigError(
            f"the slowest of these series is {slowest}: use that or a slower frequency"
        )

    factors = factors.model_copy(update={"frequency": frequency})
    columns = {}
    for name, series in chosen.items():
        alone = builder_for(factors, config.sources, {name: series})
        rows = alone.build([observations.read(connection, series.id)]).rows
        columns[name] = pd.Series(rows.values[:, 0], rows.dates)

    band, kind, of = measure
    stored = estimates.read_measures(
        connection, model.id, *span, kinds=[kind], band=band, series=of
    )
    if not stored:
        raise ConfigError(
            f"there is no stored {kind} of {model.system}/{model.estimator} to explain"
        )
    dates = np.array([row.date for row in stored], "datetime64[D]")
    ends, means = periods.average(dates, np.array([row.value for row in stored]), frequency, 1)
    explained = pd.Series(means[:, 0], ends)
    return explained, pd.DataFrame(columns).reindex(explained.index), frequency


def _plain(frequency: Frequency) -> Frequency:
    return "monthly" if frequency == "mixed" else frequency
