"""Aligned text tables for standard output. Cells are printed as they are, never as markup."""

import math
from collections.abc import Iterable, Sequence


def columns(rows: Iterable[Sequence[object]], number: str = ".2f") -> str:
    """The first column to the left and the others to the right, each as wide as it needs."""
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
