"""Aligned text tables for standard output. Cells are printed as they are, never as markup."""

from collections.abc import Iterable, Sequence


def columns(rows: Iterable[Sequence[object]], number: str = ".2f") -> str:
    """The first column to the left and the others to the right, each as wide as it needs."""
    cells = [[format(c, number) if isinstance(c, float) else str(c) for c in row] for row in rows]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    )
