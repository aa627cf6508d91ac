import functools
import math
import operator
import os
import random
import struct
import zlib
from dataclasses import replace

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.daemon import PLAYED
from tocsin.agent.config.load import load_config
from tocsin.agent.daemon.runner import Runner
from tocsin.agent.storage.folder import StateFolder
from tocsin.agent.storage.state import DamagedError, Snapshot, StateFile, decode, encode
from tocsin.kernels.errors import InputError

EVENT = {"id": "1", "event": "raised", "monitor": "pump"}
SNAPSHOT = Snapshot("salt", ["rig.flow"], {"format": 1, "blob": bytes(50)}, (7, 9), [EVENT])
ANYTHING = st.recursive(
    st.none() | st.integers(-(2**63), 2**63) | st.floats() | st.text(max_size=3) | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


def save(file, snapshot, handed_on=False):
    assert file.stage(snapshot)
    assert file.commit(handed_on)


def loaded(folder):
    return StateFile(folder, "pump").load(lambda snapshot: None)


def test_events_come_back_until_they_are_marked_as_handed_on(tmp_path):
    file = StateFile(tmp_path, "pump")
    assert loaded(tmp_path) is None
    save(file, SNAPSHOT)
    assert loaded(tmp_path) == SNAPSHOT
    save(file, SNAPSHOT, handed_on=True)
    assert loaded(tmp_path) == replace(SNAPSHOT, events=[])


def test_a_staged_state_counts_if_it_is_whole(tmp_path, caplog):
    file, later = StateFile(tmp_path, "pump"), replace(SNAPSHOT, salt="later")
    save(file, SNAPSHOT)
    file.stage(later)
    assert loaded(tmp_path) == later
    (tmp_path / "pump.state.new").write_bytes(encode(SNAPSHOT)[:-1])
    assert loaded(tmp_path) == later
    assert not caplog.text


def test_every_cut_and_every_flipped_bit_is_noticed():
    data = encode(SNAPSHOT)
    damaged = [data[:length] for length in range(len(data))]
    for place in range(len(data)):
        for bit in range(8):
            damaged.append(data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :])
    for each in damaged:
        with pytest.raises(DamagedError):
            decode(each)


def test_a_damaged_file_gives_way_to_the_previous_one_and_never_replaces_it(tmp_path, caplog):
    file = StateFile(tmp_path, "pump")
    save(file, SNAPSHOT)
    for _ in range(2):
        save(file, replace(SNAPSHOT, salt="later"))
        file.path.write_bytes(bytes(100))
        assert loaded(tmp_path) == SNAPSHOT
    assert "using the previous one" in caplog.text
    assert (tmp_path / "pump.state.damaged").read_bytes() == bytes(100)
    (tmp_path / "pump.state.previous").write_bytes(b"")
    assert loaded(tmp_path) is None
    assert "learning afresh" in caplog.text


def test_a_newer_monitor_inside_a_known_file_is_refused(played):
    played.state_dir.mkdir()
    save(StateFile(played.state_dir, "pump"), replace(SNAPSHOT, monitor={"format": 99}))
    with pytest.raises(InputError, match="format 99; upgrade"):
        Runner(load_config(played.configure(PLAYED).config), "pump", print)
    assert [path.name for path in played.state_dir.iterdir()] == ["pump.state"]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from([*vars(SNAPSHOT), "other"]), ANYTHING)
def test_nonsense_under_a_good_checksum_is_read_or_refused(key, value):
    body = msgpack.packb(vars(SNAPSHOT) | {key: value})
    data = struct.pack("<8sHHII", b"TOCSIN\r\n", 1, 1, len(body), zlib.crc32(body)) + body
    try:
        snapshot = decode(data)
    except DamagedError:
        return
    assert decode(encode(snapshot)) == snapshot
    assert isinstance(snapshot.salt, str)
    assert isinstance(snapshot.monitor["format"], int)


def places_in(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places_in(value[key], (*path, key))


def test_a_real_state_with_any_part_replaced_resumes_or_is_set_aside(played):
    assert played.run() == 0
    config, path = load_config(played.config), played.state_dir / "pump.state"
    (played.state_dir / "pump.state.previous").unlink()
    original, rng, resumed = path.read_bytes(), random.Random(0), []
    places = [place for place in places_in(decode(original).monitor) if len(place) > 1]
    for *parents, key in places:
        snapshot = decode(original)
        part = functools.reduce(operator.getitem, parents, snapshot.monitor)
        part[key] = rng.choice([None, -1, 0, 2**62, math.nan, "x", b"", b"\xff" * 8, [], {}])
        path.write_bytes(encode(snapshot))
        resumed.append(Runner(config, "pump", print).pipeline is not None)
        assert path.exists() == resumed[-1]
    assert len(set(resumed)) == 2


def test_another_users_state_folder_is_refused(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(13, "Permission denied")

    # Root, who often runs the tests, is denied nothing.
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", denied)
        with pytest.raises(InputError, match="run as the user that owns"):
            StateFolder(tmp_path)


BREAKS_WHEN_FED = """
from tocsin.agent.monitor.pipeline import Pipeline
restore = Pipeline.restore
def restore_with_nonsense(self, saved):
    if saved.get("nonsense"):
        self.feed = None
    return restore(self, saved)
Pipeline.restore = restore_with_nonsense
"""


def test_a_state_that_opens_and_then_breaks_its_monitor_gives_way_to_the_one_before(live):
    live.start().wait_event("armed")
    live.wait_rows(5)
    live.stop()
    path = live.state_dir / "pump.state"
    snapshot = decode(path.read_bytes())
    path.write_bytes(encode(replace(snapshot, monitor=snapshot.monitor | {"nonsense": True})))
    live.start(BREAKS_WHEN_FED).until(lambda: "using the previous one" in live.log)
    live.wait_rows(20)
    assert live.monitor()["phase"] == "watching"
    live.stop()
    assert decode((live.state_dir / "pump.state.damaged").read_bytes()).monitor["nonsense"]
