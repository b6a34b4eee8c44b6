"""The default shift rule of edition 2 on real markets, through the cycle. It needs ../shared."""

import logging
import tempfile
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.support.project import ROOT, Project

DATA = ROOT.parent / "shared/data"
SHOCKS = ("2007-02-27", "2011-08-04", "2015-08-24", "2018-02-05", "2020-02-24")
TABLES = """
[sources.market]
path = "{path}"
holds = "{holds}"
[systems.market]
sources = ["market"]
estimators.debiased = {{ blocks = 0 }}
"""


def markets():
    """By name: the path, what it holds, and the series to take."""
    sectors = pd.read_csv(DATA / "sp500/sectors.csv", index_col=0).iloc[:, 0]
    stocks = DATA / "sp500/volatility.parquet"
    return {
        "Banks, ranges": (DATA / "banks/*.csv", "ohlc", None),
        "Banks, closes": (DATA / "banks/*.csv", "close", None),
        "World indices": (DATA / "indices/realized_variance_2010_2017.csv", "variance", None),
    } | {
        name: (stocks, "volatility", sectors.index[sectors == name].tolist())
        for name in ("Energy", "Utilities", "Financials")
    }


def told(market):
    """The shift alerts, and the dates that were scored."""
    path, holds, series = market
    with tempfile.TemporaryDirectory() as folder:
        chosen = f"series = {series!r}\n" if series else ""
        project = Project(folder).configure(
            TABLES.format(path=path, holds=holds) + chosen, edition=2
        )
        project.run("update")
        members = project.export("members")
        return project.export("alerts").query("kind == 'shift'"), members.groupby("date").size()


def delay(log, days, shock):
    """Rows to the first step that is told from three rows before the shock on."""
    if not days[0] <= shock <= days[-1]:
        return ""
    at = days.searchsorted(shock)
    steps = pd.concat([log[column].dropna() for column in ("started", "escalated", "updated")])
    near = [row for row in days.searchsorted(steps.astype(str)) - at if -3 <= row <= 20]
    return str(min(near, default="missed"))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print("| Market | Members | Years | Alerts a year | Critical |", " | ".join(SHOCKS), "|")
    with ProcessPoolExecutor() as pool:
        for name, (log, sizes) in zip(markets(), pool.map(told, markets().values()), strict=True):
            days = sizes.index
            years = (pd.Timestamp(days[-1]) - pd.Timestamp(days[0])).days / 365.25
            rates = f"{len(log) / years:.2f} | {(log.severity == 'critical').sum() / years:.2f}"
            delays = " | ".join(delay(log, days, shock) for shock in SHOCKS)
            print(f"| {name} | {sizes.iloc[-1]} | {years:.0f} | {rates} | {delays} |", flush=True)
