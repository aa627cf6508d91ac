"""What is stored does not depend on where a kernel lives or on its scratch arrays."""

from importlib import import_module
from pathlib import Path

import msgpack
import pytest

from tocsin.kernels.kernel import FORMAT, Kernel, load
from tocsin.kernels.schemas import SCHEMAS

FIXTURE = Path(__file__).parents[1] / "fixtures" / "detectors-1.msgpack"
RELEASED = msgpack.unpackb(FIXTURE.read_bytes())["detectors"]


@pytest.mark.parametrize("tag", SCHEMAS)
def test_each_tag_names_a_kernel(tag):
    module, _, name = SCHEMAS[tag].home.rpartition(".")
    assert issubclass(getattr(import_module(f"tocsin.kernels.{module}"), name), Kernel)


def test_a_released_kernel_is_saved_again_under_its_tag_and_without_scratch():
    old = RELEASED["mewma"]["saved"]
    new = load(old).save()
    assert (old["kernel"], new["kernel"]) == ("detectors.mean_charts.Mewma", "mewma")
    assert new["format"] == FORMAT
    assert old["arrays"].keys() - new["arrays"].keys() == {"centred", "white"}
    assert new["arrays"].items() <= old["arrays"].items()
    assert load(new).save() == new
