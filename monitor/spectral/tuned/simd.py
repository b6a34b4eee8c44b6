"""Explicit SIMD for Numba, with one problem in each lane of a register.

A *lane array* is (cells, L): row i holds cell i of L separate matrices. Small matrices waste most
of a register when their own rows are vectorised, but side by side they fill it at any size. No
operation mixes lanes, so a result does not depend on its neighbours.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import product
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic

from monitor.spectral.arrays import Array

# The same features key Numba's cache, so cached code always has the width that is assumed here.
_FEATURES = getattr(config, "CPU_FEATURES", None)
_FEATURES = codegen.get_host_cpu_features() if _FEATURES is None else _FEATURES  # type: ignore[no-untyped-call]
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES else 32

# A tile's sums, a row of one factor and a cell of the other fill the 32 or 16 registers.
_TILE_HEIGHTS, _TILE_WIDTHS = ((5, 2, 1),) * 2 if REGISTER_BYTES == 64 else ((4, 2, 1), (3, 1))
TILE_COLUMNS = _TILE_WIDTHS[0]
_PARTIAL_SUMS = 4


def empty(dtype: np.dtype[Any], *shape: int) -> Array:
    """A (*shape, L) array whose rows are aligned with the cache's lines."""
    size = math.prod(shape) * REGISTER_BYTES
    raw = np.empty(size + REGISTER_BYTES, np.uint8)
    start = -raw.ctypes.data % REGISTER_BYTES
    return raw[start : start + size].view(dtype).reshape(*shape, REGISTER_BYTES // dtype.itemsize)


def pack(batch: Array) -> Array:
    """(n, …) to lane arrays (⌈n/L⌉, cells, L). Spare lanes hold zeros."""
    lanes = REGISTER_BYTES // batch.itemsize
    flat = batch.reshape(len(batch), -1)
    whole, rest = divmod(len(flat), lanes)
    packed = empty(batch.dtype, whole + bool(rest), flat.shape[1])
    packed[:whole] = flat[: whole * lanes].reshape(whole, lanes, flat.shape[1]).mT
    packed[whole:] = 0
    packed[whole:, :, :rest] = flat[whole * lanes :].T
    return packed


def unpack(packed: Array, count: int) -> Array:
    """Lane arrays (groups, cells, L) back to (count, cells)."""
    return packed.mT.reshape(-1, packed.shape[1])[:count]


class _Cells:
    """Emits the loads and stores of one contiguous array, by flat cell index."""

    def __init__(self, context: Any, builder: Any, kind: Any, value: Any) -> None:
        self.builder, self.shared = builder, kind.ndim == 1
        self.bits = kind.dtype.bitwidth
        self.lanes = 8 * REGISTER_BYTES // self.bits
        self.vector = ir.VectorType(context.get_value_type(kind.dtype), self.lanes)
        data = context.make_array(kind)(context, builder, value).data
        self.data = data if self.shared else builder.bitcast(data, self.vector.as_pointer())

    def load(self, index: Any) -> Any:
        """A cell. A one-dimensional array holds numbers that all lanes share."""
        cell = self.builder.load(self.builder.gep(self.data, [index]), align=self.bits // 8)
        if not self.shared:
            return cell
        lane = ir.IntType(32)
        first = self.builder.insert_element(self.vector(None), cell, lane(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(lane, self.lanes)(None))

    def store(self, index: Any, value: Any) -> None:
        self.builder.store(value, self.builder.gep(self.data, [index]), align=self.bits // 8)

    def multiply_add(self, left: Any, right: Any, total: Any) -> Any:
        kind = ir.FunctionType(self.vector, [self.vector] * 3)
        name = f"llvm.fmuladd.v{self.lanes}f{self.bits}"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)  # type: ignore[no-untyped-call]
        return self.builder.call(function, [left, right, total])


def _statement(emit: Callable[..., None]) -> Callable[..., None]:
    """Make `emit(builder, *arguments)` a Numba function of one tuple of arrays and integers."""

    def typer(_: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
            operands = [
                _Cells(context, builder, kind, builder.extract_value(values[0], place))
                if isinstance(kind, types.Array)
                else context.cast(
                    builder, builder.extract_value(values[0], place), kind, types.intp
                )
                for place, kind in enumerate(arguments)
            ]
            emit(builder, *operands)

        return types.void(arguments), generate

    typer.__name__ = emit.__name__
    return cast(Callable[..., None], intrinsic(typer))


_loop: Any = cgutils.for_range
_variable: Any = cgutils.alloca_once_value


def _cover(builder: Any, length: Any, sizes: tuple[int, ...]) -> Iterator[tuple[Any, int]]:
    """Emit one loop for each size, over as much of the length as the larger ones left."""
    number = length.type
    done = number(0)
    for size in sizes:
        count = builder.udiv(builder.sub(length, done), number(size))
        with _loop(builder, count) as loop:
            yield builder.add(done, builder.mul(loop.index, number(size))), size
        done = builder.add(done, builder.mul(count, number(size)))


@_statement
def copy(builder: Any, out: _Cells, at: Any, source: _Cells, start: Any, count: Any) -> None:
    """out[at + i] = source[start + i] for i < count."""
    with _loop(builder, count) as loop:
        out.store(builder.add(at, loop.index), source.load(builder.add(start, loop.index)))


@_statement
def add(builder: Any, out: _Cells, at: Any, source: _Cells, start: Any, count: Any) -> None:
    """out[at + i] += source[start + i] for i < count."""
    with _loop(builder, count) as loop:
        target, term = builder.add(at, loop.index), source.load(builder.add(start, loop.index))
        out.store(target, builder.fadd(out.load(target), term))


@_statement
def subtract(
    builder: Any, out: _Cells, at: Any, source: _Cells, first: Any, second: Any, count: Any
) -> None:
    """out[at + i] = source[first + i] − source[second + i] for i < count."""
    with _loop(builder, count) as loop:
        x, y = (source.load(builder.add(start, loop.index)) for start in (first, second))
        out.store(builder.add(at, loop.index), builder.fsub(x, y))


@_statement
def add_squares(builder: Any, out: _Cells, at: Any, source: _Cells, start: Any, count: Any) -> None:
    """out[at + i] += source[start + i]² for i < count."""
    with _loop(builder, count) as loop:
        target, term = builder.add(at, loop.index), source.load(builder.add(start, loop.index))
        out.store(target, out.multiply_add(term, term, out.load(target)))


@_statement
def clear(builder: Any, out: _Cells, at: Any, count: Any) -> None:
    """out[at + i] = 0 for i < count."""
    with _loop(builder, count) as loop:
        out.store(builder.add(at, loop.index), out.vector(None))


@_statement
def sum_squares(builder: Any, out: _Cells, at: Any, source: _Cells, start: Any, count: Any) -> None:
    """out[at] = Σ source[start + i]² over i < count, in partial sums that run in parallel."""
    sums = [_variable(builder, out.vector(None)) for _ in range(_PARTIAL_SUMS)]
    for first, size in _cover(builder, count, (_PARTIAL_SUMS, 1)):
        for i, total in enumerate(sums[:size]):
            cell = source.load(builder.add(builder.add(start, first), count.type(i)))
            builder.store(out.multiply_add(cell, cell, builder.load(total)), total)
    out.store(at, reduce(builder.fadd, map(builder.load, sums)))


@_statement
def butterfly(builder: Any, cells: _Cells, first: Any, second: Any, count: Any) -> None:
    """Replace the runs x at `first` and y at `second` by x + y and x − y."""
    with _loop(builder, count) as loop:
        left, right = builder.add(first, loop.index), builder.add(second, loop.index)
        x, y = cells.load(left), cells.load(right)
        cells.store(left, builder.fadd(x, y))
        cells.store(right, builder.fsub(x, y))


@_statement
def multiply(builder: Any, *operands: Any) -> None:
    """out = left · right for (rows, inner) by (inner, columns) matrices, in every lane.

    The arguments are (array, first cell, cells from one row to the next) for out, left and right,
    and then rows, inner and columns. The result is built in tiles that stay in registers.
    """
    (out, left, right), firsts, steps = operands[:9:3], operands[1:9:3], operands[2:9:3]
    rows, inner, columns = operands[9:]
    number = rows.type

    def cell(matrix: int, row: Any, column: Any, down: int, along: int) -> Any:
        start = builder.mul(builder.add(row, number(down)), steps[matrix])
        return builder.add(builder.add(firsts[matrix], start), builder.add(column, number(along)))

    def tile(top: Any, side: Any, height: int, width: int) -> None:
        places = list(product(range(height), range(width)))
        sums = {place: _variable(builder, out.vector(None)) for place in places}
        with _loop(builder, inner) as loop:
            ys = [right.load(cell(2, loop.index, side, 0, j)) for j in range(width)]
            for i in range(height):
                x = left.load(cell(1, top, loop.index, i, 0))
                for j, y in enumerate(ys):
                    builder.store(out.multiply_add(x, y, builder.load(sums[i, j])), sums[i, j])
        for place in places:
            out.store(cell(0, top, side, *place), builder.load(sums[place]))

    for side, width in _cover(builder, columns, _TILE_WIDTHS):
        for top, height in _cover(builder, rows, _TILE_HEIGHTS):
            tile(top, side, height, width)
