"""Invented data, for examples."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import monitor

if TYPE_CHECKING:
    from monitor.api.stored import Stored


def three_banks() -> pd.DataFrame:
    """Invented daily log volatilities of three banks that share a persistent factor.

    Returns
    -------
    pandas.DataFrame
        400 weekdays from 2022-01-03, by the series North, South and East. It is the same on every
        call.

    Examples
    --------
    >>> three_banks().shape
    (400, 3)
    """
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2022-01-03", periods=400, name="date")
    noise = pd.DataFrame(rng.normal(size=(400, 3)), dates, ["North", "South", "East"])
    market = pd.Series(rng.normal(size=400), dates).ewm(alpha=0.1).mean()
    return noise.add(5 * market, axis=0)


def sample_result() -> monitor.Result:
    """A small result, for examples.

    Returns
    -------
    Result
        Rolling estimates for the last 41 days of `three_banks`.

    Examples
    --------
    >>> len(sample_result().total)
    41
    """
    return monitor.estimate(three_banks(), monitor.Rolling(window=360))


def sample_table() -> monitor.Table:
    """A small full-sample table, for examples.

    Returns
    -------
    Table
        The least-squares table of all of `three_banks`.

    Examples
    --------
    >>> sample_table()["all"].shape
    (3, 3)
    """
    return monitor.table(three_banks())


@contextmanager
def sample_stored() -> Iterator[Stored]:
    """A small daemon's results, for examples. Use it in a `with` statement.

    Yields
    ------
    Stored
        The results of `updated_project`, in a folder that is removed afterwards.

    Examples
    --------
    >>> with sample_stored() as stored:
    ...     len(stored.total)
    11
    """
    from monitor.api import stored

    with TemporaryDirectory() as folder, stored.open(updated_project(folder)) as results:
        yield results


def write_prices(folder: str | Path) -> list[Path]:
    """Write a file of daily prices for each of `three_banks`, whose ranges follow its volatility.

    Parameters
    ----------
    folder : str or Path
        An existing folder. Files called North.csv, South.csv and East.csv in it are replaced.

    Returns
    -------
    list of Path
        The files, sorted by name. Their columns are date, High, Low and Close.

    Examples
    --------
    >>> with TemporaryDirectory() as folder:
    ...     [file.name for file in write_prices(folder)]
    ['East.csv', 'North.csv', 'South.csv']
    """
    rng, files = np.random.default_rng(1), []
    for name, logs in three_banks().items():
        spread = 0.01 * np.exp(0.3 * logs)
        close = 100 * np.exp((spread * rng.normal(size=len(spread))).cumsum())
        high, low = close * np.exp(spread / 2), close * np.exp(-spread / 2)
        files.append(Path(folder, f"{name}.csv"))
        pd.DataFrame({"High": high, "Low": low, "Close": close}).round(4).to_csv(files[-1])
    return sorted(files)


def updated_project(folder: str | Path) -> Path:
    """Set up a small system on the files of `write_prices`, and update it once.

    Parameters
    ----------
    folder : str or Path
        An existing folder, for the prices, the configuration and the database.

    Returns
    -------
    Path
        The configuration file. Its system is `banks`, with the estimator `rolling`.

    Examples
    --------
    >>> with TemporaryDirectory() as folder:
    ...     updated_project(folder).name
    'spillwatch.toml'
    """
    from monitor.service.config.settings import load
    from monitor.service.cycle import opened

    write_prices(folder)
    config = Path(folder, "spillwatch.toml")
    config.write_text(
        'sources.prices = { path = "*.csv", holds = "ohlc" }\n'
        'systems.banks = { sources = ["prices"], estimators.rolling = { window = 390 } }\n'
        'alerts.off = { kind = "shift", system = "banks", enabled = false }\n'
    )
    with opened(load(config)) as cycle:
        cycle.once()
    return config
