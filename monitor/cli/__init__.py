"""Thin commands. Each imports what it needs when it runs, so that `--help` is instant."""

import io
import os
import sys


def main() -> None:
    # Work is spread over dates and draws, which BLAS's own threads would only get in the way of.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may hold what the terminal cannot show.
        sys.stdout.reconfigure(errors="backslashreplace")
    from monitor.cli.app import app

    app(prog_name="spillwatch")
