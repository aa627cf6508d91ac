import pytest

from support.broker import Broker
from support.daemon import LIVE, PLAYED, Chip, Site, record_rig
from support.plant import PIPED, Plant


@pytest.fixture
def site(tmp_path):
    with Site(tmp_path) as site:
        yield site


@pytest.fixture
def played(site):
    """A recording with one fault that passes and one that stays."""
    record_rig(site.folder / "rig.csv", 2000, lambda row: 700 <= row < 900 or row >= 1700)
    return site.configure(PLAYED)


@pytest.fixture
def chip(tmp_path):
    return Chip(tmp_path)


@pytest.fixture
def live(site, chip):
    return site.configure(LIVE)


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@pytest.fixture
def plant(tmp_path):
    with Plant(tmp_path) as plant:
        yield plant


@pytest.fixture
def armed(plant):
    plant.configure(PIPED).start().play(500)
    assert plant.story() == ["armed"]
    return plant
