import doctest
import json
import math
import random
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tocsin
from support.monitor import eventful_rows
from support.schemas import validate
from support.signals import make_monitor, story, watch
from tocsin.agent.monitor import api

FIXTURES = Path(__file__).parents[1] / "fixtures"
ROWS, TIMES = eventful_rows()


def test_the_example_runs():
    assert doctest.testmod(api) == (0, 5)


def test_watching_needs_no_numpy():
    code = "import sys, tocsin; tocsin.Monitor(['a']).update([1]); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"lern": 500}, 'lern is not a known key; did you mean "learn"'),
        ({"learn": 10}, "too short for a baseline"),
        ({"false_alarm_every": "soon"}, "neither a count of rows nor a duration"),
        ({"detector": "mewmaa"}, 'did you mean "mewma"'),
        ({"detector": "mewma", "options": {"wieght": 1}}, 'did you mean "weight"'),
        ({"options": {"weight": 1}}, "for a named detector"),
        ({"condition": False}, "only for a named detector"),
        ({"gate": {"channel": "flow"}}, "needs a condition"),
        ({"gate": {"channel": "flw", "above": 1}}, 'did you mean "flow"'),
        ({"channel": {"flw": {"high": 1}}}, 'did you mean "flow"'),
        ({"channel": {"flow": {"high": 1, "low": 2}}}, "must be above low"),
        ({"channel": {"flow": {"valid": [1]}}}, "the least and the most"),
    ],
)
def test_a_wrong_setting_is_refused_with_the_fix(given, words):
    with pytest.raises(tocsin.InputError, match=words):
        tocsin.Monitor(["flow"], **given)


@pytest.mark.parametrize("learnt", [0, 1000])
@pytest.mark.parametrize("row", [[1.0], [1, 2, 3, 4, 5], ["a", 1, 2, 3], None, [1.0] * 8])
def test_a_wrong_row_is_refused(learnt, row):
    monitor = make_monitor(4)
    monitor.scan(ROWS[:learnt])
    with pytest.raises(tocsin.InputError):
        monitor.update(row)
    assert monitor.state["rows"] == learnt


def test_a_duration_needs_times():
    with pytest.raises(tocsin.InputError, match="no time column"):
        watch(ROWS, budget="90d")


@pytest.mark.parametrize("detector", ["auto", "qt-ewma"])
def test_a_monitor_saved_in_format_1_carries_on(detector):
    """Saved in alarm, after 1900 of the rows."""
    monitor = make_monitor(4, detector=detector)
    monitor.restore((FIXTURES / f"monitor-1-{detector}.msgpack").read_bytes())
    assert (monitor.state["phase"], monitor.state["rows"]) == ("alarm", 1900)
    told = story(monitor.scan(ROWS[1900:], TIMES[1900:]))
    assert told == ["sensor_fault", "sensor_ok", "recovered"]


def test_a_newer_format_is_refused():
    packed = msgpack.packb({"format": 99})
    with pytest.raises(tocsin.InputError, match="upgrade Tocsin"):
        make_monitor(1).restore(packed + zlib.crc32(packed).to_bytes(4, "little"))


def test_a_damaged_save_is_refused():
    source = make_monitor(4)
    source.scan(ROWS[:1900], TIMES[:1900])
    saved, rng = source.save(), random.Random(0)
    for _ in range(50):
        damaged = bytearray(saved)
        damaged[rng.randrange(len(damaged))] ^= rng.randrange(1, 256)
        with pytest.raises(tocsin.InputError, match="damaged"):
            make_monitor(4).restore(bytes(damaged[: rng.choice([None, 0, 999])]))


VALUES = st.sampled_from([0.0, 1.0, -1e49, 1e49, 1e-49, 359.0, math.nan, math.inf]) | st.floats()
SPELLS = st.lists(
    st.tuples(VALUES, st.sampled_from([0, 0, 1e-9, 1, 1e40]), st.integers(1, 90)),
    min_size=1,
    max_size=12,
)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(SPELLS, SPELLS)
@pytest.mark.filterwarnings("error")
def test_any_numbers_end_in_valid_events_or_a_clear_error(first, second):
    rng = np.random.default_rng(0)
    columns = [
        np.resize(
            np.concatenate([level + size * rng.normal(size=n) for level, size, n in spells]), 500
        )
        for spells in (first, second)
    ]
    monitor = make_monitor(2, learn=100, budget=100, accept_after=150)
    with suppress(tocsin.InputError):
        for event in monitor.scan(np.column_stack(columns)):
            validate("event", json.loads(json.dumps(event, allow_nan=False)))
    json.dumps(monitor.state, allow_nan=False)
