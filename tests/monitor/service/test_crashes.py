from tests.support.crashes import kill_and_compare


def test_killed_updates_leave_no_trace(tmp_path, database_url):
    assert kill_and_compare(tmp_path, database_url, rounds=2, seed=1).total() == 4


def test_nor_do_they_where_series_come_and_go(tmp_path):
    assert kill_and_compare(tmp_path, None, rounds=2, seed=2, edition=2).total() == 4
