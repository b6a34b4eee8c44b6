"""What screening takes from clean markets, and what it makes of faults. It needs ../shared."""

import logging
import shutil
import tempfile
from pathlib import Path

import numpy as np

from tests.support import faults
from tests.support.faults import DAY, FAULTS, SHOCK
from tests.support.project import ROOT

SHARED = ROOT.parent / "shared"
DATES = 200
BEFORE, AFTER = 100, 10


def clean_markets():
    for name, (frame, holds) in faults.clean_markets(SHARED).items():
        found, size = faults.screened(frame, holds), frame.notna().sum().sum()
        print(
            f"{name}: {len(found)} of {size:,}.", ", ".join(f"{s.series} {s.date}" for s in found)
        )


def share_caught(fault):
    """On random dates of 2001 to 2024: within a day, or within five for a repeat."""
    whole = faults.files_of(SHARED, fault.holds, "2000", "2025")
    days, caught = next(iter(whole.values())).index, 0
    for at in np.random.default_rng(0).integers(250, len(days) - AFTER, DATES):
        files = {name: each.iloc[at - BEFORE : at + AFTER].copy() for name, each in whole.items()}
        fault.spoil(files, days[at])
        found = faults.screened(faults.measured(files, fault.holds), fault.holds)
        caught += any(days[at] <= str(s.date) <= days[at + max(fault.within, 1)] for s in found)
    return caught / DATES


def through_the_cycle(folder):
    print("| Fault | Data alert | Shift alerts | Largest error | Caught on other dates |")
    clean = {}
    for holds in {each.holds for each in FAULTS.values()}:
        project = faults.bank_project(folder / holds, holds)
        faults.deliver(project, faults.files_of(SHARED, holds), "2018-01-19")
        shutil.copytree(project.folder, folder / f"{holds} before")
        faults.deliver(project, faults.files_of(SHARED, holds))
        clean[holds] = faults.totals(project)
    for at, (name, fault) in enumerate(FAULTS.items()):
        shutil.copytree(folder / f"{fault.holds} before", folder / str(at))
        project = faults.bank_project(folder / str(at), fault.holds)
        files = faults.files_of(SHARED, fault.holds)
        fault.spoil(files, DAY)
        faults.deliver(project, files)
        log = project.export("alerts").query("started >= @DAY")
        told = [", ".join(log.started[log.kind == kind]) or "none" for kind in ("data", "shift")]
        error = (faults.totals(project) - clean[fault.holds])[DAY:].abs().max()
        size = "no estimate" if np.isnan(error) else f"{error:.1f}"
        print(f"| {name} | {' | '.join(told)} | {size} | {share_caught(fault):.1%} |", flush=True)
    print(f"The fault is on {DAY}, and the shock on {SHOCK}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    clean_markets()
    with tempfile.TemporaryDirectory() as temporary:
        through_the_cycle(Path(temporary))
