"""Derived channels: their arithmetic, their mistakes, and the rows that they are made from."""

import math
import re
from array import array
from pathlib import Path

import msgpack
import pytest

import tocsin
from tocsin.agent.config.load import parse_config
from tocsin.agent.monitor.intake.formula import parse_formula
from tocsin.agent.monitor.intake.screening import Screening
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.rows import Block
from tocsin.kernels.errors import InputError

NAN = math.nan
COLUMNS = ["a.x", "a.y"]
READINGS = {"a.x": 8.0, "a.y": 2.0, "a-b.T (°C)": 3.0, "1w.return": 5.0}
CONFIG = """
[source.a]
type = "mqtt"
url = "mqtt://127.0.0.1"
channel.x.topic = "x"
channel.y.topic = "y"

[source.many]
type = "mqtt"
url = "mqtt://127.0.0.1"
topic = "many/+"
channel.t.path = "t"

[monitor.m]
channels = ["d"]
"""
DIFFERENCE = 'channel.d.formula = "a.x - a.y"\n'


def settings(text):
    return parse_config(Path("t.toml"), CONFIG + text).monitors["m"]


def block(rows):
    return Block(2, array("d", [value for row in rows for value in row]))


def derive(rows, text=DIFFERENCE, known=None):
    screening = Screening(settings(text), COLUMNS)
    screening.recall(known or {})
    return [None if math.isnan(v) else v for v in screening.arrange(block(rows)).values]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a.x - a.y - 1", 5),
        ("a.x/a.y/2", 2),
        ("1 + a.x * a.y ^ 2", 33),
        ("-a.y^2 + 2^-1 + 2^a.y^3", 252.5),
        ("(a.x - a.y) * .5e1", 30),
        ("abs(a.y - a.x) + sqrt(a.x * 2)", 10),
        ("max(a.x, a.y, 9) - min(a.x,\n a.y)", 7),
        ("'a-b.T (°C)' * 1w.return - \"a.y\"", 13),
    ],
)
def test_arithmetic(text, value):
    assert parse_formula(text).evaluate(READINGS) == value


@pytest.mark.parametrize(
    "text", ["1 / (a.x - 8)", "sqrt(-a.x)", "(-a.x)^0.5", "a.x^9^9^9", "min(1, a.x * 1e308)"]
)
def test_what_has_no_answer_is_no_reading(text):
    assert math.isnan(parse_formula(text).evaluate(READINGS))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "ends too soon; add a channel"),
        ("(a.x", "ends too soon; add )"),
        ("a.x a.y", "has 'a.y' at character 5; write one of + - * / ^ there"),
        ("(a.x \N{EN DASH} a.y)", "at character 6; write one of + - * / ^ as on the keyboard"),
        ("a.x ** 2", "has '*' at character 6"),
        ("x - y", "is no channel's full name; write SOURCE.CHANNEL"),
        ("pump-house.flow", "in quotes if it has a hyphen"),
        ("'a.*'", "is no channel's full name"),
        ("max(a.x, 1,5)", "write decimals with a point"),
        ("max(a.x)", "write a comma and a second value"),
        ("abs(a.x, a.y)", "write ) there"),
        ("sqr(a.x)", 'did you mean "sqrt"?'),
        ("__import__('os').getpid()", 'has no function "__import__"'),
        ("1e999 * a.x", "too large"),
        ("1 + 2", "names no channel"),
        ("(" * 17 + "a.x" + ")" * 17, "nested more than 16 deep"),
        ("-" * 400 + "a.x", "nested more than 16 deep"),
        ("a.x+" * 125 + "1", "has 501 characters; shorten it to 500"),
        ("+".join(f"a.x{n}" for n in range(17)), "names 17 channels; keep to 16"),
        ("a.x - a.yy", 'no channel matches "a.yy"; did you mean "a.y"?'),
        ("many.t * 2", "makes a monitor for each device"),
    ],
    ids=lambda text: text[:24],
)
def test_a_mistake_is_told_once_with_its_key_and_fix(text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        settings(f'channel.d.formula = "{text}"')
    assert re.fullmatch(r"t\.toml:16: monitor\.m\.channel\.d\.formula: .*", str(caught.value))


def test_names_counts_and_limits_on_inputs_are_checked():
    with pytest.raises(InputError, match="cannot name a derived channel"):
        settings(DIFFERENCE + 'channel."a.z".formula = "a.x"')
    with pytest.raises(InputError, match="has 17 formulas; keep to 16"):
        settings(DIFFERENCE + "".join(f'channel.d{n}.formula = "a.x"\n' for n in range(16)))
    with pytest.raises(InputError, match="which only a formula reads; add it to channels"):
        derive([], DIFFERENCE + "channel.x.high = 1")
    with pytest.raises(InputError, match=r'channel\.d\.formula: no channel is called "a\.y"'):
        Screening(settings(DIFFERENCE), ["a.x"])
    with pytest.raises(InputError, match="give it as a column"):
        tocsin.Monitor(COLUMNS, channel={"d": {"formula": "a.x"}})


def test_inputs_need_not_share_a_row_and_none_is_used_twice():
    rows = [[9, 1], [8, NAN], [7, NAN], [NAN, 2], [6, NAN], [5, NAN]]
    assert derive(rows) == [8, None, None, 5, None, None]


def test_a_formula_of_polled_inputs_is_missed_even_if_it_never_had_a_value():
    pipeline = Pipeline(settings(DIFFERENCE), COLUMNS, "")
    pipeline.expect_gaps({"a.x": 1, "a.y": 2})
    [fault] = pipeline.feed(block([[1, NAN]] * 12))
    assert (fault["event"], fault["sample"]) == ("sensor_fault", 9)


def test_an_inputs_markers_and_range_apply_first():
    rules = DIFFERENCE + "channel.x.missing = [-127]\nchannel.y.valid = [0, 9]"
    assert derive([[-127, 85], [9, 85], [-127, 1]], rules) == [None, None, 8]


def test_a_set_point_is_not_waited_for():
    rules = DIFFERENCE + 'channel.y.silent_for = "forever"'
    rows = [[9, NAN], [9, 1], [8, NAN], [NAN, 2], [7, NAN]]
    assert derive(rows, rules) == [None, 8, 7, None, 5]
    assert derive(rows, rules, known={"a.y": 4})[0] == 5


def test_a_derived_channels_rules_are_not_those_of_a_sensor_of_that_name():
    rules = settings(DIFFERENCE + 'channel.x = { formula = "a.x * 2", high = 1 }').rules_for
    assert (rules("x").high, rules("a.x").high) == (1, None)


def test_a_restart_keeps_half_a_pair_and_only_a_new_formula_does_not_fit():
    text = DIFFERENCE + "channel.d.high = 5"
    old = Pipeline(settings(text), COLUMNS, "")
    assert old.feed(block([[9, NAN]])) == []
    saved = msgpack.unpackb(msgpack.packb(old.save()))
    new = Pipeline(settings(text.replace(" - ", "-")), COLUMNS, "")
    assert new.restore(saved)
    assert new.feed(block([[NAN, 1]]))[0]["summary"] == "d is above its high limit of 5, at 8"
    assert not Pipeline(settings(text.replace(" - ", "+")), COLUMNS, "").restore(saved)
