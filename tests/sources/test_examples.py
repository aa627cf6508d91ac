import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.sampling import mistakes_of, settings_of, write_tree
from tocsin.agent.config.load import load_config
from tocsin.agent.config_table import Table
from tocsin.agent.sampling.once import read_once
from tocsin.agent.sources.registry import SOURCES, read_source

EXAMPLES = Path(__file__).parents[2] / "examples/sources"
SECTIONS = [
    section
    for path in sorted(EXAMPLES.glob("*.toml"))
    for section in tomllib.loads(path.read_text())["source"].values()
]


@pytest.mark.parametrize("kind", SOURCES)
def test_every_source_has_examples_that_load_alike_each_time_without_devices(kind):
    assert (EXAMPLES / f"{kind}.toml").exists()
    for path in EXAMPLES.glob(f"{kind}*.toml"):
        config = load_config(path, runnable=True)
        assert {each.type for each in config.sources.values()} == {kind}
        assert config.sources == load_config(path).sources


def test_another_package_adds_a_source_by_entry_point(tmp_path, monkeypatch):
    project = tomllib.loads((EXAMPLES / "plugin/pyproject.toml").read_text())["project"]
    [(group, points)] = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{k} = {v}" for k, v in points.items()), "broken = absent:configure"]
    metadata = {"METADATA": "Name: tocsin-disk", "entry_points.txt": "\n".join(lines)}
    write_tree(tmp_path / "tocsin_disk-1.0.dist-info", metadata)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES / "plugin")
    value, unit = read_once({"d": settings_of('type = "disk"')})["d"].readings["used"]
    assert (0 < value <= 100, unit) == (True, "%")
    assert 'did you mean "disk"' in mistakes_of('type = "disc"')
    assert "does not load" in mistakes_of('type = "broken"')


scalars = (
    st.booleans()
    | st.integers(-(2**63), 2**63)
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from(["", "0.0000001ms", "1e14y", "tcp://[", "tcp://a..b", "/\0", "*", "float64"])
)
values = scalars | st.lists(scalars | st.lists(scalars, max_size=3), max_size=3)
values |= st.dictionaries(st.text(max_size=3), scalars, max_size=2)
MORE_KEYS = ["every", "window", "bands", "bits", "shift", "at", "check", "wait", "channels"]


@settings(derandomize=True, deadline=None, max_examples=400)
@given(st.data())
def test_any_value_in_any_key_gives_settings_or_a_mistake(data):
    def spoil(section):
        key = data.draw(st.sampled_from([*section, *MORE_KEYS]))
        deeper = isinstance(section.get(key), dict) and data.draw(st.integers(0, 5))
        return section | {key: spoil(section[key]) if deeper else data.draw(values)}

    table = Table(spoil(data.draw(st.sampled_from(SECTIONS))))
    assert (read_source(table) is None) == bool(table.mistakes)
