"""Small systems: one VAR in each SIMD lane."""

import numpy as np
from numpy.typing import NDArray

from monitor.spectral.arrays import Array
from monitor.spectral.compiled import compiled
from monitor.spectral.tuned import simd
from monitor.spectral.tuned.basis import Basis
from monitor.spectral.tuned.bounds import SQUARINGS, UNDECIDED, UNPROVEN, verdict
from monitor.spectral.tuned.simd import (
    TILE_COLUMNS,
    add,
    add_squares,
    butterfly,
    clear,
    copy,
    multiply,
    subtract,
    sum_squares,
)

_STEPS_BETWEEN_CHECKS = 4
"""Even, so that a lane never finishes between the two terms of a pair."""
_FEWEST_SERIES_FOR_PAIRS = 24


def gains(coefficients: Array) -> Array:
    """(n,) each VAR's gain, or UNSTABLE or UNPROVEN, against a root limit of 1."""
    count, size, order = coefficients.shape
    tops = simd.pack(coefficients)
    found = np.full((len(tops), tops.shape[-1]), UNDECIDED)
    powers, norm = simd.empty(tops.dtype, 2 * order**2), simd.empty(tops.dtype, 1)
    shift = np.eye(order - size, order, dtype=tops.dtype).ravel()
    _square(tops, shift, order, powers, norm, np.ones(found.shape), found)
    found[found == UNDECIDED] = UNPROVEN
    return found.ravel()[:count]


