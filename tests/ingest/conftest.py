import pytest

from tests.support.pulls import pull_file, save
from tests.support.web import serving


@pytest.fixture
def read(tmp_path):
    """Pull some content as the file asset.csv."""

    def read(content, holds="level", **settings):
        return pull_file(save(tmp_path / "asset.csv", content), holds, **settings)

    return read


@pytest.fixture
def web():
    with serving() as web:
        yield web
