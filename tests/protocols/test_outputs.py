from pathlib import Path

import pytest

from support.daemon import LIVE
from support.outputs import output_settings
from tocsin.agent import extras
from tocsin.agent.config.load import load_config
from tocsin.agent.outputs.registry import OUTPUTS
from tocsin.kernels.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "examples/outputs"
# A daemon that tries any of these dies with a traceback.
FORBID = """
import sys
unwanted = "asyncio asyncua google http.server numpy tocsin.agent.extras"
unwanted += " tocsin.agent.outputs.contract tocsin.agent.sources.bacnet tocsin.agent.sources.opcua"
sys.modules.update(dict.fromkeys(unwanted.split()))
"""


@pytest.mark.parametrize("name", OUTPUTS)
def test_each_output_has_an_example_that_loads_alike_each_time(name):
    outputs = load_config(EXAMPLES / f"{name}.toml", runnable=True).outputs
    assert list(outputs) == [name]
    assert outputs == load_config(EXAMPLES / f"{name}.toml").outputs


def test_a_daemon_that_uses_no_plant_protocol_imports_none(site, chip, broker):
    site.configure(f'[mqtt]\nurl = "{broker.url}"\n{LIVE}').start(FORBID).wait_phase("watching")
    assert site.status()["outputs"] == {}
    site.stop()


@pytest.mark.parametrize(
    ("path", "prefix", "way"),
    [
        ("/usr/lib/tocsin", "/usr", "sudo apt install python3-protobuf"),
        ("/lib", "/opt/tocsin/1", "systemd/install --extras sparkplug"),
        ("/lib", "/home/pi/env", r"pip install '\.\[sparkplug\]'"),
    ],
)
def test_a_missing_library_is_named_with_the_way_to_get_it(monkeypatch, path, prefix, way):
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    monkeypatch.syspath_prepend(path)
    monkeypatch.setattr("sys.prefix", prefix)
    with pytest.raises(InputError, match=f"toml:1: sparkplug: needs the library protobuf.*{way}"):
        output_settings('[sparkplug]\nurl = "mqtt://b"\ngroup = "G"')
