"""A stored panel is found by its fingerprint. If one changes, users' history is recomputed."""

import numpy as np
import pytest
from sqlalchemy import text

from tests.support import simulate
from tests.support.cycles import NO_SHIFT, Desk

OPEN = {"membership": "open", "entry": {"alpha": "2001-01-05"}, "exit": {"bravo": "2030-01-01"}}
SCREENED = {"screen": True, "trusted": {"alpha": ["2001-01-03"]}}
RELEASED = {
    "drop": ({}, [("38c7ec17922bd65f", None)]),
    "carry": (
        {"missing": "carry", "max_carry": 2, "seed": 5, "start": "2001-01-02"},
        [("d5b86b0420029fac", None)],
    ),
    "screened": (SCREENED, [("38c7ec17922bd65f", "13c9dfd83fadd3f8")]),
    "mixed": (
        {"frequency": "mixed", "lags": 1},
        [("e376ececd83b78ed", None), ("a3e8491258150b11", None)],
    ),
    "fill": ({"missing": "fill", "max_carry": 2, "seed": 5}, [("139972ba05b37d71", None)]),
    "open": (
        OPEN | {"missing": "carry", "frequency": "weekly"},
        [("7aa99fbd5556ecfd", "bd52eb83e971ec48")],
    ),
    "open and screened": (
        OPEN | SCREENED | {"missing": "fill", "end": "2031-01-01"},
        [("906a7ecc66642650", "bda69d2c6eb14c16")],
    ),
}
"""A system's settings, and each panel's fingerprint and layout as a release stored them."""


@pytest.mark.parametrize("case", RELEASED)
def test_fingerprints_and_layouts_are_those_of_the_releases(tmp_path, case):
    settings, expected = RELEASED[case]
    desk = Desk(tmp_path, {"off": NO_SHIFT}, **settings)
    assert desk.update(simulate.frame(np.arange(60.0).reshape(30, 2))) is None
    with desk.read() as connection:
        found = connection.execute(text("SELECT fingerprint, layout FROM panels ORDER BY id"))
        assert [tuple(row) for row in found] == expected
