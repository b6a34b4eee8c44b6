"""However the data arrives, the stored panel and estimates are those of a fresh run."""

import numpy as np
import pandas as pd
import pytest

from tests.support import simulate
from tests.support.project import QUIET
from tests.support.results import assert_same_estimates, fresh_run

TABLES = """
[sources.east]
kind = "file"
path = "east.csv"
holds = "variance"

[sources.west]
kind = "file"
path = "west.csv"
holds = "level"
transform = "{transform}"

[systems.markets]
sources = ["east", "west"]
frequency = "{frequency}"
missing = "{missing}"
max_carry = 2
lags = 1
horizon = 6

[systems.markets.estimators.rolling]
kind = "rolling"
window = 24
"""
ROWS = {"daily": 120, "weekly": 300, "monthly": 1100, "mixed": 1100}


@pytest.mark.parametrize("missing", ["drop", "carry"])
@pytest.mark.parametrize("frequency", ROWS)
def test_late_revised_and_zero_values_in_any_order(project, frequency, missing):
    rng = np.random.default_rng([ROWS[frequency], len(frequency), len(missing)])
    transform = "growth_diff" if missing == "carry" else "diff"
    tables = TABLES.format(frequency=frequency, missing=missing, transform=transform)
    project.configure(tables + QUIET)
    data = np.exp(simulate.frame(simulate.connected(ROWS[frequency])))
    final = {"east.csv": data[["alpha", "bravo"]], "west.csv": data[["charlie"]]}
    if frequency in ("monthly", "mixed"):
        final["west.csv"] = final["west.csv"].resample("MS").first()
    final = {name: frame.mask(rng.random(frame.shape) < 0.04) for name, frame in final.items()}

    for share in np.linspace(0.5, 1, 6):
        for name, frame in final.items():
            draft = frame[: int(len(frame) * share * rng.uniform(0.9, 1))]
            luck = pd.DataFrame(rng.random(draft.shape), draft.index, draft.columns)
            recent = np.arange(len(draft))[:, None] > len(draft) * rng.uniform(0.6, 1)
            draft = draft.mask(recent & (luck < 0.1))
            project.write(draft * np.where(recent & (luck > 0.8), rng.choice([0, 1.5]), 1), name)
        project.run("update")
    final["east.csv"].iloc[-30, 0] = 0
    for name, frame in final.items():
        project.write(frame, name)
    project.run("update")

    fresh = fresh_run(project)
    assert_same_estimates(project, fresh)
    assert project.status()["systems"] == fresh.status()["systems"]
