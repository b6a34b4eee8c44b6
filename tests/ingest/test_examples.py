"""The examples run in the docstrings of what docs/sources.md tells users to import."""

import doctest

import pytest

from ingest import daily, network, settings, track


@pytest.mark.parametrize("module", [daily, network, settings, track], ids=lambda m: m.__name__)
def test_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed
