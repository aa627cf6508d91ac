"""What each plant protocol costs the whole daemon, armed and connected to Mosquitto.

The sensors are simulated, and every one changes every second. The first row reads as many hwmon
files, and so shows what the monitors and the broker take. The outputs are added to that one.
"""

import argparse
import compileall
import random
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

from daemon import cpu_seconds, resident_mib

import tocsin
from support import foreign
from support.broker import HOST, Broker, reserve_port
from support.daemon import Chip, Site, mqtt_section

SOURCES = {
    "OPC UA, encrypted": foreign.opcua,
    "BACnet": foreign.bacnet,
    "Sparkplug B, in": foreign.sparkplug,
}
OUTPUTS = {
    "None": "",
    "Sparkplug B, out each second": '[sparkplug]\ngroup = "Own"\nevery = "1s"\n',
    "Prometheus, a scrape each 15 s": "[prometheus]\nport = {port}\n",
    "Prometheus, as a file": '[prometheus]\ntextfile = "tocsin.prom"\n',
}
MONITOR = '[monitor.{0}]\nchannels = ["{0}.*"]\nlearn = 60\nfalse_alarm_every = "1y"\n'
HWMON = '[source.{0}]\ntype = "hwmon"\nname = "chip"\nroot = "{1}/{0}/sys"\n'


def start_all(stack, folder, halves, port):
    """Two sources and two monitors in each daemon, as either holds 256 channels at most."""
    broker, sites = stack.enter_context(Broker(folder)), {}
    for number, title in enumerate([*SOURCES, *OUTPUTS]):
        site = sites[title] = stack.enter_context(Site(tempfile.mkdtemp(dir=folder)))
        text = mqtt_section(broker.url) + "".join(map(MONITOR.format, halves))
        if title in SOURCES:
            count = sum(map(len, halves.values()))
            peer = SOURCES[title](site.folder, broker, count=count, period=1000)
            _, keys, place = stack.enter_context(peer)
            text += "".join(foreign.source_section(n, keys, place, halves[n], "1s") for n in halves)
        else:
            text += "".join(HWMON.format(name, folder) for name in halves)
            text += OUTPUTS[title].format(port=port)
        site.configure(text, f'[device]\nname = "site{number}"\nstate_dir = "state"\n')
    return {title: site.start() for title, site in sites.items()}


def measure(points, seconds):
    """By title: resident MiB, and the percentage of a core."""
    halves = {"a": range(points // 2), "b": range(points // 2, points)}
    rng, opener = random.Random(0), urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def run_for(duration):
        for second in range(duration):
            for chip in chips:
                for channel in range(points // 2):
                    chip.set(rng.gauss(20, 0.05), channel + 1)
            time.sleep(1 - time.time() % 1)
            if second % 15 == 14:
                opener.open(f"http://{HOST}:{port}/metrics").read()

    def is_armed(site):
        return all(m["phase"] in ("watching", "alarm") for m in site.status()["monitors"].values())

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        chips = [Chip(folder / name, points // 2) for name in halves]
        port = stack.enter_context(reserve_port()).getsockname()[1]
        sites = start_all(stack, folder, halves, port)
        run_for(60)
        while not all(map(is_armed, sites.values())):
            run_for(5)
        pids = {title: site.process.pid for title, site in sites.items()}
        began, before = time.monotonic(), {title: cpu_seconds(pid) for title, pid in pids.items()}
        run_for(seconds)
        share = 100 / (time.monotonic() - began)
        costs = {
            t: (resident_mib(p), share * (cpu_seconds(p) - before[t])) for t, p in pids.items()
        }
        for title, site in sites.items():
            status = site.status()
            parts = [*status["sources"].values(), *status["outputs"].values()]
            assert not any(part["problem"] for part in parts), (title, parts)
        return costs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="of measuring the processor")
    seconds = parser.parse_args().seconds
    for folder in Path(tocsin.__file__).parent.iterdir():
        compileall.compile_dir(folder.absolute(), quiet=2)
    few, many = measure(8, 15), measure(500, seconds)
    print(f"{'':<32}{'8 points':>12}{'500 points':>14}{'of a core':>12}")
    for title in dict.fromkeys(["None", *many]):
        (least, _), (most, share) = few[title], many[title]
        print(f"{title:<32}{least:>8.1f} MiB{most:>10.1f} MiB{share:>11.2f}%")


if __name__ == "__main__":
    main()
