"""Kills the daemon at random moments while its broker, link, state files and disk fail too.

It plays a recording with many faults. Whatever happens, a subscriber must get exactly the events
of an undisturbed run, in order, each under one id. The state folder is a small tmpfs, in a mount
namespace of this script's own, so that it can really be full or read-only.
"""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager, suppress

from support.broker import Broker
from support.daemon import PLAYED, Site, essence, mqtt_section, record_rig
from support.relay import Relay

CYCLE = 600
CYCLES_PER_KILL = 10
SPEED = 8000


class Chaos:
    def __init__(self, site, broker, relay, seed):
        self.site, self.broker, self.relay = site, broker, relay
        self.rng = random.Random(seed)
        self.troubles = [
            self.calm,
            self.broker_down,
            self.black_hole,
            self.truncated_state,
            self.full_disk,
            self.calm,
            self.read_only_disk,
        ]

    def live_and_die(self):
        """One life in four is cut short as it starts; the others once events are flowing."""
        alarms = self.site.log.count("pump: raised")
        self.site.start()
        if self.rng.random() < 0.75:
            self.await_log("pump: raised", alarms)
        time.sleep(self.rng.uniform(0, 0.3))
        assert self.site.process.poll() is None, self.site.log[-2000:]
        self.site.kill()

    def await_log(self, text, seen):
        self.site.until(lambda: self.site.log.count(text) > seen, text)

    @contextmanager
    def calm(self):
        yield

    @contextmanager
    def broker_down(self):
        self.broker.stop()
        yield
        self.broker.start()

    @contextmanager
    def black_hole(self):
        self.relay.black_hole = True
        yield
        self.relay.strand()
        self.relay.black_hole = False

    @contextmanager
    def truncated_state(self):
        state = self.site.state_dir / "pump.state"
        if state.exists() and not state.with_name("pump.state.new").exists():
            os.truncate(state, self.rng.randrange(state.stat().st_size - 1))
        yield

    @contextmanager
    def full_disk(self):
        filler = self.site.state_dir / "filler"
        with suppress(OSError), filler.open("wb", buffering=0) as file:
            while True:
                file.write(bytes(4096))
        self.keeps_detecting("No space left on device")
        yield
        filler.unlink()

    @contextmanager
    def read_only_disk(self):
        subprocess.run(["mount", "-o", "remount,ro", self.site.state_dir], check=True)
        self.keeps_detecting("Read-only file system")
        yield
        subprocess.run(["mount", "-o", "remount,rw", self.site.state_dir], check=True)

    def keeps_detecting(self, complaint):
        """A new alarm must reach the subscriber while the disk is bad."""
        heard = len(self.subscriber.events())
        complaints = self.site.log.count(f"cannot save ({complaint})")
        self.site.start()
        self.await_log(f"cannot save ({complaint})", complaints)
        newest = max((event["sample"] for event in self.subscriber.events()), default=0)
        self.site.until(
            lambda: any(event["sample"] > newest for event in self.subscriber.events()[heard:]),
            "live delivery from a bad disk",
        )
        self.site.kill()

    def run(self, kills):
        self.subscriber = self.broker.subscribe("tocsin/+/+/event")
        # From here on there is always a spare state to fall back on.
        self.site.start()
        self.subscriber.wait_event("raised")
        self.site.kill()
        met = Counter()
        for number in range(kills):
            if number % len(self.troubles) == 0:
                self.rng.shuffle(self.troubles)
            trouble = self.troubles[number % len(self.troubles)]
            with trouble():
                self.live_and_die()
            met[trouble.__name__] += 1
        return met


def survive(site, kills, seed):
    site.state_dir.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=16m", "none", site.state_dir], check=True)
    rows = CYCLE * (CYCLES_PER_KILL * kills + 50)
    record_rig(site.folder / "rig.csv", rows, lambda row: row % CYCLE >= CYCLE - 100, seed)
    with Broker(site.folder) as broker, Relay(broker.port) as relay:
        config = mqtt_section(relay.url, 'reconnect_spread = "100ms"') + PLAYED
        # The same fault comes again and again, and would be learnt.
        config += "keep_learning = false\n"
        expected = site.configure(config.replace('"max"', str(SPEED))).undisturbed_events()
        chaos = Chaos(site, broker, relay, seed)
        met = chaos.run(kills)
        amid_chaos = len(chaos.subscriber.events())
        assert site.configure(config).start().wait(600) == 0, site.log[-2000:]
        chaos.subscriber.catch_up()
        received = essence(chaos.subscriber.events())
        repeats = len(chaos.subscriber.messages) - len(received)
    for place, (got, wanted) in enumerate(zip(received, expected, strict=False)):
        assert got == wanted, f"event {place} is {got}, not {wanted}"
    assert len(received) == len(expected), f"{len(received)} events of {len(expected)}"
    print(f"{kills} kills: {', '.join(f'{name} {count}' for name, count in sorted(met.items()))}")
    print(f"{site.log.count('is damaged')} damaged state files set aside")
    print(f"all {len(expected)} events arrived in order, {amid_chaos} of them amid the chaos")
    print(f"{repeats} were delivered again, under the same id")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.inside:
        with Site(options.inside) as site:
            survive(site, options.kills, options.seed)
        return 0
    user = [] if os.geteuid() == 0 else ["--map-root-user"]
    with tempfile.TemporaryDirectory() as folder:
        command = ["unshare", *user, "--mount", sys.executable, *sys.argv, "--inside", folder]
        return subprocess.run(command, env=os.environ | {"LOGNAME": "root"}).returncode


if __name__ == "__main__":
    sys.exit(main())
