from datetime import date

import pytest

from monitor.service.config.events import events_of
from monitor.service.config.parsing import ConfigError

EXPECTED = [
    (date(2008, 9, 15), "Lehman, Inc.", None),
    (date(2022, 9, 23), "Gilts", date(2022, 10, 14)),
]


@pytest.mark.parametrize(
    "text",
    [
        'date,name,end\n2008-09-15,"Lehman, Inc.",\n2022-09-23,Gilts,2022-10-14\n',
        "Gilts;23.09.2022;14.10.2022\nLehman, Inc.;15.09.2008;\n",
        "Crises\n\nno\tkind\tevent\tfrom\tto\n1\tbank\tLehman, Inc.\t9/15/2008\t\n"
        "2\tbond\tGilts\t9/23/2022\t10/14/2022\nSource: us\n",
    ],
)
def test_a_file(tmp_path, text):
    (tmp_path / "e.csv").write_text(text, "utf-16")
    assert events_of("e.csv", tmp_path) == EXPECTED


def test_a_table(tmp_path):
    given = {"Gilts": [date(2022, 9, 23), "2022-10-14"], "Lehman, Inc.": date(2008, 9, 15)}
    assert events_of(given, tmp_path) == EXPECTED
    for wrong in ({"a": "soon"}, {"a": ["2022-01-02", "2022-01-01"]}, {"a": []}, 5):
        with pytest.raises(ConfigError, match="events: "):
            events_of(wrong, tmp_path)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,name\n2008-09-15,a\n2008-13-45,b\n", "line 3: '2008-13-45' is not a date"),
        ("date,name\n2008-09-15,a\n2009-01-01,\n", "line 3: an event needs a date and a name"),
        ("date,name\n01/02/2008,a\n", "Write the dates as 2008-09-15"),
        ("date,name\n", "no dated event"),
    ],
)
def test_faults(tmp_path, text, words):
    (tmp_path / "e.csv").write_text(text)
    with pytest.raises(ConfigError, match=words):
        events_of("e.csv", tmp_path)
