"""The content of the rankings of net transmitters and receivers."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from numpy.typing import ArrayLike

from monitor.figures.content import Bars, BarSet
from monitor.figures.terms import ALL, Band, bands_of
from monitor.results.reader import ResultReader
from monitor.wording import spelt_day

MOST_ROWS = 30
"""As many as fit an A4 page."""


def ranking(
    reader: ResultReader,
    day: date,
    compare: date | None = None,
    bands: Sequence[Band] = (),
    most: int = MOST_ROWS,
) -> Bars:
    """Each member's net, with a panel for each band.

    Parameters
    ----------
    reader : ResultReader
    day, compare : date
        A date with a result, and perhaps a second.
    bands : sequence of Band, optional
        By default the total and each band. The rows are ordered by the first, on the later date.
    most : int
        Of more members than this, only the extremes are drawn.

    Returns
    -------
    Bars
    """
    days, own = sorted({day, compare or day}), bands_of(reader.about)
    bands = bands or ([ALL, *own] if len(own) > 1 else [ALL])
    nets = {(band, day): reader.nets(day, band.name) for band in bands for day in days}
    either = nets[bands[0], days[0]] | nets[bands[0], days[-1]]
    sets = []
    for (band, day), found in nets.items():
        numbers = np.array([found.get(name, [np.nan] * 3) for name in either]).T
        column = f"net_{day}_{band.name}" if len(bands) > 1 else f"net_{day}"
        bars = BarSet(f"Net on {spelt_day(day)}", column, numbers[0], band.colour, day < days[-1])
        sets.append(bars._replace(limits=numbers[1:], panel=band.heading))
    shown = extremes([net for net, *_ in either.values()], most)
    note = "What each series sends to the others, less what it receives, in points."
    note += " In the order of the later date." if len(days) > 1 else ""
    note += " Lines are 95% intervals." if any(each.interval is not None for each in sets) else ""
    note += f" The {most} extremes of {len(either)}." if len(either) > most else ""
    title = "Net transmitters and receivers"
    return Bars(reader.about, title, note, days, list(either), sets, shown)


def extremes(values: ArrayLike, most: int) -> list[int]:
    """The positions of `values` from the highest down, without the middle ones beyond `most`."""
    order: list[int] = np.argsort(np.negative(values), kind="stable").tolist()
    return order if len(order) <= most else order[: most // 2] + order[-(most // 2) :]
