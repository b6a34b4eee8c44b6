import pandas as pd
import pytest

from ingest.frequency import frequency_of


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("B", "daily"),
        ("W-FRI", "weekly"),
        ("MS", "monthly"),
        ("BME", "monthly"),
        ("QS", "quarterly"),
    ],
)
def test_gaps_do_not_hide_the_frequency(rule, expected):
    dates = pd.date_range("2020-01-01", periods=12, freq=rule).delete([3, 7, 8])
    assert frequency_of(dates.to_numpy()[::-1]) == expected


def test_two_dates_are_too_few():
    assert frequency_of(["2020-01-01", "2020-01-02", "2020-01-02"]) is None
