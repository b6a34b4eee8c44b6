"""Calls to the compiled kernels. They use Numba's internals, so a new Numba may break them."""

import logging
from typing import Any

import numpy as np

log = logging.getLogger(__name__)

_broken = False


def tuned_or_none(function: str, *arguments: Any) -> Any:
    """The result of a function of `spectral.tuned`; None if it cannot be imported or compiled."""
    global _broken
    if _broken:
        return None
    try:
        from monitor.spectral import tuned

        return getattr(tuned, function)(*arguments)
    except (np.linalg.LinAlgError, MemoryError):
        raise
    except Exception as error:
        _broken = True
        log.warning(
            "The compiled kernels do not work with this Numba (%s: %s). Estimates take the plain "
            "path, which is several times slower. The version in constraints.txt works",
            type(error).__name__,
            str(error).strip().partition("\n")[0][:200],
        )
        return None
