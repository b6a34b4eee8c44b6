"""Data as markets make it: with holes, holidays, failures and listings."""

import numpy as np
import pandas as pd

from tests.support import simulate

OPEN = {"membership": "open", "missing": "fill"}


def log_volatilities(shared):
    """Of the eleven banks, on the dates that all have."""
    files = sorted((shared / "data/banks").glob("*.csv"))
    prices = {each.stem: pd.read_csv(each, index_col=0, parse_dates=True) for each in files}
    ranges = pd.DataFrame({name: np.log(each.High / each.Low) for name, each in prices.items()})
    return np.log(ranges.where(ranges > 0).dropna())


def unrelated(rows, series, seed):
    lags = np.concatenate([simulate.coupling(series, 0.45, 0), simulate.coupling(series, 0.2, 0)])
    return simulate.frame(simulate.var(rows, lags, np.eye(series), seed))


def punctured(frame, share, seed):
    return frame.mask(np.random.default_rng(seed).random(frame.shape) < share)


def on_holiday(frame, seed):
    """Each third of the series is closed together on 5% of the dates, for up to three days."""
    rng, holed = np.random.default_rng(seed), frame.copy()
    for region in np.array_split(np.arange(frame.shape[1]), 3):
        for start in np.flatnonzero(rng.random(len(frame)) < 0.025):
            holed.iloc[start : start + rng.integers(1, 4), region] = np.nan
    return holed


def churning(frame, core):
    """Of the six series after the first `core`, one leaves or joins every 60 rows.

    Each has a life of 425 rows in every 720: 250 to qualify, and the rest as a member.
    """
    holed, rows = frame.copy(), np.arange(len(frame))
    for turn in range(6):
        holed.iloc[(rows + 120 * turn) % 720 >= 425, core + turn] = np.nan
    return holed


def eventful(rows=260, seed=0):
    """Six series for a window of 40, with every kind of trouble at once."""
    frame = punctured(simulate.frame(simulate.connected(rows, 6, seed)), 0.03, seed)
    frame.iloc[rows // 3 :, 1] = np.nan  # bravo fails.
    frame.iloc[: rows // 4, 2] = np.nan  # charlie lists.
    frame.iloc[rows // 2 : rows // 2 + 6, 3] = np.nan  # delta is halted, and comes back.
    frame.iloc[2 * rows // 3 : 2 * rows // 3 + 14, 4] = np.nan  # echo must qualify afresh.
    frame.iloc[rows // 2 + 20, 1:] = np.nan  # Nearly all are closed.
    return frame


BANK_CASES = ("fails", "halts", "lists")


def bank_case(shared, case):
    """Price files by name, the dates on which to update, and the shock that must be caught."""
    first, steps, shock = {
        "fails": ("2006-01-01", ["2008-09-12", "2008-09-15", "2008-09-19", "2008-10-10"], None),
        "halts": (
            "2015-01-01",
            ["2018-01-26", "2018-01-31", "2018-02-05", "2018-02-28"],
            "2018-02-05",
        ),
        "lists": (
            "2013-01-01",
            ["2015-06-30", "2015-07-01", "2015-08-24", "2015-09-30"],
            "2015-08-24",
        ),
    }[case]
    names = ["JPM", "BAC", "C", "WFC", "MS", *["GS"] * (case == "lists")]
    files = {
        name: pd.read_csv(shared / f"data/banks/{name}.csv", index_col=0)[first : steps[-1]]
        for name in names
    }
    if case == "fails":
        files["MS"] = files["MS"][:"2008-09-12"]
    elif case == "halts":
        files["WFC"].loc["2018-01-29":, ["Open", "High", "Low", "Close"]] = 65.0
    else:
        files["GS"] = files["GS"]["2015-07-01":]
    return files, steps, shock


def publish(folder, files, day):
    """Write the files as they were on a date."""
    for name, prices in files.items():
        if len(known := prices[:day]):
            known.to_csv(folder / f".{name}")
            (folder / f".{name}").replace(folder / f"{name}.csv")
