"""From a series' values to what the model sees. A result that needs earlier values starts NaN."""

from collections.abc import Callable

import numpy as np

from ingest.source import Transform
from monitor.service.panels.periods import Values


def _previous(values: Values) -> Values:
    return np.concatenate([[np.nan], values])[:-1]


def _diff(values: Values) -> Values:
    return values - _previous(values)


def _growth(values: Values) -> Values:
    return 100 * _diff(np.log(values))


TRANSFORMS: dict[Transform, Callable[[Values], Values]] = {
    "none": np.copy,
    "log": np.log,
    "diff": _diff,
    "diff2": lambda values: _diff(_diff(values)),
    "growth": _growth,
    "growth_diff": lambda values: _diff(_growth(values)),
    "percent_diff": lambda values: 100 * _diff(values / _previous(values)),
}

NEED_POSITIVE: frozenset[Transform] = frozenset({"log", "growth", "growth_diff"})

LEVELS: frozenset[Transform] = frozenset({"none", "log"})
"""The others take differences."""

LONGEST_MEMORY = 2
"""No transform looks back more rows than this."""
