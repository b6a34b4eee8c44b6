from dataclasses import replace

import numpy as np

from monitor.service.alerting.history import evidence_among_members
from monitor.shifts import cusum
from tests.support import simulate


def test_each_row_is_judged_against_the_past_of_its_own_members():
    """Otherwise the leaving of an unrelated series would be a rise in the mean correlation."""
    reference, values = cusum.REFERENCES["monthly"], simulate.connected(120, 4)
    members = np.ones(values.shape, bool)
    members[100:, 3] = False
    panel = replace(simulate.panel(values), members=members)
    four, three = (cusum.evidence(values[:, :size], reference) for size in (4, 3))
    assert evidence_among_members(panel, 40, reference).tolist() == [*four[80:100], *three[100:]]
