"""Stream random VARs into band tables, rejecting the unstable ones."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import count

import numpy as np

from monitor.estimators.core.context import FitContext
from monitor.estimators.fit import Draws, Fit
from monitor.estimators.impulses import Impulses, Shocks
from monitor.spectral.arrays import Array

Proposal = Callable[[np.random.Generator, int], tuple[Array, Array]]
"""Makes n VARs of standardised series: coefficients (n, K, pK) and lower factors of Σ (n, K, K)."""

TRIES_PER_DRAW = 10
"""Sampling stops once the tries reach this many times (the draws kept + _EXTRA_DRAWS). It bounds
the time that is spent on a date whose proposals are nearly all unstable. It was chosen, not
tuned."""
_EXTRA_DRAWS = 10
"""It allows 100 tries before the first stable draw, so that a few early rejections stop nothing."""
_LANES = 16
"""Blocks are multiples of this, the single-precision numbers in an AVX-512 register. It is the same
on every processor, so that the draws are too."""
_WORKSPACE_BYTES = 2**30
"""Fewer threads are used if their responses would take more memory than this."""


def with_draws(
    fit: Fit,
    propose: Proposal,
    scales: Array,
    wanted: int,
    date: np.datetime64,
    context: FitContext,
) -> Fit:
    """Add the first `wanted` stable proposals to a fit, or flag it if under half are found.

    `scales` (K,) are the units that the proposals were standardised by. Proposals come in blocks
    with a random stream each and are used in order, so the outcome is the same on any number of
    threads.
    """
    response_bytes = 5 * context.spec.horizon * len(scales) ** 2
    threads = max(1, min(context.threads, _WORKSPACE_BYTES // response_bytes))
    kept = tried = 0

    def block(index: int, most: int) -> tuple[int, list[int], Array]:
        """A block's size, and the positions and tables of its first `most` stable proposals."""
        size = _block_size(index, len(scales), wanted)
        with np.errstate(all="ignore"):
            chosen, slopes, first, gain = _stable(
                propose(context.rng(date, index), size), most, context
            )
            return size, chosen, context.standard_tables(slopes, first, gain, scales)

    def stream(pool: ThreadPoolExecutor) -> Iterator[Array]:
        nonlocal kept, tried
        spread = pool.map if threads > 1 else map
        for start in count(step=threads):
            wave = range(start, start + threads)
            for size, chosen, tables in spread(block, wave, [wanted - kept] * threads):
                taken = min(len(chosen), wanted - kept)
                kept += taken
                tried += chosen[taken - 1] + 1 if kept == wanted else size
                yield tables[:taken]
                if kept == wanted or tried >= TRIES_PER_DRAW * (kept + _EXTRA_DRAWS):
                    return

    with ThreadPoolExecutor(threads) as pool:
        draws = Draws.collect(stream(pool), context.measures)
    statistics = fit.statistics | {"rejected_share": 1 - kept / tried}
    if 2 * kept >= wanted:
        return replace(fit, draws=draws, statistics=statistics)
    detail = (
        f"only {kept} of {tried} draws were stable, so there is no interval: "
        "use more rows, fewer series or, for tvp, a smaller shrinkage"
    )
    return replace(
        fit, flag=fit.flag or "few_draws", detail=fit.detail or detail, statistics=statistics
    )


def drawn_impulses(
    point: Impulses,
    propose: Proposal,
    scales: Array,
    wanted: int,
    date: np.datetime64,
    context: FitContext,
    shocks: Shocks,
) -> Impulses:
    """Add an interval to the `point` responses, from the same VARs that `with_draws` keeps."""

    def stream() -> Iterator[Array]:
        kept = tried = 0
        for index in count():
            size = _block_size(index, len(scales), wanted)
            proposals = propose(context.rng(date, index), size)
            chosen, coefficients, first, _ = _stable(proposals, wanted - kept, context)
            yield shocks.through(coefficients, first, scales)
            kept, tried = kept + len(chosen), tried + size
            if kept == wanted or tried >= TRIES_PER_DRAW * (kept + _EXTRA_DRAWS):
                return

    return point.with_draws(stream(), wanted) if wanted else point


def _stable(
    proposals: tuple[Array, Array], most: int, context: FitContext
) -> tuple[list[int], Array, Array, Array]:
    """The positions, coefficients, M_0 and gains of the first `most` stable proposals."""
    coefficients, roots = proposals
    gain = context.gains(coefficients)
    chosen = np.flatnonzero(gain > 0)[:most]
    first = roots[chosen]
    if context.spec.identification != "cholesky":
        first = context.impact(first @ first.mT)
    return chosen.tolist(), coefficients[chosen], first, gain[chosen]


def _block_size(index: int, columns: int, wanted: int) -> int:
    """As many proposals as fit in cache until `wanted` are made, then a few to replace rejects.

    Each block has its own random stream, so a change here would change every stored interval.
    """
    if columns > 80:
        return 4  # Four draws reuse one allocation for their responses, which is costly.
    size = _LANES * max(1, min(32, 4096 // columns**2))
    missing = wanted - index * size
    return min(size, missing + -missing % _LANES if missing > 0 else 4 * _LANES)
