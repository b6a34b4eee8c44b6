from monitor.wording import listed, plural, suggest


def test_counts():
    found = [plural(amount, "day") for amount in (1, 0, 2.5, 5.0, 1_234_567)]
    assert found == ["1 day", "0 days", "2.5 days", "5 days", "1,234,567 days"]


def test_lists():
    found = [listed(names, 3) for names in ("", "a", "ab", ["a", "", "b", "c"], "abcde")]
    assert found == ["", "a", "a, b", "a, b, c", "a, b, c and 2 more"]
    assert listed("abc", last=" and ") == "a, b and c"


def test_suggestions():
    assert suggest("jpn", ["JPM", "C"]) == "; did you mean 'JPM'?"
    assert suggest("x", ["JPM", "C"]) == "; the choices are JPM, C"
    assert suggest("x", []) == "; there are none"
