"""The files that commands write."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from monitor.cli.terminal import FAILED, fail


def suffix_of(out: Path, suffixes: Sequence[str]) -> str:
    """The lower-case extension of `out`. The command ends unless it is one of `suffixes`."""
    if out.suffix.lower() not in suffixes:
        fail(f"cannot tell a format from {out.name}: end it in {', '.join(suffixes)}")
    return out.suffix.lower()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write a file under a temporary name, and rename it once it is complete.

    Parameters
    ----------
    path
        The file to create or replace. It is left as it was if the block fails.

    Yields
    ------
    BinaryIO
        The temporary file, open for writing.
    """
    if path.is_dir():
        fail(f"{path} is a folder: name a file")
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        fail(f"cannot write {path}: {error.strerror or error}", FAILED)
    finally:
        partial.unlink(missing_ok=True)
