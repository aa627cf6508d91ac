"""What arrives over MQTT: commands, and the payloads of sensors."""

from collections import deque

import msgpack

from support.sampling import settings_of
from tocsin.agent.events import to_json
from tocsin.agent.mqtt.commands import CommandError, parse_command
from tocsin.agent.mqtt.settings import ACTIONS
from tocsin.agent.replay.unplugged import BatchListener, Listener
from tocsin.agent.sampling.broker_scan import describe
from tocsin.agent.sampling.overhear import document_of
from tocsin.agent.sources.mqtt_messages import Arrival

SOURCES = [
    settings_of(f'type = "mqtt"\nurl = "mqtt://127.0.0.1:1"\n{keys}')
    for keys in (
        """topic = "z/a"
        channel.whole = {}
        channel.cell = { path = "1", sent_in = "W", scale = 1000 }
        channel.deep.path = "a.b.0"
        channel.chosen = { path = "*.v", where = { id = [7, "x*"] } }""",
        'topic = "z/#"\nmax_devices = 3\nchannel.v.path = "v"\nchannel.whole = {}',
        'topic = "z/a"\ntime = "ts"\nchannel.v.path = "v"\nchannel.w.path = "d.*.w"',
    )
]


def commands(data):
    try:
        command = parse_command("pump", data, ACTIONS)
    except CommandError as error:
        to_json([str(error), vars(error.command)]).encode()
        return False
    assert command.action in ACTIONS and 0 <= command.seconds <= 366 * 86400
    to_json(vars(command)).encode()
    return True


def payloads(data):
    """A line is a message: the end of its topic, a space and its payload."""
    *live, batches = SOURCES
    listeners, heard = [Listener("z", each, 0) for each in live], {}
    listeners.append(BatchListener("z", batches.source, timed=False))
    listeners[-1].queues.append(rows := deque())
    for number, line in enumerate(data.split(b"\n")[:12]):
        level, _, payload = line.partition(b" ")
        topic, retained = f"z/{level.decode(errors='replace')}", line.endswith(b" ")
        arrival = Arrival(topic, payload, retained, 10.0 * number)
        heard.setdefault(arrival.topic, []).append(document_of(arrival))
        for listener in listeners:
            listener.hear(number * 10**10, arrival)
    describe(heard, {})
    names = [channel.name for channel in listeners[1].shown]
    assert len(set(names)) == len(names)
    return bool(rows or any(each.latest for each in listeners[:-1]))


TARGETS = {
    "commands": (
        commands,
        [
            b"mute 2h",
            b"accept flow",
            b'{"command": "mute", "for": "90m", "id": "7", "by": "Ann"}',
            msgpack.packb({"command": "accept", "alarm": "0f", "id": "a"}),
        ],
    ),
    "payloads": (
        payloads,
        [
            b"a 21.5 V\na 3;1.2 kW;-;ok\nb/set ON",
            b'a {"a":{"b":[1.5,nan]},"p":{"id":7,"v":"2 %"},"q":{"id":"x1","v":true}}',
            b'a {"v":1,"device":{"ieeeAddr":"0x01"}}\nb {"v":2,"device":{"ieeeAddr":"0x01"}}',
            b'a [{"ts":1800000000,"v":1},{"ts":"2027-01-15T08:00:10Z","v":2}]',
            b'a {"d":[{"ts":1800000000123,"w":4}],"tC":1,"tF":33.8}\nsensor/t/state 4',
        ],
    ),
}
