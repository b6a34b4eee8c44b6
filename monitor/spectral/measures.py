"""From energies to band tables, and from tables to measures. Everything is in percent.

A table's row is the target and its column the source. Any leading axes are batch axes.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.spectral.arrays import Array

Key = tuple[str, str, str]
"""(measure, source, target), with "" where a side does not apply."""


def band_tables(energies: Array, widths: Sequence[int] | None = None) -> Array:
    """The connectedness table θ of each band: energies as shares of each target's total.

    θ[b, j, k] = 100·E[b, j, k] / Σ_b Σ_k E[b, j, k] (Baruník and Křehlík 2018).

    Parameters
    ----------
    energies : ndarray (…, B, K, K)
        From `band_energies`.
    widths : sequence of int, optional
        How many of the K columns each of the N series has; by default one. A series' energies are
        added over its rows and columns before normalising (Cotter, Hallam and Yılmaz 2017).

    Returns
    -------
    ndarray (…, B, N, N)
        In percent. Each target's row adds up to 100 over all bands.

    Examples
    --------
    >>> band_tables(np.array([[[3.0, 1.0], [0.0, 2.0]]])).tolist()
    [[[75.0, 25.0], [0.0, 100.0]]]
    """
    # An energy cannot be negative, but rounding can leave one slightly below zero.
    tables: Array = np.maximum(energies, 0, dtype=np.float64, order="C")
    if widths is not None and len(widths) < tables.shape[-1]:
        starts = np.cumsum([0, *widths[:-1]])
        tables = np.add.reduceat(np.add.reduceat(tables, starts, axis=-1), starts, axis=-2)
    tables *= 100 / _row_sums(tables).sum(axis=-2)[..., None, :, None]
    return tables


def band_totals(tables: Array) -> Array:
    """Total connectedness: the sum of a table's cells off the diagonal, divided by N.

    Parameters
    ----------
    tables : ndarray (…, B, N, N)
        From `band_tables`.

    Returns
    -------
    ndarray (…, B+1)
        In percent, for each band and then for all bands.

    Examples
    --------
    >>> band_totals(np.array([[[75.0, 25.0], [0.0, 100.0]]])).tolist()
    [12.5, 12.5]
    """
    spilled = tables.sum(axis=(-2, -1)) - np.trace(tables, axis1=-2, axis2=-1)
    return _with_all(spilled / tables.shape[-1], axis=-1)


@dataclass(frozen=True)
class Measures:
    """The M measures of a system of N named series.

    from(j) and to(k) are a row's and a column's sum without the diagonal, not divided by N;
    net = to − from; total is the mean of from; within = 100 (1 − trace/sum); corrected =
    total · N/(N−1). With groups, `group` is the sum of a block over the size of its target group,
    and total splits into within_groups and between_groups. A series in no group is its own.

    Parameters
    ----------
    names : tuple of str
        The series, in the order of the tables' rows and columns.
    groups : mapping of str to sequence of str
        The members of each group. It may be empty.

    Examples
    --------
    >>> measures = Measures(("a", "b"), {})
    >>> values = measures.of(np.array([[[75.0, 25.0], [0.0, 100.0]]]))
    >>> float(values[-1, measures.keys.index(("net", "b", ""))])
    25.0
    """

    names: tuple[str, ...]
    groups: Mapping[str, Sequence[str]]

    @cached_property
    def _partition(self) -> dict[str, Sequence[str]]:
        grouped = {name for members in self.groups.values() for name in members}
        alone = {name: [name] for name in self.names if name not in grouped}
        return {**self.groups, **alone} if self.groups else {}

    @cached_property
    def _membership(self) -> Array:
        groups = self._partition.values()
        return np.array([[name in members for name in self.names] for members in groups], float)

    @cached_property
    def keys(self) -> list[Key]:
        keys = [(measure, "", "") for measure in ("total", "within", "corrected")]
        keys += [("to", name, "") for name in self.names]
        keys += [("from", "", name) for name in self.names]
        keys += [("net", name, "") for name in self.names]
        if groups := self._partition:
            keys += [("within_groups", "", ""), ("between_groups", "", "")]
            keys += [("group", source, target) for target in groups for source in groups]
        return keys

    @cached_property
    def ranges(self) -> Array:
        """(M, 2) the least and the most that each of `keys` can be."""
        others = len(self.names) - 1
        unusual = {
            "corrected": (0, 100 + 100 / max(others, 1)),  # Without tables, one series will do.
            "to": (0, 100 * others),
            "net": (-100, 100 * others),
        }
        return np.array([unusual.get(key[0], (0, 100)) for key in self.keys], float)

    def of(self, tables: Array) -> Array:
        """The values of `keys` for each band and then for all bands: (B, N, N) to (B+1, M)."""
        size = len(self.names)
        own = _with_all(np.diagonal(tables, axis1=-2, axis2=-1), axis=-2)
        received = _with_all(_row_sums(tables), axis=-2) - own
        sent = _with_all(np.ones(size) @ tables, axis=-2) - own
        spilled = received.sum(axis=-1, keepdims=True)
        kept = own.sum(axis=-1, keepdims=True)
        within = 100 * spilled / np.maximum(spilled + kept, np.finfo(float).tiny)
        parts = [spilled / size, within, spilled / (size - 1), sent, received, sent - received]
        if self.groups:
            blocks = _with_all(self._membership @ tables @ self._membership.T, axis=-3)
            inside = np.trace(blocks, axis1=-2, axis2=-1)[..., None] - kept
            shares = blocks / self._membership.sum(axis=1)[:, None]
            parts += [inside / size, (spilled - inside) / size, shares.reshape(*own.shape[:-1], -1)]
        return np.concatenate(parts, axis=-1)


def _row_sums(tables: Array) -> Array:
    return tables @ np.ones(tables.shape[-1])


def _with_all(by_band: Array, axis: int) -> Array:
    return np.concatenate([by_band, by_band.sum(axis=axis, keepdims=True)], axis=axis)
