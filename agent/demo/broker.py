"""A real MQTT broker on loopback, and a subscriber to it."""

import asyncio
import logging
import os
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from queue import SimpleQueue

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

from tocsin.kernels.errors import InputError

HOST = "127.0.0.1"
_PATIENCE = 30.0


@contextmanager
def loopback_broker() -> Iterator[int]:
    """Gives the port that it listens on."""
    with socket.create_server((HOST, 0)) as probe:
        port: int = probe.getsockname()[1]
    with _amqtt(port) if find_spec("amqtt") else _mosquitto(port):
        yield port


@contextmanager
def _mosquitto(port: int) -> Iterator[None]:
    program = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    if program is None:
        raise InputError(
            "the demo needs a broker; run `sudo apt install mosquitto`, or `pip install amqtt`"
        )
    # Given only a port, it listens on loopback and asks for no password.
    with subprocess.Popen([program, "-p", str(port)], stderr=subprocess.DEVNULL) as broker:
        try:
            deadline = time.monotonic() + _PATIENCE
            while not _listens(port):
                if broker.poll() is not None or time.monotonic() > deadline:
                    raise OSError("the demo's broker did not start")
                time.sleep(0.05)
            yield
        finally:
            broker.terminate()


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


@contextmanager
def _amqtt(port: int) -> Iterator[None]:
    from amqtt.broker import Broker

    for name in ("amqtt", "asyncio", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"{HOST}:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }
    listening, finished = threading.Event(), threading.Event()

    async def serve() -> None:
        broker = Broker(config)
        await broker.start()
        listening.set()
        await asyncio.to_thread(finished.wait)
        await broker.shutdown()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), daemon=True)
    thread.start()
    try:
        if not listening.wait(_PATIENCE):
            raise OSError("the demo's broker did not start")
        yield
    finally:
        finished.set()
        thread.join(2)


@contextmanager
def subscription(port: int, topic: str) -> Iterator[SimpleQueue[MQTTMessage]]:
    messages: SimpleQueue[MQTTMessage] = SimpleQueue()
    subscribed = threading.Event()
    client = Client(CallbackAPIVersion.VERSION2, "demo-subscriber")
    client.on_subscribe = lambda *_: subscribed.set()
    client.on_message = lambda _client, _data, message: messages.put(message)
    client.connect(HOST, port)
    client.subscribe(topic, qos=1)
    client.loop_start()
    try:
        if not subscribed.wait(_PATIENCE):
            raise OSError("the demo's broker did not answer")
        yield messages
    finally:
        client.disconnect()
        client.loop_stop()
