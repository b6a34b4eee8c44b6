"""Estimating a panel whose members change.

Each run of dates with the same members is estimated as an ordinary, complete panel.
"""

from dataclasses import replace
from itertools import groupby

import numpy as np

from monitor.estimators.core.estimate import Estimate
from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.protocol import EstimationError


def estimate_members(
    model: Model, panel: Panel, rows: range, threads: int = 1, *, bridges: bool = True
) -> list[Estimate]:
    """One estimate by a `model` for each of a `panel`'s consecutive `rows`, of that row's members.

    With `bridges`, an estimate on which the members change also gets its `Estimate.bridge`. That
    needs the window of the row before, so the panel must hold one row more than the model's reach.
    `threads` share out each date's draws.
    """
    if panel.members is None:
        return model.among(panel.names).estimate(panel, rows, threads)
    estimates = []
    for names, group in groupby(rows, panel.members_at):
        first, *rest = group
        run = _among(model, panel, names, range(first, first + len(rest) + 1), threads)
        if bridges and first and (before := panel.members_at(first - 1)) != names:
            stayed = tuple(name for name in names if name in before)
            pair = _among(model, panel, stayed, range(first - 1, first + 1), threads)
            run[0] = replace(run[0], bridge=_bridge(model, *pair))
        estimates += run
    return estimates


def _among(
    model: Model, panel: Panel, names: tuple[str, ...], rows: range, threads: int
) -> list[Estimate]:
    """Estimates of the series `names`. If the estimator cannot take those series, the dates are
    flagged and no error is raised, since later members may suit it."""
    part = panel[max(0, rows.start + 1 - model.reach) : rows.stop].among(names)
    model = model.among(names)
    try:
        model.check(part.names, part.widths)
    except EstimationError as error:
        flag = "too_few_members" if len(names) < 2 else "unsuitable_members"
        days = panel.dates[rows.start : rows.stop].tolist()
        return [Estimate(day, flag=flag, detail=str(error), names=names) for day in days]
    return model.estimate(part, range(len(part) - len(rows), len(part)), threads)


def _bridge(
    model: Model, before: Estimate, now: Estimate
) -> dict[tuple[str, str], tuple[float, float]]:
    if before.measures is None or now.measures is None:
        return {}
    sent = np.array([key[0] == "to" for key in model.among(now.names).keys(now.names)])
    moves = (now.measures - before.measures)[:, sent, :2] / len(now.names)
    return {
        (band, name): (value, point)
        for band, of_band in zip(model.spec.all_bands, moves.tolist(), strict=True)
        for name, (value, point) in zip(now.names, of_band, strict=True)
    }
