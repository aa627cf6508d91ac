"""What the whole daemon costs: armed, connected to Mosquitto, and reading 8 hwmon channels.

The chip is simulated by files. Beside it runs the least that a Python agent can be: a loop that
reads the same files at the same rate, holds a paho connection, and detects and stores nothing.
"""

import argparse
import compileall
import math
import random
import socket
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from array import array
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

import tocsin
from support.broker import HOST, Broker
from support.certificates import Certificates
from support.daemon import LIVE, Chip, Site, mqtt_section
from tocsin.agent.control.client import ask
from tocsin.agent.daemon.save_schedule import routine_seconds
from tocsin.agent.events import format_time
from tocsin.agent.monitor.intake.baseline import MOST_VALUES
from tocsin.agent.monitor.pipeline import Pipeline
from tocsin.agent.monitor.settings import MonitorSettings
from tocsin.agent.rows import Block
from tocsin.agent.spans import Span

CHANNELS = 8
NOISE = 0.05
BARE_LOOP = """
import glob, os, sys, time
from paho.mqtt import client as paho
client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.connect(sys.argv[1], int(sys.argv[2]))
client.loop_start()
files = [os.open(path, os.O_RDONLY) for path in glob.glob(sys.argv[3] + "/temp*")]
print(flush=True)
while True:
    row = [int(os.pread(file, 32, 0)) / 1000 for file in files]
    time.sleep(0.1)
"""
MEASURED_CHILD = """
import runpy, sys
runpy.run_module("tocsin.agent.learning.job", run_name="__main__")
print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0], file=sys.stderr)
"""


@contextmanager
def noisy(chip, levels, period):
    stopping = threading.Event()

    def jiggle():
        rng = random.Random(0)
        while not stopping.wait(period):
            for channel, level in enumerate(levels, 1):
                chip.set(rng.gauss(level, NOISE), channel)

    thread = threading.Thread(target=jiggle)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


