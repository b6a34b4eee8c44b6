"""Summary statistics of what the estimator was given."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.figures.content import ChartContent, DateRange, Sheet, sheet_of
from monitor.results.description import Inputs, NoResult
from monitor.results.reader import ResultReader

HEADINGS = (
    *("Series", "Values", "First", "Last", "Mean", "St. dev."),
    *("Min", "Median", "Max", "Skewness", "Kurtosis", "AC(1)"),
)
EXPLANATION = (
    "Each series’ own values after its transform, in its own units. A normal distribution has a "
    "kurtosis of 3, and AC(1) is the correlation with the value before."
)


class InputSummary(NamedTuple):
    """The statistics of one series."""

    series: str
    values: int
    first: date
    last: date
    mean: float
    deviation: float
    minimum: float
    median: float
    maximum: float
    skewness: float
    kurtosis: float
    autocorrelation: float

    def texts(self) -> list[str]:
        """Its cells under HEADINGS."""
        sizes = (f"{x:z#.3g}" if abs(x) < 100 else f"{x:,.0f}" for x in self[4:9])
        shapes = ("–" if np.isnan(x) else f"{x:z.2f}" for x in self[9:])
        numbers = [text.replace("-", "−") for text in (*sizes, *shapes)]
        return [self.series, f"{self.values:,}", str(self.first), str(self.last), *numbers]


@dataclass(frozen=True)
class InputTable(ChartContent):
    """A row of statistics for each series."""

    days: Sequence[date]
    rows: Sequence[InputSummary]

    def sheet(self) -> Sheet:
        return sheet_of(InputSummary._fields, self.rows)


def inputs(reader: ResultReader, period: DateRange) -> InputTable:
    """The statistics of the rows of a `period`. Raises NoResult if it has too few."""
    given = reader.inputs(*period)
    if not (rows := list(summarise(given))):
        raise NoResult("there are too few rows in that span to sum up")
    days = given.dates[0], given.dates[-1]
    return InputTable(reader.about, "The inputs", EXPLANATION, days, rows)


def summarise(inputs: Inputs) -> Iterator[InputSummary]:
    """One for each series that has two values or more. Weeks count in their order of time."""
    blocks = np.hsplit(inputs.values, np.cumsum(inputs.widths)[:-1])
    for name, block in zip(inputs.names, blocks, strict=True):
        values, rows = block.ravel(), np.flatnonzero(~np.isnan(block[:, 0]))
        if len(own := values[~np.isnan(values)]) < 2:
            continue
        with np.errstate(all="ignore"):
            scores = (values - own.mean()) / own.std()
        shape = [
            np.nansum(each) / len(own) for each in (scores**3, scores**4, scores[1:] * scores[:-1])
        ]
        numbers = [own.mean(), own.std(ddof=1), own.min(), np.median(own), own.max()]
        numbers += shape if own.std() else [np.nan] * 3
        first, last = inputs.dates[rows[0]], inputs.dates[rows[-1]]
        yield InputSummary(name, len(own), first, last, *map(float, numbers))
