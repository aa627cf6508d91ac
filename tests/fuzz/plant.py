"""What a BACnet device or a Sparkplug node sends."""

import math
from contextlib import closing, suppress

from support.sampling import settings_of
from tocsin.agent.mqtt.sparkplug_payload import BOOLEAN, DOUBLE, INT64, Metric, pack
from tocsin.agent.sources.bacnet_link import READ_MANY, Address, Link
from tocsin.agent.sources.bacnet_objects import ObjectId
from tocsin.agent.sources.bacnet_tags import Ask, Denied, unpack_many
from tocsin.agent.sources.contract import SourceError
from tocsin.agent.sources.mqtt_sparkplug_values import Values
from tocsin.kernels.errors import InputError

ASKS = [Ask(ObjectId(0, 1), 85), Ask(ObjectId(0, 1), 111)]
METRICS = settings_of(
    'type = "mqtt"\nurl = "mqtt://127.0.0.1:1"\nsparkplug = "G/N"\nchannel.a.metric = "A"'
).source


class Wire:
    """In place of a socket. It gives one frame, whose first byte stands for the request's id."""

    def __init__(self, frame):
        self._frame, self._replies = frame, []

    def send(self, request):
        self._replies = [self._frame[1:].replace(self._frame[:1] or b"\0", request[13:14], 1)]

    def recv(self, size):
        if not self._replies:
            raise TimeoutError
        return self._replies.pop()

    def settimeout(self, seconds):
        pass

    def close(self):
        pass


def bacnet(data):
    with closing(Link(Address("127.0.0.1", 1, 7, b"\x0c"), 10)) as link, suppress(SourceError):
        link.close()
        link._socket = Wire(data)
        reply = link.ask(READ_MANY, b"")
        return not isinstance(reply, Denied) and len(unpack_many(reply, ASKS)) == len(ASKS)
    return False


def sparkplug(data):
    values = Values(METRICS)
    with suppress(InputError):
        for kind in ("NDATA", "NDEATH", "NBIRTH"):
            values.hear(f"spBv1.0/G/{kind}/N", data)
    assert not math.isinf(values.values[0])
    return math.isfinite(values.values[0])


def answer(value):
    body = bytes.fromhex(f"0108 0007010c 30ee0e 0c00000001 1e 2955 {value} 296f 4e820400 4f 1f")
    return b"\xee\x81\x0a" + (len(body) + 4).to_bytes(2) + body


TARGETS = {
    "bacnet": (
        bacnet,
        [answer(each) for each in ("4e4441a800004f", "4e750504004100424f", "5e910191205f")],
    ),
    "sparkplug": (
        sparkplug,
        [
            pack([Metric("bdSeq", INT64, 1), Metric("A", *each)], 0)
            for each in ((DOUBLE, 2.5, "K"), (INT64, 7), (BOOLEAN, True))
        ],
    ),
}
