import json
import math
import re
import shutil
import signal
from array import array
from pathlib import Path

import pytest

from support.daemon import PLAYED
from support.page import Page
from tocsin.agent.cli.main import main
from tocsin.agent.demo import pump
from tocsin.agent.recordings.reader import open_recording
from tocsin.agent.rows import Block
from tocsin.agent.storage import recorder as recorder_module
from tocsin.agent.storage.recorder import FILES_KEPT, Recorder

COLUMNS = ["rig.flow", 'rig.odd, "name"']


def play(recorder, rows, size, alarms, timed=True):
    for first in range(0, rows, size):
        span = range(first, min(first + size, rows))
        values = [value for row in span for value in (row / 7, math.nan if row % 3 else 0.5)]
        times = array("d", [1.7e9 + row / 10 for row in span]) if timed else None
        recorder.add(Block(2, array("d", values), times), first)
        recorder.note([{"event": "raised", "sample": row} for row in sorted(alarms & {*span})])


def rows_in(path):
    with open_recording(path) as recording:
        assert list(recording.channels) == COLUMNS
        flows = [value for block in recording.blocks() for value in block.values[::2]]
    rows = [round(7 * flow) for flow in flows]
    assert flows == [row / 7 for row in rows]
    return rows


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("size", [1, 37, 5000])
def test_keeps_the_exact_rows_around_each_alarm(tmp_path, size, timed):
    recorder = Recorder(tmp_path, COLUMNS, 100)
    play(recorder, 1000, size, {40, 500, 510, 990}, timed)
    recorder.flush(final=True)
    found = {path.name: rows_in(path) for path in tmp_path.glob("*.csv")}
    assert found == {
        "000001-row-40.csv": list(range(66)),
        "000002-row-500.csv": list(range(400, 526)),
        "000003-row-990.csv": list(range(890, 1000)),
    }


def test_a_file_appears_before_its_last_rows_have_come(tmp_path):
    recorder = Recorder(tmp_path, COLUMNS, 100)
    play(recorder, 301, 1, {300})
    assert rows_in(tmp_path / "000001-row-300.csv") == list(range(200, 301))


def test_only_the_newest_files_stay_also_across_restarts(tmp_path):
    for _ in range(2):
        recorder = Recorder(tmp_path, COLUMNS, 8)
        play(recorder, 1500, 10, set(range(50, 1500, 100)))
    numbers = sorted(int(path.name[:6]) for path in tmp_path.iterdir())
    assert numbers == sorted(2 * list(range(31 - FILES_KEPT, 31)))


def test_old_states_make_room_for_new_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder_module, "MAX_STATE_BYTES", 250)
    (tmp_path / "saved").write_bytes(bytes(100))
    for _ in range(4):
        recorder = Recorder(tmp_path, COLUMNS, 8)
        play(recorder, 10, 10, {9})
        recorder.keep_state(tmp_path / "saved")
    assert sorted(path.name[:6] for path in tmp_path.glob("*.state")) == ["000003", "000004"]


def test_replay_finds_the_alarm_in_what_the_daemon_recorded(played, capsys):
    assert played.run() == 0
    first = min((played.state_dir / "alarms/pump").iterdir())
    sample = played.events("raised")[0]["sample"]
    assert first.name == f"000001-row-{sample}.csv"
    assert main(["replay", str(first), "-c", str(played.config)]) == 0
    assert f"row {sample}  pump  RAISED" in capsys.readouterr().out


KILL_AT_RAISED = """
import os
from tocsin.agent.daemon.service import Daemon
publish = Daemon._publish
def publish_and_die(self, events):
    safe = publish(self, events)
    if any(event["event"] == "raised" for event in events):
        os.kill(os.getpid(), 9)
    return safe
Daemon._publish = publish_and_die
"""


def replay_as_the_manual_shows(site, capsys):
    manual = (Path(__file__).parents[2] / "docs/operate.md").read_text()
    flags = re.search(r"tocsin replay \S+/alarms/\S+ (.*)", manual)[1].split()
    page = site.folder / flags[-1]
    first = min((site.state_dir / "alarms/pump").glob("*.csv"))
    assert main(["replay", str(first), *flags[:-1], str(page)]) == 0
    return first, capsys.readouterr().out, Page(page)


def test_after_a_kill_at_raised_the_alarm_can_be_looked_at(live, chip, capsys):
    live.start(KILL_AT_RAISED).wait_event("armed")
    chip.set(45)
    assert live.wait() == -signal.SIGKILL
    _, out, page = replay_as_the_manual_shows(live, capsys)
    [raised] = live.events("raised")
    assert f"row {raised['sample']}  pump  RAISED  {raised['summary']}" in out
    [[chart]] = page.close_ups.values()
    assert chart.points("trace")[1][-1] == pytest.approx(45, abs=0.3)
    assert chart.points("band")[1] == pytest.approx(20, abs=0.3)


