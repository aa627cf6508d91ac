"""Long tables: finding what tells devices apart, and sorting their rows in flat memory."""

import random
import re
import tracemalloc

import pytest

from support.recordings import read
from tocsin.agent.recordings import long, sorting
from tocsin.agent.recordings.reader import open_recording
from tocsin.kernels.errors import InputError

START = 1779401100
LEVELS = {"a": 1, "b": 9, "c": 20}


def table(labels, levels=LEVELS):
    noise = random.Random(1)
    rows = (
        f"{START + 60 * n},{label},{noise.gauss(levels[label], 0.2):.2f}"
        for n, label in enumerate(labels)
    )
    return ["time,who,t", *rows]


def history(entities, each):
    rng = random.Random(2)
    lines, expected = ["entity_id,state,last_changed"], {}
    for entity in range(entities):
        for n in range(each):
            value = round(rng.gauss(20, 2), 2)
            state = rng.choice([value] * 7 + ["unavailable", "Fault"]) if entity else "sunny"
            time = START + 10 * entities * n + 10 * entity
            lines.append(f"sensor.s{entity},{state},{time}")
            if state == value:
                expected[time, f"sensor.s{entity}"] = value
    return lines, expected


def test_readings_that_jump_with_a_column_are_of_several_devices(tmp_path):
    labels = random.Random(1).choices("abc", k=60)
    found = read(tmp_path, table(labels))
    for label, level in LEVELS.items():
        values = [value for value in found.channels[f"{label}.t"] if value is not None]
        assert values == pytest.approx([level] * labels.count(label), abs=1)
    assert "--series-column none" in found.notes
    assert list(read(tmp_path, table(labels), series_column="none").channels) == ["t"]


@pytest.mark.parametrize(
    "lines",
    [
        table((["a"] * 10 + ["b"] * 10) * 3),
        table(random.Random(1).choices("ab", k=60), {"a": 1, "b": 1}),
    ],
    ids=["a state that lasts", "a remark"],
)
def test_other_words_split_nothing(tmp_path, lines):
    found = read(tmp_path, lines)
    assert (list(found.channels), found.notes) == (["t"], "")


def test_one_misspelt_label_does_not_merge_a_round(tmp_path):
    found = read(tmp_path, table(["A", *"ba" * 20], {"A": 1, "a": 1, "b": 1}))
    assert list(found.channels) == ["A.t", "b.t", "a.t"]


def test_devices_that_follow_each_other_through_the_same_hours(tmp_path):
    rows = [f"{START + 60 * n},{who},{LEVELS[who]}" for who in "ab" for n in range(300)]
    assert read(tmp_path, ["time,who,t", *rows]).channels == {"a.t": [1] * 300, "b.t": [9] * 300}


def test_a_model_does_not_lengthen_the_name_of_a_device(tmp_path):
    rows = [f"{START + n},{device},1.5" for n, device in enumerate(["a,DHT22", "b,SHT31"] * 3)]
    assert list(read(tmp_path, ["time,device,model,t,rh", *(f"{r},4" for r in rows)]).channels) == [
        "a.t",
        "a.rh",
        "b.t",
        "b.rh",
    ]


def test_days_of_the_week_are_no_devices(tmp_path):
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    found = read(tmp_path, table(days * 5, dict.fromkeys(days, 1)))
    assert (list(found.channels), found.notes) == (["t"], "")


def test_a_device_that_is_heard_once(tmp_path):
    rows = [f"{START + n},{9 if n == 3 else 4},1.5" for n in range(9)]
    assert list(read(tmp_path, ["time,id,t", *rows]).channels) == ["4.t", "9.t"]
    assert (
        "taken for a slip"
        in read(
            tmp_path,
            ["time,site,t", *(r.replace(",9,", ",x,").replace(",4,", ",y,") for r in rows)],
        ).notes
    )


def test_a_history_with_times_for_states_and_a_thermostat(tmp_path):
    rows = [
        f"{entity},{state},2026-05-21T22:0{n}:00Z,{action * (n % 2)}"
        for entity, state, action in (
            ("sensor.dawn", "2026-05-22T03:00:00+00:00", ""),
            ("sensor.dusk", "2026-05-22T19:00:00+00:00", ""),
            ("climate.hall", "heat", "idle"),
            ("sensor.power", 5, ""),
        )
        for n in range(6)
    ]
    found = read(tmp_path, ["entity_id,state,last_changed,hvac_action", *rows])
    assert (found.channels, found.stamps[0]) == ({"sensor.power": [5] * 6}, "2026-05-21T22:00:00Z")
    assert not found.notes


