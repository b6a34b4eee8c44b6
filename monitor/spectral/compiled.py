"""How hot loops are compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change to a function's own file, but not to the files that it takes code from.
# Their checksum is added to the function's name, which keys the cache, so an update recompiles it.
_SOURCES = sorted((Path(__file__).parent / "tuned").glob("*.py"))
_VERSION = zlib.crc32(b"".join(path.read_bytes() for path in _SOURCES))


def compiled(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache the code on disk if that is possible.

    Numba caches beside the source, or else under the user's cache folder or NUMBA_CACHE_DIR. Where
    none can be written, each process compiles for itself.
    """
    function.__qualname__ += f"_{_VERSION:08x}"
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
