"""Mistakes under [mqtt] are found when the config is read, and never repeat a secret."""

import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.gateway import mqtt_settings
from tocsin.agent.config_table import Table
from tocsin.agent.mqtt.settings import read_mqtt
from tocsin.agent.mqtt.topics import as_filter
from tocsin.kernels.errors import InputError

URL = "mqtt://127.0.0.1"


def mistakes(**keys):
    table = Table({"url": URL} | keys, Path(__file__).parent)
    read_mqtt(table)
    table.finish()
    return [f"{mistake.keys[0]} {mistake.message}" for mistake in table.mistakes]


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        (URL, "mqtt://127.0.0.1:1883"),
        ("MQTTS://localhost/", "mqtts://localhost:8883"),
        ("mqtt://[::1]:99", "mqtt://[::1]:99"),
    ],
)
def test_urls(url, expected):
    assert mqtt_settings(url).broker.url == expected


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"url": "localhost:1883"}, 'url must begin with "mqtt://"'),
        ({"url": "mqtt://localhost:70000"}, "url has a bad host or port"),
        ({"url": "mqtt://a..b"}, "url has a bad host or port"),
        ({"url": f"{URL}/topic"}, "url must end after the port"),
        ({"url": "mqtt://me:hunter2@localhost"}, "url must not hold a user name"),
        ({"password": "hunter2"}, "password cannot stand in the config"),
        ({"username": "me", "password_file": "hunter2"}, "password_file cannot open the file"),
        ({"password_credential": "mqtt"}, "username is missing"),
        ({"username": "me", "password_credential": "../x"}, "password_credential must be a bare"),
        ({"ca_file": "conftest.py"}, "ca_file has no effect without TLS"),
        ({"url": "mqtts://localhost", "ca_file": "none.pem"}, "ca_file cannot open"),
        ({"url": "mqtts://localhost", "key_file": "conftest.py"}, "cert_file is missing"),
        ({"prefix": "plant/#"}, "prefix cannot be"),
        ({"prefix": "$SYS"}, "prefix cannot be"),
        ({"prefix": ""}, "prefix cannot be"),
        ({"prefix": "a\x01b"}, "prefix must be a topic"),
        ({"prefix": "a" * 70_000}, "prefix must be a topic"),
        ({"keepalive": "1s"}, "keepalive must lie between 2s and 1h"),
        ({"commands": ["akc"]}, "commands cannot be 'akc'; did you mean \"ack\""),
        ({"home_assistant": True, "format": "msgpack"}, 'format must be "json"'),
    ],
)
def test_a_mistake_names_its_key_and_fix(keys, start):
    (mistake,) = mistakes(**keys)
    assert mistake.startswith(start) and "hunter2" not in mistake


def test_topic_filters():
    for good in ("#", "a/+/b", "+/#", "$SYS/broker"):
        assert as_filter(good) == good
    for bad in ("", "a/#/b", "a+", "a/b#", "a\n"):
        with pytest.raises(InputError):
            as_filter(bad)


KEYS = [*vars(mqtt_settings(URL)), *vars(mqtt_settings(URL).broker), "url", "password_credential"]
texts = st.text() | st.text("a:/[]@.%9\0℀").map("mqtt://".__add__)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from(KEYS), texts | st.integers() | st.floats() | st.lists(texts), texts)
def test_any_value_is_taken_or_blamed_on_a_key(key, value, url):
    blamed = {mistake.split()[0] for mistake in mistakes(**{"url": url} | {key: value})}
    assert blamed <= {key, "url", "username", "cert_file"}


def test_reading_the_settings_loads_nothing_heavy():
    code = "import sys, tocsin.agent.mqtt.settings; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"paho", "ssl", "sqlite3", "numpy"} & set(loaded)
