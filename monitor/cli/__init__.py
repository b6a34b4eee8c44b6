"""Thin commands. Each imports what it needs when it runs, so that `--help` is instant."""

import os


def main() -> None:
    # Work is spread over dates and draws, which BLAS's own threads would only get in the way of.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from monitor.cli.app import app

    app(prog_name="spillwatch")
