"""One date's impulse responses, with their labels."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from monitor.estimators.core.model import Model
from monitor.estimators.core.panel import Panel
from monitor.estimators.impulses import Shocks
from monitor.estimators.protocol import EstimationError
from monitor.results.description import Responses
from monitor.wording import suggest

MOST_STEPS = 5000
"""The most steps that may be asked for, which is the same as the longest `horizon`."""
_CELLS_AT_A_TIME = 10_000_000
"""Shocks are taken in batches of about this many numbers, draws included, which is 80 MB in double
precision. The size was chosen to bound memory."""
_LARGEST_PLAIN = 40
"""Up to this many columns, plain NumPy finishes one date in less time than the compiled code takes
to load. The number is approximate, and no measurement of it is on record."""


def respond(
    model: Model, panel: Panel, row: int, sources: Collection[str] = (), steps: int | None = None
) -> Iterator[Responses]:
    """The responses of a `model` at one `row` of a `panel`, to one shock after another.

    The shocks are in `sources`, or else in every member. `steps` is the model's horizon unless it
    is given. In a mixed panel, each week of a daily series is a source and a target.
    """
    steps = model.spec.horizon if steps is None else steps
    if not 1 <= steps <= MOST_STEPS:
        raise EstimationError(f"steps = {steps} is out of range: use 1 to {MOST_STEPS}")
    day, names = panel.dates[row].item(), panel.members_at(row)
    for name in sources:
        if name not in names:
            raise EstimationError(f"{name!r} is not a member on {day}{suggest(name, names)}")
    ahead = model.estimator.lookahead(model.spec)
    part = panel[max(0, row + 1 - model.reach) : row + 1 + ahead].among(names)
    owners = np.repeat(part.names, part.widths).tolist()
    labels = [
        name if width == 1 else f"{name} (week {week + 1})"
        for name, width in zip(part.names, part.widths, strict=True)
        for week in range(width)
    ]
    model = replace(model.among(names), tuned=model.tuned and len(labels) > _LARGEST_PLAIN)
    shocked = [at for at, name in enumerate(owners) if not sources or name in sources]
    repeats = max(model.estimator.capabilities().repetitions, 1)
    size = max(1, _CELLS_AT_A_TIME // (repeats * steps * len(labels)))
    own_row = int(part.dates.searchsorted(panel.dates[row]))
    for columns in (shocked[at : at + size] for at in range(0, len(shocked), size)):
        found = model.impulses(part, own_row, Shocks(columns, steps))
        parts = [np.full_like(found.value, np.nan) if each is None else each for each in found]
        for column, values in zip(columns, np.array(parts).T, strict=True):
            yield Responses(labels[column], labels, values)
