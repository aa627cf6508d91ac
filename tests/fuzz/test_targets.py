"""What `make fuzz` starts from must reach the parsers, and what it has found must stay mended."""

from importlib import import_module

import pytest
from fuzz.parsers import PARSERS


def target(name):
    return import_module(f"fuzz.{PARSERS[name]}").TARGETS[name]


@pytest.mark.parametrize("name", PARSERS)
def test_each_seed_gives_a_value_and_noise_gives_none(name):
    parse, seeds = target(name)
    assert [seed for seed in seeds if not parse(seed)] == []
    assert not parse(b"\0\xff" * 20)