def test_a_number_that_may_be_the_device_is_asked_about(tmp_path):
    lines = table(random.Random(1).choices("12", k=60), {"1": 1, "2": 9})
    assert "--series-column who" in read(tmp_path, lines).notes
    assert sorted(read(tmp_path, lines, series_column="who").channels) == ["1.t", "2.t"]
    with pytest.raises(InputError, match=r'no series column "whom"; did you mean "who"'):
        read(tmp_path, lines, series_column="whom")


def test_a_line_that_names_no_series_is_noted(tmp_path):
    rows = [f"{START + n},{name},{n}" for n, name in enumerate(["a", "b", "", "a", "b"])]
    assert "names no series" in read(tmp_path, ["time,sensor,value", *rows]).notes


@pytest.mark.parametrize("compiled", [True, False])
def test_every_reading_lands_in_its_channel_at_its_time(tmp_path, monkeypatch, compiled):
    monkeypatch.setattr(sorting, "_RUN_DOUBLES", 500)
    monkeypatch.setattr(sorting, "_PAGE_DOUBLES", 40)
    if not compiled:
        monkeypatch.setattr(long, "make_scanner", lambda *_: None)
    lines, expected = history(6, 700)
    found = read(tmp_path, lines)
    assert found.times == sorted(found.times)
    assert expected == {
        (time, name): value
        for name, values in found.channels.items()
        for time, value in zip(found.times, values, strict=True)
        if value is not None
    }
    assert found.left_out == {"sensor.s0": "no numbers"}
    faults = sum(line.startswith("sensor.s1,Fault") for line in lines)
    assert re.search(rf'"sensor.s1" holds something .* missing \({faults} times', found.notes)


def test_memory_does_not_grow_with_a_history(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "_RUN_DOUBLES", 1 << 15)

    def peak(each):
        path = tmp_path / "history.csv"
        rows = (f"s{entity},1.5,{START + n}\n" for entity in range(4) for n in range(each))
        path.write_text("".join(["entity_id,state,last_changed\n", *rows]))
        tracemalloc.start()
        try:
            with open_recording(path) as recording:
                assert sum(map(len, recording.blocks())) == each
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # Even four bytes a line would show.
    assert peak(40_000) < peak(8_000) + 500_000


@pytest.mark.parametrize("heading", ["Unit", "UOM", "Einheit"])
def test_readings_in_two_units_are_two_channels(tmp_path, heading):
    head, times = f"time,heat,{heading}", [1_772_000_000 + 900 * n for n in range(600)]
    both = [f"{time},{cells}" for time in times for cells in ("0.5,GJ", "139,kWh")]
    assert read(tmp_path, [head, *both]).channels == {
        "GJ.heat": [0.5] * 600,
        "kWh.heat": [139] * 600,
    }
    in_turn = [*both[:800:2], *both[801::2]]
    channels = read(tmp_path, [head, *in_turn]).channels
    assert {name: set(values) for name, values in channels.items()} == {
        "GJ.heat": {0.5, None},
        "kWh.heat": {139, None},
    }


def test_a_unit_that_each_series_keeps_is_in_no_name(tmp_path):
    cells = ("flow,3.5,l/s", "head,12,m")
    rows = [f"{1_772_000_000 + 60 * n},{each}" for n in range(20) for each in cells]
    head = "time,sensor,value,unit"
    assert list(read(tmp_path, [head, *rows, head, *rows[-2:]]).channels) == ["flow", "head"]


def test_readings_that_two_exports_share_count_once(tmp_path):
    def export(numbers):
        rows = (f"sensor.{s},{n % 3},{1_772_000_000 + 60 * n}" for s in "ab" for n in numbers)
        return ["entity_id,state,last_changed", *rows]

    found = read(tmp_path, [*export(range(20, 40)), *export(range(25))])
    assert list(found.channels.values()) == [[n % 3 for n in range(40)]] * 2
    assert "count once (10)" in found.notes
