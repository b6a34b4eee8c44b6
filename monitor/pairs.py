"""Measures that are derived from a table when it is read. Nothing here estimates.

`cells` is one band's table and `whole` that of all bands, in percent, each (…, target, source).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

PAIRWISE = ("net_pair", "pci", "influence")


def pairwise(cells: Floats, whole: Floats) -> dict[str, Floats]:
    """The PAIRWISE measures of `cells` by name, each in the table's shape (Gabauer 2021).

    `net_pair` is what the source sends to the target less what it receives from it. `pci` is what
    two series explain of each other, relative to that plus what they explain of themselves in
    `whole`. `influence` is the size of `net_pair` as a percentage of their two links in `whole`.
    """
    net, own = cells - cells.mT, np.diagonal(whole, axis1=-2, axis2=-1)
    between = whole + whole.mT
    return {
        "net_pair": net,
        "pci": _ratio(200 * (cells + cells.mT), between + own[..., :, None] + own[..., None, :]),
        "influence": _ratio(100 * np.abs(net), between),
    }


def dominated(cells: Floats) -> Floats:
    """(…, source) for each series, how many others it sends more to than it receives from."""
    return np.asarray((cells > cells.mT).sum(axis=-2), float)


def labelled(tables: Floats, names: Sequence[str]) -> tuple[list[tuple[str, str, str]], Floats]:
    """The PAIRWISE measures, and `npt` from `dominated`, in the form that an export needs.

    `tables` is (dates, 2, B, N, N), with `value` and `point` on the second axis, for the N series
    `names`. Returns the M keys (measure, source, target), and their numbers (dates, B+1, M, 2),
    with `all` as the last band.
    """
    whole = tables.sum(axis=2, keepdims=True)
    cells = np.concatenate([tables, whole], axis=2)
    found = [each.reshape(*cells.shape[:3], -1) for each in pairwise(cells, whole).values()]
    keys = [(kind, source, target) for kind in PAIRWISE for target in names for source in names]
    numbers = np.concatenate([*found, dominated(cells)], axis=-1)
    return keys + [("npt", name, "") for name in names], np.moveaxis(numbers, 1, -1)


def subset(cells: Floats, chosen: NDArray[np.bool_], *, inclusive: bool) -> Floats:
    """The links of `cells` that involve a `chosen` series if `inclusive`, or else those that do
    not.

    `chosen` is a mask of the N series. Every other cell is 0, and nothing is rescaled.
    """
    touches = chosen[:, None] | chosen[None, :]
    return np.where((touches == inclusive) & ~np.eye(len(chosen), dtype=bool), cells, 0.0)


def weights(whole: Floats, *, long_only: bool) -> Floats:
    """(…, N) the weights in percent of the minimum-connectedness portfolio of the table `whole`.

    It is the minimum-variance portfolio with `pci` in place of the covariance (Broadstock et al.
    2022). With `long_only`, short positions are set to 0 and the rest rescaled, not optimised
    again.
    """
    own = np.eye(whole.shape[-1], dtype=bool)
    index = np.where(own, 100, pairwise(whole, whole)["pci"])
    found = np.linalg.solve(index, np.ones((*whole.shape[:-1], 1)))[..., 0]
    found = found / found.sum(axis=-1, keepdims=True)
    found = np.clip(found, 0, 1) if long_only else found
    return np.asarray(100 * found / found.sum(axis=-1, keepdims=True))


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.zeros_like(above), where=below > 0)
