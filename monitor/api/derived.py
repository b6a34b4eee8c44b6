"""What `Result` and `Table` derive from their tables."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from monitor import pairs
from monitor.api import frames
from monitor.estimators.core.estimate import COLUMNS, Estimate
from monitor.estimators.core.model import Model
from monitor.wording import suggest


def pairwise(estimates: Sequence[Estimate], model: Model) -> pd.DataFrame:
    parts = []
    for names, run in frames.runs(estimates):
        tables = np.array([(each.tables, each.point_tables) for each in run])
        keys, numbers = pairs.labelled(tables, names)
        padded = np.full((*numbers.shape[:-1], len(COLUMNS)), np.nan)
        padded[..., :2] = numbers
        parts.append(frames.long_frame(run, model, keys, padded))
    return pd.concat(parts, ignore_index=True)


def subset(
    estimate: Estimate, model: Model, series: Collection[str], band: str, inclusive: bool
) -> "pd.Series[float]":
    """`total`, and then each series' net."""
    table = frames.table_frame(estimate, model, band)
    cells = pairs.subset(table.to_numpy(), table.index.isin(series), inclusive=inclusive)
    values = [cells.sum() / len(cells), *(cells.sum(axis=0) - cells.sum(axis=1))]
    labels = [("total", ""), *(("net", name) for name in estimate.names)]
    return pd.Series(values, pd.MultiIndex.from_tuples(labels, names=["measure", "series"]))


def weights(estimate: Estimate, long_only: bool) -> "pd.Series[float]":
    found = pairs.weights(np.asarray(estimate.tables).sum(axis=0), long_only=long_only)
    return pd.Series(found, pd.Index(estimate.names, name="series"), name="weight")


def known(series: str | Collection[str], names: Sequence[str]) -> list[str]:
    chosen = [series] if isinstance(series, str) else list(series)
    for name in chosen:
        if name not in names:
            raise KeyError(f"there is no series {name!r}{suggest(name, names)}")
    return chosen
