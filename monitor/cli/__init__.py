"""The command line.

Each command imports what it needs only when it runs, so that `--help` starts quickly. A command's
docstring is its help text, and its options carry their own.
"""

import io
import os
import sys

from monitor.service.runtime.garbage import collect_less_often


def main() -> None:
    """Run the command that `sys.argv` names, and exit with its status."""
    # The cores are already shared out by dates and draws, so BLAS threads would compete for them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_less_often()
    if isinstance(sys.stdout, io.TextIOWrapper):  # A name may hold what the terminal cannot show.
        sys.stdout.reconfigure(errors="backslashreplace")
    from monitor.cli.app import app

    app(prog_name="spillwatch")
