"""Less time in Python's garbage collector, for the processes that spillwatch starts itself."""

import atexit
import gc

ALLOCATIONS_BETWEEN_COLLECTIONS = 10_000
"""Python's default of 700 has the collector go through the imported libraries again and again.

Chosen by timing the imports of an update: 50,000 was no faster, and lets more garbage build up.
"""


def collect_less_often() -> None:
    """Space the collections out, and skip those at exit, when the memory is freed in any case."""
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
