"""Stream random VARs into band tables, rejecting the unstable ones."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from monitor.estimators.fit import Draws, Fit
from monitor.estimators.task import Task
from monitor.spectral.arrays import Array
from monitor.spectral.bands import band_energies
from monitor.spectral.measures import band_tables
from monitor.spectral.responses import is_stable, responses

Proposal = Callable[[np.random.Generator, int], tuple[Array, Array]]
"""Makes n VARs of standardised series: coefficients (n, K, pK) and lower factors of Σ (n, K, K)."""

TRIES_PER_DRAW = 10
_WORKSPACE_BYTES = 2**30


def with_draws(
    fit: Fit, propose: Proposal, scales: Array, wanted: int, date: np.datetime64, task: Task
) -> Fit:
    """Add the first `wanted` stable proposals to a fit, or flag it if under half are found.

    `scales` (K,) are the units that the proposals were standardised by. Proposals come in blocks
    with a random stream each and are used in order, so the outcome is the same on any number of
    threads.
    """
    columns = len(scales)
    size = _block_size(columns, wanted)
    blocks = -(-TRIES_PER_DRAW * wanted // size)
    response_bytes = 6 * size * task.spec.horizon * columns**2
    threads = max(1, min(task.threads, _WORKSPACE_BYTES // response_bytes))
    kept = tried = 0

    def block(index: int, most: int) -> tuple[list[int], Array]:
        with np.errstate(all="ignore"):
            coefficients, roots = propose(task.rng(date, index), size)
            chosen, energies = _stable_energies(coefficients, roots, most, task)
            if len(task.names) < columns:  # Only then do the units fail to cancel in a row.
                energies = energies * scales[:, None] ** 2
            return chosen, band_tables(energies, task.widths)

    def stream(pool: ThreadPoolExecutor) -> Iterator[Array]:
        nonlocal kept, tried
        for first in range(0, blocks, threads):
            wave = range(first, min(first + threads, blocks))
            spread = pool.map if threads > 1 else map
            for chosen, tables in spread(block, wave, [wanted - kept] * len(wave)):
                count = min(len(chosen), wanted - kept)
                kept += count
                tried += chosen[count - 1] + 1 if kept == wanted else size
                yield tables[:count]
                if kept == wanted:
                    return

    with ThreadPoolExecutor(threads) as pool:
        draws = Draws.collect(stream(pool), task.measures)
    statistics = fit.statistics | {"rejected_share": 1 - kept / tried}
    if 2 * kept >= wanted:
        return replace(fit, draws=draws, statistics=statistics)
    detail = f"only {kept} of {tried} draws were stable, so there is no interval"
    return replace(
        fit, flag=fit.flag or "few_draws", detail=fit.detail or detail, statistics=statistics
    )


def _block_size(columns: int, wanted: int) -> int:
    """Part of the definition of the draws: to change it is to change every stored interval."""
    return max(1, min(128, 32_768 // columns**2, 16 * -(-wanted // 16)))


def _stable_energies(
    coefficients: Array, roots: Array, most: int, task: Task
) -> tuple[list[int], Array]:
    """The positions of the first `most` stable proposals, and their energies (n, B, K, K)."""
    chosen = np.flatnonzero(is_stable(coefficients))[:most]
    coefficients, roots = coefficients[chosen].astype(float), roots[chosen].astype(float)
    first = roots if task.spec.identification == "cholesky" else task.impact(roots @ roots.mT)
    terms = responses(coefficients, first, task.spec.horizon)
    return chosen.tolist(), band_energies(terms, task.bands)
