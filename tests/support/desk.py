"""A small simulated installation that has something for every panel of the dashboard."""

import json

import numpy as np

from tests.support import simulate

IMAGE = "<img src=x onerror=alert(1)>"
NAMES = [IMAGE, "**x**", "=1+1", "%{y} & co"]
"""Names that HTML, Markdown, a spreadsheet and a Plotly template would each like to run."""
ROWS = 1100
STRESSED_ROWS = 60

SETTINGS = f"""
[sources.markets]
kind = "file"
path = "markets.csv"
holds = "volatility"

[sources.economy]
kind = "file"
path = "economy.csv"
holds = "level"

[systems.desk]
sources = ["markets"]
lags = 1
horizon = 20
groups = {{ "<b>left</b>" = {json.dumps(NAMES[:2])}, right = {json.dumps(NAMES[2:])} }}

[systems.desk.estimators.tvp]
kind = "tvp"
bandwidth = 30
prior_window = 700
draws = 60

[systems.desk.estimators.regimes]
kind = "markov"
window = 950
min_window = 950
starts = 1

[systems.macro]
sources = ["markets", "economy"]
series = ["**x**", "output"]
frequency = "mixed"

[systems.macro.estimators.rolling]
kind = "rolling"
window = 36

[alerts.too_high]
kind = "threshold"
system = "desk"
above = 45

[events]
"<i>Storm</i>" = 2004-12-27
"""


def install(project):
    """Give a `Project` the data and the settings."""
    (project.folder / "markets.csv").write_text(markets_csv())
    (project.folder / "economy.csv").write_text(economy_csv())
    return project.configure(SETTINGS)


def add_day(project):
    """Append the next row of the markets, and return its date."""
    file = project.folder / "markets.csv"
    line = markets_csv(len(file.read_text().splitlines())).splitlines()[-1]
    with file.open("a") as end:
        end.write(f"{line}\n")
    return line.partition(",")[0]


def markets_csv(rows=ROWS):
    """Four volatilities, calm and then suddenly correlated. Later rows leave earlier ones alone."""
    calm, stressed = ROWS - STRESSED_ROWS, STRESSED_ROWS + 50
    noise = np.random.default_rng(8).standard_normal((calm + stressed, len(NAMES)))
    mixing = [np.linalg.cholesky(simulate.equicorrelation(len(NAMES), r)).T for r in (0.15, 0.85)]
    shocks = np.vstack([noise[:calm] @ mixing[0], noise[calm:] @ mixing[1]])
    values = 0.01 * np.exp(0.3 * simulate.respond(simulate.coupling(len(NAMES)), shocks))
    return _csv(NAMES, simulate.dates(rows), values[:rows])


def economy_csv(months=50):
    values = np.random.default_rng(9).standard_normal((months, 1))
    return _csv(["output"], simulate.dates(months, "monthly"), values)


def _csv(names, dates, values):
    lines = [
        ",".join([str(day), *map(repr, row)])
        for day, row in zip(dates, values.tolist(), strict=True)
    ]
    return "\n".join([",".join(["date", *names]), *lines, ""])
