"""The callback through which long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the work's label, the units done and the units in all."""


def no_progress(label: str, done: int, total: int) -> None:
    """A `Progress` that does nothing."""
