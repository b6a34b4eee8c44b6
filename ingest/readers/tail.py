"""Whether a last line that lacks its newline was cut short."""

import re
from typing import Literal

import polars as pl

Verdict = Literal["whole", "short", "broken"]

_LOOK_BACK = 2_000
"""How many rows above show which shapes the last column's cells take. Chosen, not tuned."""


def judge(rows: pl.DataFrame, last_cells: int, row_cells: int) -> Verdict:
    """Judge the last of `rows`, which has `last_cells` cells where others have `row_cells`.

    It is `broken` if cells are lacking or a number stops in mid-exponent. It is `short` if its
    last cell has a shape that no cell above has, but which some of them begin with: 0.12 under
    0.123456. That may be a cut or a round number, so the caller waits to see whether it grows.
    """
    if last_cells < row_cells:
        return "broken"
    column = str(last_cells - 1)
    if column not in rows.columns:
        return "whole"
    cells = rows[column].tail(_LOOK_BACK).fill_null("").str.strip_chars()
    *above, shape = cells.str.replace_all(r"\d", "9").to_list()
    longer = {seen for seen in above if seen.startswith(shape)}
    if not shape or not longer or shape in longer:
        return "whole"
    if re.search(r"\d[eE][-+]?0?$|\d[-.,:/]$", cells[-1]):
        return "broken"
    # Where lengths vary, one digit fewer than any other is what chance gives now and then.
    return "short" if len(longer) == 1 or shape + "9" not in longer else "whole"
