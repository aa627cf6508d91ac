import pytest

from support.broker import Broker
from support.daemon import Chip, Site


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site


@pytest.fixture
def chip(tmp_path):
    return Chip(tmp_path)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker
