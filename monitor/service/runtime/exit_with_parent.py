"""Run a module until standard input closes: `python -m THIS MODULE [ARGUMENT...]`.

The parent holds the other end of standard input. The system closes it when the parent ends, even by
`kill -9`, so the child never runs on alone.
"""

import os
import runpy
import sys
import threading

from monitor.service.runtime.garbage import collect_less_often


def _watch() -> None:
    while os.read(0, 1024):
        pass
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_watch, daemon=True).start()
    collect_less_often()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
