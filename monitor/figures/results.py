"""What a figure asks of the results that it shows. Importing this loads no Matplotlib."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

USUAL_STEPS = {"day": 21, "week": 14, "month": 13}
"""How far a shock is followed in a chart, its own row included."""


class Responses(NamedTuple):
    """To one shock."""

    source: str
    targets: list[str]
    values: Floats
    """(K, H, 3): the response and its limits, which are NaN where there is no interval."""

    def largest(self, most: int) -> "Responses":
        """The source itself, and then the targets that move most."""
        sizes = np.abs(self.values[..., 0]).sum(axis=1)
        sizes[self.targets.index(self.source)] = np.inf
        order = np.argsort(-sizes, kind="stable")[:most]
        return Responses(self.source, [self.targets[at] for at in order], self.values[order])
