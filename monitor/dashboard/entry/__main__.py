"""`python -m monitor.dashboard.entry HOST PORT [NAME...]`, as `launch.command` spells it."""

import sys
from pathlib import Path

from monitor.dashboard.web.server import serve

if __name__ == "__main__":
    serve(
        Path(__file__).with_name("streamlit_script.py"), sys.argv[1], int(sys.argv[2]), sys.argv[3:]
    )
