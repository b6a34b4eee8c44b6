"""What a model reports for one date."""

import datetime
from dataclasses import dataclass, field

from monitor.measures import Key
from monitor.spectral.arrays import Array


@dataclass(frozen=True)
class Estimate:
    """One date's result. The arrays hold connectedness in percent, and are None without tables."""

    date: datetime.date
    tables: Array | None = None
    """(B, N, N) `value` of each pair in each band; row = target, column = source."""
    point_tables: Array | None = None
    """The same for `point`. Without draws this is the very object `tables`."""
    measures: Array | None = None
    """(B+1, M, 5). The axes are the bands followed by `all`, then `Model.keys`, then `value`,
    `point`, `lower`, `median` and `upper`.

    `value` and `point` are finite. The other three are NaN where there is no interval.
    """
    flag: str | None = None
    """A fixed slug for what is wrong with this date. It may accompany a result."""
    detail: str | None = None
    """One sentence on the flag that names the series or the cause."""
    statistics: dict[str, float] = field(default_factory=dict)
    """Finite by-products, such as rejected_share, dominance_wald and dominance_probability."""
    names: tuple[str, ...] = ()
    """The series of the tables and measures: that date's members."""
    bridge: dict[tuple[str, str], tuple[float, float]] = field(default_factory=dict)
    """The day's move in the total among the series that stayed, if the members have just changed.
    It holds each series' contribution by (band, series), as (value, point). These add up to the
    move."""
    values: dict[Key, tuple[float, float, float]] = field(default_factory=dict)
    """The estimator's own measures, as (value, lower, upper). The limits may be NaN."""

    @property
    def has_result(self) -> bool:
        return self.measures is not None or bool(self.values)