@contextmanager
def bare_loop(broker, chip):
    command = [sys.executable, "-c", BARE_LOOP, HOST, str(broker.port), chip.folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield process
        finally:
            process.kill()


def cpu_seconds(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(task.read_text().split()[0]) for task in tasks) / 1e9


def resident_mib(pid):
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def show(what, ours, unit, goal=None, bare=None):
    line = f"{what:<52}{ours:>9.3g} {unit:<5}"
    line += "" if goal is None else f" goal {goal:g}: {'met' if ours <= goal else 'MISSED'}"
    print(line + ("" if bare is None else f"  (bare loop {bare:.3g}, ratio {ours / bare:.2f})"))


def config(broker, every, mqtt=""):
    text = LIVE.replace("10ms", every).replace("learn = 60", "learn = 300")
    return mqtt_section(broker.url, mqtt) + text.replace("1000000", '"90d"')


def at_rest(site, broker, chip, seconds):
    with noisy(chip, [20] * CHANNELS, 0.03), bare_loop(broker, chip) as bare:
        site.configure(config(broker, "100ms")).start()
        while site.monitor()["phase"] != "watching":
            time.sleep(1)
        assert site.status()["mqtt"]["connected"]
        pids = site.process.pid, bare.pid
        before = [cpu_seconds(pid) for pid in pids]
        time.sleep(seconds)
        shares = [100 * (cpu_seconds(p) - b) / seconds for p, b in zip(pids, before, strict=True)]
        show("resident memory", resident_mib(pids[0]), "MiB", 30, resident_mib(pids[1]))
        show("processor at 10 Hz", shares[0], "%", 0.3, shares[1])
        written = site.proc("io")["write_bytes"]
        for _ in range(24):
            ask(site.state_dir, command="mute", seconds=0)
        show("written by a day's 24 saves", (site.proc("io")["write_bytes"] - written) / 1e6, "MB")
        site.stop()


def grown(site, chip):
    """Over TLS, and with a memory that two months have filled."""
    rng, certificates = random.Random(0), Certificates(site.folder)
    with (site.folder / "months.csv").open("w") as file:
        file.write(",".join(["time", *(f"temp{j + 1}" for j in range(CHANNELS))]) + "\n")
        for row in range(16_000):
            daily = math.sin(2 * math.pi * row / 288)
            values = (f"{rng.gauss(20 + daily, NOISE):.3f}" for _ in range(CHANNELS))
            file.write(",".join([format_time(1.7e9 + 300 * row), *values]) + "\n")
    with Broker(site.folder, tls=certificates) as broker, noisy(chip, [20] * CHANNELS, 0.03):
        text = config(broker, "100ms", f'ca_file = "{certificates.ca}"') + 'baseline = "months.csv"'
        site.configure(text).start()
        while site.monitor()["phase"] not in ("watching", "alarm"):
            time.sleep(1)
        site.stop()
        site.start().until(lambda: site.status()["mqtt"]["connected"])
        for _ in range(10):
            ask(site.state_dir, command="mute", seconds=0)
        show("resident memory, grown and over TLS", resident_mib(site.process.pid), "MiB", 30)
        site.stop()
    size = (site.state_dir / "pump.state").stat().st_size
    show("written by a day's saves, grown", size * 86400 / routine_seconds(size) / 1e6, "MB", 5)


def start_up(site, broker, chip):
    """With a saved model to load, as at every start but the first."""
    ours, bare = [], []
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind("")
        for _ in range(9):
            began = time.monotonic()
            site.start(NOTIFY_SOCKET="@" + manager.getsockname()[1:].decode())
            while manager.recv(4096) != b"READY=1":
                pass
            ours.append(time.monotonic() - began)
            site.kill()
            began = time.monotonic()
            with bare_loop(broker, chip):
                bare.append(time.monotonic() - began)
    show("start to ready, median", statistics.median(ours), "s", 0.5, statistics.median(bare))


def learning_child(rows):
    rng = random.Random(0)
    names = [f"c{channel}" for channel in range(CHANNELS)]
    pipeline = Pipeline(MonitorSettings("pump", learn=Span(rows)), names, "site")
    pipeline.feed(Block(CHANNELS, array("d", [rng.gauss() for _ in range(rows * CHANNELS)])))
    command = [sys.executable, "-P", "-c", MEASURED_CHILD]
    child = subprocess.run(command, input=pipeline.job, capture_output=True, check=True)
    show(f"learning child's peak, {rows:,} rows", int(child.stderr) / 1024, "MiB", 100)


def latency(site, broker, chip, count):
    """From the moment that the deciding row was due to be read, which is the event's time."""
    levels = [20.0] * CHANNELS
    subscriber = broker.subscribe("tocsin/+/+/event")

    def heard(kind, at_least):
        return subscriber.wait(count=at_least, where=lambda m: m.json["event"] == kind)

    with noisy(chip, levels, 0.007):
        site.configure(config(broker, "20ms")).start()
        for number in range(count):
            if number % CHANNELS == 0:
                # What was accepted stays normal, so each round starts afresh.
                if number:
                    ask(site.state_dir, command="relearn")
                heard("armed", number // CHANNELS + 1)
            levels[number % CHANNELS] += 5
            raised = heard("raised", number + 1)
            time.sleep(0.3)
            ask(site.state_dir, command="ack")
            time.sleep(0.3)
        site.stop()
    offset = time.time() - time.monotonic()
    delays = [
        1000 * (message.arrived + offset - datetime.fromisoformat(message.json["time"]).timestamp())
        for message in raised
    ]
    show(f"deciding row to subscriber, median of {len(delays)}", statistics.median(delays), "ms")
    slow = statistics.quantiles(delays, n=100, method="inclusive")[98]
    show("deciding row to subscriber, 99th percentile", slow, "ms", 20)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of measuring the processor")
    parser.add_argument("--alarms", type=int, default=100)
    options = parser.parse_args()
    # As installing does; compiling at each start would cost time and memory.
    for folder in Path(tocsin.__file__).parent.iterdir():
        compileall.compile_dir(folder.absolute(), quiet=2)
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        with Site(tempfile.mkdtemp(dir=folder)) as site:
            chip = Chip(site.folder, CHANNELS)
            at_rest(site, broker, chip, options.seconds)
            start_up(site, broker, chip)
        with Site(tempfile.mkdtemp(dir=folder)) as site:
            grown(site, Chip(site.folder, CHANNELS))
        for rows in (7200, MOST_VALUES // CHANNELS):
            learning_child(rows)
        with Site(tempfile.mkdtemp(dir=folder)) as site:
            latency(site, broker, Chip(site.folder, CHANNELS), options.alarms)


if __name__ == "__main__":
    main()
