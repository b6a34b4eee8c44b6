"""Lining up each series' returns and volumes with the rows of a panel. No I/O."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from monitor.estimators.core.panel import Frequency, Panel
from monitor.service.panels import periods
from monitor.service.panels.periods import Dates, Values


def with_companions(
    panel: Panel,
    frequency: Frequency,
    series: Sequence[tuple[Dates, Mapping[str, Values]]],
    wanted: Collection[str],
) -> Panel:
    """The panel with the companions of its values.

    A daily row has those of its own date. A longer row, or each week of a mixed row, has the sum
    over the days whose values it is made of, and NaN if one of these lacks the companion. Nothing
    is carried or filled, and screening keeps no companion out.

    Parameters
    ----------
    panel : Panel
        T rows of K columns.
    frequency : {"daily", "weekly", "monthly", "mixed"}
        That of the rows.
    series : sequence of (dates, companions)
        For each of the panel's series in turn, every date on which it has a value within the
        rows' periods, and by name its companions on those dates, as `ingest.source.Series` has
        them. Other dates are ignored.
    wanted : collection of {"return", "volume"}
        The companions to line up.

    Returns
    -------
    Panel
        With a (T, K) array in `companions` for each name in `wanted`, NaN where it is unknown.
    """
    lined_up = {name: np.full(panel.values.shape, np.nan) for name in wanted}
    stops = np.cumsum(panel.widths)
    for (dates, companions), width, stop in zip(series, panel.widths, stops, strict=True):
        for name in companions.keys() & lined_up.keys():
            values = companions[name]
            ends, sums = periods.average(dates, values, frequency, width, add_up=True)
            _, share_unknown = periods.average(dates, 1.0 * np.isnan(values), frequency, width)
            sums[share_unknown > 0] = np.nan
            _, rows, own = np.intersect1d(panel.dates, ends, True, return_indices=True)
            lined_up[name][rows, stop - width : stop] = sums[own]
    return replace(panel, companions=lined_up)
