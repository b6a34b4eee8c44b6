"""How long work tells its progress."""

from collections.abc import Callable

Progress = Callable[[str, int, int], None]
"""Called with the work's label, the units done and the units in all."""


def no_progress(label: str, done: int, total: int) -> None:
    """Progress that nobody watches."""
