"""How many stored returns a dividend would change, on the 11 banks of ../shared."""

from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ingest.measures.companions import from_prices
from storage import companions, observations
from storage.audit.copying import url_of
from storage.database import Database
from tests.support.project import ROOT

BANKS = ROOT.parent / "shared/data/banks"
FORMATS = {"2 decimals": "%.2f", "6 decimals": "%.6f", "6 significant digits": "%.6g"}
DIVIDEND = 0.01


def restate(connection, name, prices, written):
    """How many returns there are, how many the dividend changes, and how many get a version."""
    dates, now = prices["Date"].to_numpy("datetime64[D]"), datetime.now(UTC)
    stored = observations.store(
        connection,
        (written, "close", name),
        dates,
        0.0 * prices["Close"].to_numpy(),
        now,
        position=0,
    )
    before, after = (
        from_prices({"adjusted_close": np.char.mod(written, closes.to_numpy()).astype(float)})
        for closes in (prices["Adj Close"], prices["Adj Close"] * (1 - DIVIDEND))
    )
    companions.store(connection, stored.series_id, dates, before, now)
    changes = companions.store(connection, stored.series_id, dates, after, now)
    moved = (before["return"] != after["return"])[1:].sum()
    return len(dates) - 1, moved, sum(len(each.dates) for each in changes)


def main():
    banks = {path.stem: pd.read_csv(path) for path in sorted(BANKS.glob("*.csv"))}
    gaps = pd.concat(
        np.log(each["Adj Close"] / each["Close"]).diff().abs() for each in banks.values()
    )
    largest = gaps[gaps < 5e-5].max()  # A larger gap is taken for a dividend.
    print(f"Between dividends, adjusted and plain returns differ by up to {largest:.1e}")
    with (
        TemporaryDirectory() as folder,
        Database.writer(url_of(Path(folder, "study.db"))) as database,
        database.write() as connection,
    ):
        for label, written in FORMATS.items():
            counts = np.sum([restate(connection, *each, written) for each in banks.items()], axis=0)
            print("{}: {:,} returns, {:,} moved, {:,} stored anew".format(label, *counts))


if __name__ == "__main__":
    main()
