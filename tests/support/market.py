"""A simulated market that is large enough to be shown by sectors and to keep few tables."""

import numpy as np

from tests.support import processes, simulate
from tests.support.project import QUIET

SECTORS = {"Banks": 24, "<b>Energy</b>": 18, "Retail": 12}
NAMES = [f"F{number:02}" for number in range(sum(SECTORS.values()))]
ROWS = 130
SETTINGS = f"""
[sources.prices]
path = "prices.csv"
holds = "level"

[systems.markets]
sources = ["prices"]
groups = "sectors.csv"
horizon = 10
estimators.debiased = {{ bandwidth = 15, warm_up = 60, blocks = 0 }}
{QUIET}"""


def data():
    values = processes.blocks(9, 6).sample(np.random.default_rng(0), ROWS)
    return simulate.frame(values, names=NAMES)


def install(project, more="", keys=""):
    sectors = np.repeat(list(SECTORS), list(SECTORS.values()))
    lines = [f"{name},{sector}\n" for name, sector in zip(NAMES, sectors, strict=True)]
    (project.folder / "sectors.csv").write_text("series,sector\n" + "".join(lines))
    project.write(data())
    return project.configure(SETTINGS.replace("horizon", f"{keys}\nhorizon") + more, edition=2)
