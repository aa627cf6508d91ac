"""`tocsin report`, against the real daemon."""

from pathlib import Path

import numpy as np
import pytest

from support.daemon import LIVE, PLAYED
from support.page import Page
from tocsin.agent.cli.main import main
from tocsin.agent.demo import pump


def command(site, *arguments):
    page = site.folder / "page.html"
    return main(["report", "-c", str(site.config), "-o", str(page), *map(str, arguments)])


def report(site):
    assert command(site) == 0
    return Page(site.folder / "page.html")


def test_a_running_daemon_gives_its_latest_rows_and_who_answered(live, chip):
    live.start().wait_event("armed")
    chip.set(45)
    raised = live.wait_event("raised")
    assert main(["seen", "-c", str(live.config), "--by", "<b>Ann"]) == 0
    # No event saves these rows, so only a save on request can show them.
    live.wait_rows(3)
    rows = live.monitor()["rows"]
    page = report(live)
    counted = next(text for text in page.texts if text.startswith("alarm in "))
    assert int(counted.split()[2].replace(",", "")) >= rows
    assert raised["summary"] in page.texts
    assert any("seen by <b>Ann" in text for text in page.texts)
    assert [chart.name for chart in page.overview] == ["chip.temp1 (°C)", "chip.temp2 (°C)"]
    [[chart]] = page.close_ups.values()
    assert chart.points("trace")[1][-1] == pytest.approx(45, abs=0.3)
    assert chart.points("band")[1] == pytest.approx(20, abs=0.3)
    assert "numpy" not in Path(f"/proc/{live.process.pid}/maps").read_text()


def test_a_stopped_daemon_needs_neither_the_recording_nor_the_recorder(site):
    pump.record_pump(site.folder / "rig.csv", 1_771_977_600)
    site.configure(PLAYED.replace("400", '"14d"').replace("30d", "90d") + "record = 0\n")
    assert site.run() == 0
    (site.folder / "rig.csv").unlink()
    before = {path: path.read_bytes() for path in site.state_dir.iterdir()}
    page = report(site)
    assert before == {path: path.read_bytes() for path in site.state_dir.iterdir()}
    assert "site" in page.texts
    assert "The daemon is not running, so this is what it saved last." in page.texts
    assert {event["summary"] for event in site.events("raised", "cleared")} <= set(page.texts)
    assert all({"band", "trace", "active"} <= chart.paths.keys() for chart in page.overview)
    flow = next(chart for chart in page.close_ups["alarm-1-1"] if chart.name == "rig.flow")
    [marker], _ = flow.points("blame")
    clogged = marker + 0.02
    assert np.interp(clogged, *flow.points("trace")) < flow.at("band", clogged)[0]


def test_a_monitor_that_is_learning_or_cannot_save_says_so(live, capsys):
    live.configure(LIVE.replace("learn = 60", "learn = 1000000")).start().wait_rows(5)
    page = report(live)
    assert "learning, 0%" in page.texts
    assert page.chart("chip.temp1 (°C)").points("trace")[1] == pytest.approx(20, abs=0.01)
    (live.state_dir / "pump.state.new").mkdir()
    live.wait_rows(2)
    assert any(text.startswith("The daemon cannot save") for text in report(live).texts)
    assert "so this is what it saved last" in capsys.readouterr().err


def test_alarms_of_a_replaced_monitor_are_not_drawn_on_the_new_ones_rows(live, chip):
    live.start().wait_event("armed")
    chip.set(45)
    raised = live.wait_event("raised")
    live.reload(LIVE + 'every = "20ms"\n')
    live.wait_event("armed", 2)
    live.until(lambda: live.monitor()["rows"] > raised["sample"])
    page = report(live)
    assert page.close_ups == {}
    assert raised["summary"] in page.texts


def test_mistakes_name_their_fix(played, capsys):
    assert command(played) == 1
    assert "no daemon is running" in capsys.readouterr().err
    assert played.run() == 0
    for arguments, advice in [
        (["pmup"], 'no monitor "pmup"'),
        (["-o", played.folder / "nowhere/page.html"], "a folder that exists"),
        (["-o", played.config], "name another file"),
        (["-o", played.state_dir / "pump.state"], "name another file"),
    ]:
        assert command(played, *arguments) == 2
        assert advice in capsys.readouterr().err
    for path in played.state_dir.glob("pump.state*"):
        path.write_bytes(b"spoilt")
    assert command(played) == 2
    assert "is damaged" in capsys.readouterr().err
