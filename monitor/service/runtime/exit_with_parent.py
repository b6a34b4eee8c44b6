"""Run as `python -m` with a module and its arguments, this runs it until standard input closes.

A parent that holds the other end takes its child with it, even when it is killed outright.
"""

import os
import runpy
import sys
import threading


def _watch() -> None:
    while os.read(0, 1024):
        pass
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_watch, daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
