import pytest

from ingest.source import SourceError
from tests.support.pulls import values


def column(*cells):
    return "date;x\n" + "".join(f"2024-01-1{at};{cell}\n" for at, cell in enumerate(cells))


def numbers(batch):
    return list(values(batch)["x"].values())


@pytest.mark.parametrize(
    "written",
    [
        *("-1234.5", "-1,234.50", "-1.234,5", "-1\u202f234,5", "-1'234.5", "(1,234.5)", "1234.5-"),
        *("−1234.5", "-$1,234.5", "-1234,5 €", "USD -1234.5", "-1,2345E+03", "-1234.5%"),
    ],
)
def test_spellings_of_one_number(read, written):
    assert numbers(read(column(written))) == [-1234.5]


def test_one_clear_cell_settles_the_rest(read):
    assert numbers(read(column("1.234", "0,5"))) == [1234, 0.5]
    assert numbers(read(column("1.234", "0.5"))) == [1.234, 0.5]


def test_a_mark_that_nothing_settles_needs_the_setting(read):
    content = column("7", "1,234")
    with pytest.raises(SourceError, match=r"asset.csv, line 3: '1,234'.*`decimal"):
        read(content)
    assert numbers(read(content, decimal=",")) == [7, 1.234]
    assert numbers(read(content, decimal=".")) == [7, 1234]


def test_marks_of_missing_values(read):
    content = column("n.a.", "#N/A Field Not Applicable", "-999.0", "geheim", "0")
    assert values(read(content, missing_values=["-999", "Geheim"])) == {"x": {"2024-01-14": 0}}


@pytest.mark.parametrize(
    ("cells", "complaint"),
    [
        (("1.5", "2.5", "3,5"), "line 4: '3,5' in x.*`decimal`"),
        (("1.5", "about 2"), "line 3: 'about 2' in x.*`missing_values`"),
        (("1.5", "1.2.3"), "line 3"),
    ],
)
def test_what_is_not_a_number_is_refused(read, cells, complaint):
    with pytest.raises(SourceError, match=complaint):
        read(column(*cells))
