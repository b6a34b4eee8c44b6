"""The transforms that make levels fit for a VAR."""

import re
from collections.abc import Collection, Sequence

from ingest.guessing.contents import spoken_of, trends
from ingest.source import Series, Transform

_FRED_RATE = re.compile(r"RATE|FEDFUNDS|^DFF$|^D?GS\d|^T\d+Y|^D?TB\d|^D?[AB]AA|FCI$|FSI\d?$")


def is_rate(name: str) -> bool:
    """Whether a series' name or FRED code is that of an interest rate or the like."""
    return bool(_FRED_RATE.search(name)) or spoken_of("rate", name)


def stationary(series: Sequence[Series], rates: Collection[str]) -> dict[str, Transform]:
    """For those that trend and bring no transform: changes of rates, and growth of the rest.

    Where most trend, one that nearly does is taken to be of their kind.
    """
    share = 0.5 if 2 * sum(trends(each.values) for each in series) > len(series) else 0.2
    return {
        each.name: "diff"
        if each.values.min() <= 0 or each.name in rates or is_rate(each.name)
        else "growth"
        for each in series
        if each.transform is None and trends(each.values, share)
    }
