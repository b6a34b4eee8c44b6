"""Aligned text tables for standard output. Cells are printed as they are, never as markup."""

import math
from collections.abc import Iterable, Sequence


def columns(rows: Iterable[Sequence[object]], number: str = ".2f") -> str:
    """Lay out a table as text, with the first column aligned left and the others right.

    Parameters
    ----------
    rows
        The cells of each row, headings included. All rows have the same length.
    number
        The format of floats. NaN is left blank.

    Returns
    -------
    str
        The lines of the table, with no final newline.
    """
    cells = [[_text(cell, number) for cell in row] for row in rows]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )


def _text(cell: object, number: str) -> str:
    if isinstance(cell, float):
        return "" if math.isnan(cell) else format(cell, number)
    return str(cell)
