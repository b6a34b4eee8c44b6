"""The content of the chart of impulse responses."""

from datetime import date

import numpy as np

from monitor.figures.content import ResponsePanels
from monitor.results.description import USUAL_STEPS
from monitor.results.reader import ResultReader

MOST_TARGETS = 12
"""Three rows of four panels."""


def responses(
    reader: ResultReader, day: date, series: str, steps: int | None = None
) -> ResponsePanels:
    """The responses on a `day` to a shock in one `series`, for so many `steps` or as usual."""
    about = reader.about
    # A mixed system has a shock for each week of the month, and the last one is shown.
    *_, found = reader.shocks(day, [series], USUAL_STEPS[about.unit] if steps is None else steps)
    note = (
        f"Each series’ response to one standard deviation in {found.source}, in the units of its "
        f"model input, by {about.unit}s after the shock."
    )
    if not np.isnan(found.values[..., 1]).all():
        note += " Shading is the 95% interval."
    if len(found.targets) > MOST_TARGETS:
        note += f" The {MOST_TARGETS} largest of {len(found.targets)}."
    title = f"Responses to a shock in {found.source}"
    return ResponsePanels(about, title, note, day, found, found.largest(MOST_TARGETS))
