"""The implementations that `make test-protocols` fetches, each with the keys that reach it."""

from contextlib import contextmanager
from pathlib import Path

from support.broker import HOST, reserve_port
from support.peers import Peer, free_udp_port, make_identity

ROOT = Path(__file__).parents[2]
FETCHED = ROOT / "build/protocol-peers"
PROGRAMS = FETCHED / "usr/bin"


def node_peer(name, *arguments):
    script = ROOT / f"tests/long/protocols/{name}.js"
    return Peer("env", f"NODE_PATH={FETCHED}/node_modules", "node", script, *arguments)


@contextmanager
def opcua(folder, broker, **order):
    """Gives the running peer, its source's keys, and the keys of sensor N."""
    for name in ("gate", "user"):
        make_identity(folder, name)
    (folder / "password").write_text("sesame\n")
    with reserve_port() as holder:
        port = holder.getsockname()[1]
        with node_peer("opcua_server", port, folder) as peer:
            keys = f"""
                type = "opcua"
                url = "opc.tcp://{HOST}:{port}"
                cert_file = "gate.pem"
                key_file = "gate.key"
                server_cert_file = "{peer.start(**order)["certificate"]}"
                username = "tocsin"
                password_file = "password"
            """
            by_id, by_path = 'node = "nsu=urn:plant;s=Pump.T{}"', 'path = "Pump/T{}"'
            yield peer, keys, lambda n: (by_path if n % 2 else by_id).format(n)


@contextmanager
def bacnet(folder, broker, **order):
    port = free_udp_port()
    with node_peer("bacnet_device", port) as peer:
        peer.start(**order)
        yield peer, f'type = "bacnet"\nurl = "bacnet://{HOST}:{port}"\n', 'name = "T{}"'.format


@contextmanager
def sparkplug(folder, broker, **order):
    with node_peer("sparkplug_node", broker.url) as peer:
        peer.start(**order)
        keys = (
            f'type = "mqtt"\nurl = "{broker.url}"\nsparkplug = "Plant/Line/Pump"\nrebirth = true\n'
        )
        yield peer, keys, 'metric = "T{}"'.format


def source_section(name, keys, place, sensors, every):
    channels = "".join(f"channel.t{n}.{place(n)}\n" for n in sensors)
    return f'[source.{name}]\n{keys}\nevery = "{every}"\n{channels}'