def test_replay_gives_an_alarm_that_rests_on_more_than_the_file_holds(site, capsys):
    pump.record_pump(site.folder / "rig.csv", 1_771_977_600)
    site.configure(PLAYED.replace("400", '"14d"').replace("30d", "90d") + "record = 200\n")
    assert site.run() == 0
    raised = site.events("raised")[0]
    first, out, page = replay_as_the_manual_shows(site, capsys)
    assert raised["summary"] in out
    assert "pump: 1 alarm in rows" in out
    assert all("band" in chart.paths for chart in page.overview + page.close_ups["alarm-1-1"])
    assert main(["replay", str(first), "--json"]) == 0
    assert json.loads(capsys.readouterr().out) == raised
    assert main(["replay", str(first), "--learn", "240"]) == 0
    anew = capsys.readouterr()
    assert "0 alarms" in anew.out
    assert f"at this file's row 200, was: {raised['summary']}" in anew.err


def test_files_that_are_missing_or_damaged_are_named(played, tmp_path, capsys):
    assert played.run() == 0
    first = min((played.state_dir / "alarms/pump").glob("*.csv"))
    copy, beside = (
        Path(shutil.copy(first.with_suffix(ending), tmp_path)) for ending in (".csv", ".json")
    )
    assert main(["replay", str(copy), "--report", str(tmp_path / "page.html")]) == 0
    assert f"Without {copy.stem}.state" in (tmp_path / "page.html").read_text()
    for text, advice in [
        (beside.read_text()[:-9], "is damaged; move it away"),
        ('{"format":1,"rows":[0,9],"events":[{}]}', "is damaged; move it away"),
        ('{"format":2}', "upgrade tocsin"),
    ]:
        beside.write_text(text)
        assert main(["replay", str(copy)]) == 2
        assert advice in capsys.readouterr().err


def test_files_of_format_1_give_their_alarm_and_band(tmp_path, capsys):
    rows = Path(__file__).parents[1] / "fixtures/recorder-1/000002-row-1701.csv"
    assert main(["replay", str(rows), "--report", str(tmp_path / "page.html")]) == 0
    assert "row 1701  pump  RAISED" in capsys.readouterr().out
    [[chart]] = Page(tmp_path / "page.html").close_ups.values()
    assert chart.points("band")[1] == pytest.approx(32, abs=2)


KILL_BEFORE_SAVING = """
import os
from tocsin.agent.storage.state import StateFile
stage = StateFile.stage
def die_or_stage(self, snapshot):
    if any(event["event"] == "raised" for event in snapshot.events):
        os.kill(os.getpid(), 9)
    return stage(self, snapshot)
StateFile.stage = die_or_stage
"""


def test_a_kill_before_an_alarm_is_saved_leaves_no_file_of_it(played):
    assert played.start(KILL_BEFORE_SAVING).wait() == -signal.SIGKILL
    assert not list(played.state_dir.glob("alarms/*/*"))
    assert played.run() == 0
    names = sorted(path.stem for path in played.state_dir.glob("alarms/pump/*.csv"))
    assert names == [f"{n:06}-row-{e['sample']}" for n, e in enumerate(played.events("raised"), 1)]


@pytest.mark.parametrize("kept", [0, 0.5, 0.9999])
def test_a_file_that_is_cut_short_gets_a_note(tmp_path, capsys, kept):
    shutil.copytree(Path(__file__).parents[1] / "fixtures/recorder-1", tmp_path / "copy")
    rows = tmp_path / "copy/000002-row-1701.csv"
    assert main(["replay", str(rows)]) == 0
    assert capsys.readouterr().err == ""
    rows.write_bytes(rows.read_bytes()[: int(kept * rows.stat().st_size)])
    assert main(["replay", str(rows)]) == 0
    assert re.search(r"is cut short: it holds \d+ of its 976 rows", capsys.readouterr().err)


def test_a_file_that_found_no_room_is_written_once_there_is_some(tmp_path):
    recorder = Recorder(tmp_path / "alarms", COLUMNS, 8)
    (tmp_path / "alarms").touch()
    play(recorder, 500, 10, {100, 200})
    assert recorder.problem
    (tmp_path / "alarms").unlink()
    recorder.flush()
    found = {path.name: rows_in(path) for path in tmp_path.glob("alarms/*.csv")}
    assert found == {
        "000001-row-100.csv": list(range(92, 103)),
        "000002-row-200.csv": list(range(192, 203)),
    }
    assert recorder.problem is None
