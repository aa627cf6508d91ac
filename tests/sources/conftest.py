import pytest

from support.broker import reserve_port
from support.modbus import build_server


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return build_server(tmp_path_factory.mktemp("modbus"))


@pytest.fixture
def port():
    with reserve_port() as holder:
        yield holder.getsockname()[1]