def energies(coefficients: Array, first: Array, limits: Array, basis: Basis) -> Array:
    """(n, B, K, K) the whole energy and then that of each band after the first.

    A strip of sources stops once the squared norm of its state is within its part of `limits`.
    """
    count, size, order = coefficients.shape
    dtype, horizon, lags = coefficients.dtype, basis.whole.shape[1], order // size
    oldest_first = coefficients.reshape(count, size, lags, size)[:, :, ::-1]
    if lags == 2 and size >= _FEWEST_SERIES_FOR_PAIRS:
        older, recent = oldest_first[:, :, 0], oldest_first[:, :, 1]
        slopes = simd.pack(np.stack([older + recent, older, recent], axis=1))
    else:
        slopes = simd.pack(oldest_first)
    bands = len(basis.starts) // 2 + 1
    found = simd.empty(dtype, len(slopes), bands * size**2)
    strip, strips = size * TILE_COLUMNS, -(-size // TILE_COLUMNS)
    history = simd.empty(dtype, (lags - 1 + horizon) * strip)
    scratch = simd.empty(dtype, (len(basis.folded) + 3) * strip)
    _respond(
        slopes, simd.pack(first), simd.pack(limits / strips), size, lags, horizon,
        basis.folded.ravel(), basis.starts, history, scratch, found,
    )  # fmt: skip
    return simd.unpack(found, count).reshape(count, bands, size, size)


@compiled
def _square(
    tops: Array, shift: Array, order: int, powers: Array, norm: Array, gain: Array, found: Array
) -> None:
    """Square each companion matrix until `verdict` has decided all the lanes of its group."""
    groups, top, lanes = tops.shape
    cells, size = order * order, top // order
    for group in range(groups):
        now = 0
        copy((powers, now, tops, group * top, top))
        copy((powers, top, shift, 0, cells - top))
        for _ in range(SQUARINGS):
            sum_squares((norm, 0, powers, now, cells))
            undecided = 0
            for lane in range(lanes):
                if found[group, lane] != UNDECIDED:
                    continue
                trace = 0.0
                for i in range(order):
                    trace += powers[now + i * order + i, lane]
                found[group, lane] = verdict(norm[0, lane], trace, order, gain[group, lane])
                gain[group, lane] *= 1 + norm[0, lane]
                if found[group, lane] == UNDECIDED:
                    undecided += 1
                else:
                    _clear_lane(powers, now, cells, lane)
            if undecided == 0:
                break
            square = cells - now
            row = square + cells - top
            multiply(
                (powers, row, order, powers, now + cells - top, order, powers, now, order,
                 size, order, order)
            )  # fmt: skip
            while row > square:
                multiply(
                    (powers, row - top, order, powers, row, order, tops, group * top, order,
                     size, size, order)
                )  # fmt: skip
                for i in range(size):
                    add(
                        (
                            powers,
                            row - top + i * order,
                            powers,
                            row + i * order + size,
                            order - size,
                        )
                    )
                row -= top
            now = square


@compiled
def _respond(
    slopes: Array, first: Array, limits: Array, size: int, lags: int, horizon: int,
    vectors: Array, starts: NDArray[np.int64], history: Array, scratch: Array, found: Array,
) -> None:  # fmt: skip
    """Run the recursion for a strip of a few sources at a time, whose history stays in cache.

    `history` holds p − 1 blocks of zeros and then the strip's columns of M_0, M_1, …, so that the
    p blocks before any block are, as they lie, the matrix that [A_p … A_1] multiplies. For two
    lags `slopes` may instead hold A_1 + A_2, A_2 and A_1, for the pairs of `blas._in_pairs`.

    During the recursion `scratch` holds a norm and a pair's two blocks. Afterwards its first block
    sums the squares, and a block for each of the `vectors` follows.
    """
    groups, stride, lanes = slopes.shape
    order, cells, half = lags * size, size * size, (horizon + 1) // 2
    bands = len(starts) // 2 + 1
    for group in range(groups):
        for source in range(0, size, TILE_COLUMNS):
            width = min(TILE_COLUMNS, size - source)
            block = size * width
            origin = (lags - 1) * block
            clear((history, 0, origin))
            for target in range(size):
                cell = group * cells + target * size + source
                copy((history, origin + target * width, first, cell, width))

            length, finished = 1, 0
            while length < horizon and finished != (1 << lanes) - 1:
                new, start = origin + length * block, group * stride
                if stride == size * order:
                    multiply(
                        (history, new, width, slopes, start, order,
                         history, (length - 1) * block, width, size, order, width)
                    )  # fmt: skip
                else:
                    lag, other, base = 2, new - block, new - 2 * block
                    if length % 2:
                        lag, other, base = 1, base, other
                        _product(scratch, 1, slopes, start, history, base, size, width)
                    start, change = start + lag * cells, 1 + block
                    subtract((scratch, change, history, other, base, block))
                    _product(history, new, slopes, start, scratch, change, size, width)
                    add((history, new, scratch, 1, block))
                if length % _STEPS_BETWEEN_CHECKS == 0:
                    sum_squares((scratch, 0, history, length * block, lags * block))
                    for lane in range(lanes):
                        if not finished >> lane & 1 and scratch[0, lane] <= limits[group, 0, lane]:
                            _clear_lane(history, length * block, lags * block, lane)
                            finished |= 1 << lane
                length += 1

            for band in range(bands):
                terms, at, count = history, origin, length
                if band > 0:
                    even, odd, end = starts[2 * band - 2], starts[2 * band - 1], starts[2 * band]
                    for row, rows, start, step in (
                        (even, odd - even, origin, block),
                        (odd, end - odd, origin + (horizon - 1) * block, -block),
                    ):
                        multiply(
                            (scratch, (1 + row) * block, block, vectors, row * half, half,
                             history, start, step, rows, min(length, half), block)
                        )  # fmt: skip
                    terms, at, count = scratch, (1 + even) * block, end - even
                clear((scratch, 0, block))
                for term in range(count):
                    add_squares((scratch, 0, terms, at + term * block, block))
                for target in range(size):
                    cell = (group * bands + band) * cells + target * size + source
                    copy((found, cell, scratch, target * width, width))
                if band == 0:
                    _fold(history, origin, block, length, horizon)


@compiled
def _product(
    out: Array, at: int, left: Array, first: int, right: Array, second: int, size: int, width: int
) -> None:
    """(size, size) by (size, width). A function of its own, so that it is compiled only once."""
    multiply((out, at, width, left, first, size, right, second, width, size, size, width))


@compiled
def _fold(history: Array, origin: int, block: int, length: int, horizon: int) -> None:
    """Put the even part at h and the odd part at H − 1 − h. Terms from `length` on are zero."""
    for h in range(min(length, horizon // 2)):
        mirror = horizon - 1 - h
        if mirror < length:
            butterfly((history, origin + h * block, origin + mirror * block, block))
        else:
            copy((history, origin + mirror * block, history, origin + h * block, block))


@compiled
def _clear_lane(cells: Array, start: int, count: int, lane: int) -> None:
    """Zero a finished lane, which would otherwise shrink into slow denormal numbers."""
    for cell in range(start, start + count):
        cells[cell, lane] = 0
