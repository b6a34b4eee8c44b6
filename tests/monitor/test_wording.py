from monitor.wording import listed, nth_percentile, plural, shortened, suggest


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


def test_percentiles_run_from_the_first_to_the_99th():
    names = [nth_percentile(each).split()[0] for each in (0, 2, 3.2, 11, 13, 22, 100)]
    assert names == ["1st", "2nd", "3rd", "11th", "13th", "22nd", "99th"]


def test_shortened_names_stay_apart():
    names = [
        "FTSE.100",
        "FTSE.MIB",
        "DAX",
        "First Bank of Ohio",
        "First Bank of Iowa",
        "x" * 30,
        "x" * 31,
    ]
    assert shortened(names, 12)[:5] == [*names[:3], "First B…Ohio", "First B…Iowa"]
    for most in range(5, 32):
        short = shortened(names, most)
        assert max(map(len, short)) <= most
        assert len(set(short)) == len(names)
