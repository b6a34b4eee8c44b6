import time
from pathlib import Path

import pytest


class WallClock:
    """The time of day for one process, through libfaketime. Its monotonic clock is left alone."""

    def __init__(self, library, file):
        self._file = file
        self.environment = {
            "LD_PRELOAD": str(library),
            "FAKETIME_TIMESTAMP_FILE": str(file),
            "FAKETIME_CACHE_DURATION": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        }
        self.set(time.time())

    def set(self, timestamp):
        partial = self._file.with_suffix(".new")
        partial.write_text(f"{timestamp - time.time():+.0f}")
        partial.replace(self._file)


@pytest.fixture
def clock(tmp_path):
    libraries = sorted(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
    if not libraries:
        pytest.skip("needs libfaketime")
    return WallClock(libraries[0], tmp_path / "clock")
