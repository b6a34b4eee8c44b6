"""What a panel's rows lacked, in numbers and in words."""

from collections import Counter
from collections.abc import Sequence

from storage.panels import Gap, GapCounts


def count_gaps(gaps: Sequence[Gap]) -> GapCounts:
    """The dates that were dropped, and the values that were carried or filled."""
    dropped = {gap.date for gap in gaps if gap.action == "dropped"}
    actions = Counter(gap.action for gap in gaps)
    return GapCounts(len(dropped), actions["carried"], actions["filled"])


def describe_gaps(gaps: Sequence[Gap]) -> str:
    """How many rows lacked what, with the series that were most often the cause."""
    dropped, carried, filled = count_gaps(gaps)
    patched = f"filled: {filled}" if filled else f"carried: {carried}"
    return f"dates dropped: {dropped}, values {patched} ({causes(gaps)})"


def causes(gaps: Sequence[Gap]) -> str:
    """The six commonest, as in "JPM missing 3×"."""
    counts = Counter((gap.series, gap.reason.replace("_", " ")) for gap in gaps)
    named = [f"{name} {why} {times}×" for (name, why), times in counts.most_common(6)]
    return ", ".join(named + ["..."] * (len(counts) > len(named)))
