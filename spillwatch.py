"""Transitory and persistent connectedness between markets, estimated without looking ahead.

`load` reads files, `estimate` and `table` measure their connectedness, and `open` reads what a
daemon has stored. Every result can `plot` itself. All of `monitor` is here too.

    import spillwatch

    result = spillwatch.estimate(spillwatch.load("prices/"), spillwatch.Debiased())
    result.plot().savefig("history.pdf")
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import monitor

if TYPE_CHECKING:
    from monitor import *  # noqa: F403
    from monitor.api.loading import load as load
    from monitor.api.stored import Stored as Stored
    from monitor.api.stored import open as open
else:
    # `open` is left out, so that `import *` does not hide Python's own.
    __all__ = [*monitor.__all__, "Stored", "load"]

_OWN = {"load": "monitor.api.loading", "open": "monitor.api.stored", "Stored": "monitor.api.stored"}


def __getattr__(name: str) -> Any:
    if name not in _OWN and name not in monitor.__all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_OWN.get(name, "monitor")), name)


def __dir__() -> list[str]:
    return sorted({*monitor.__all__, *_OWN})


if __name__ == "__main__":
    from monitor.cli import main

    main()
