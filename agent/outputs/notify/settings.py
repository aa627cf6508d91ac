"""Reads the [notify.NAME] sections."""

import re
from dataclasses import dataclass
from pathlib import Path

from tocsin.agent.config_table import Table
from tocsin.agent.credentials import find_secret
from tocsin.agent.events import SEVERITIES
from tocsin.agent.extras import lack_of
from tocsin.agent.mqtt.broker import duration_within
from tocsin.agent.names import matches, suggest
from tocsin.agent.outputs.contract import Output, OutputSettings
from tocsin.agent.outputs.notify.courier import Courier
from tocsin.agent.outputs.notify.hours import Hours, as_hours
from tocsin.agent.outputs.notify.message import trial_message
from tocsin.agent.outputs.notify.triage import Rules

# Each may have a child of its own at one time.
MOST_SECTIONS = 8
_SELDOMEST_UPDATE = 5.0


@dataclass(frozen=True)
class Notify(OutputSettings):
    name: str
    url_file: Path
    rules: Rules
    gather: float
    every: float

    def open(self, device: str, state_dir: Path) -> Output:
        from tocsin.agent.outputs.notify.recipient import Recipient

        return Recipient(self, device, state_dir)

    def try_notice(self, device: str) -> tuple[bool, str]:
        problem = Courier(self.url_file).send(trial_message(device, self.name))
        return problem is None, problem or "the service took a test message"


def configure(parent: Table, root: Table) -> dict[str, OutputSettings]:
    if lack := lack_of("notify"):
        parent.complain(None, lack)
    names = [name for name, value in parent.take_rest().items() if isinstance(value, dict)]
    if not names or len(names) < len(parent.values):
        parent.complain(None, "needs a name in single brackets, as in [notify.phone]")
    if len(names) > MOST_SECTIONS:
        parent.complain(None, f"has {len(names)} sections; keep to {MOST_SECTIONS}")
    return {f"notify.{name}": _read(name, parent.table(name), root) for name in names}


def _read(name: str, table: Table, root: Table) -> Notify:
    if not re.fullmatch(r"\w[\w-]{0,39}", name):
        table.complain(None, "needs a name of up to 40 letters, digits, - and _, such as on-call")
    monitors = _read_monitors(table, root)
    rules = Rules(
        table.choice("severity", SEVERITIES, "warning"),
        monitors,
        tuple(root.table("monitor").values) if monitors else (),
        table.read("hours", as_hours, Hours()),
        duration_within(table, "unseen_for", 1, 7 * 86400) or 0.0,
    )
    gather = duration_within(table, "gather", 0.1, 3600) or 10.0
    every = min(rules.unseen_for or _SELDOMEST_UPDATE, _SELDOMEST_UPDATE)
    return Notify(name, _find_url(table), rules, gather, every)


def _find_url(table: Table) -> Path:
    """No message repeats a value, which may be the secret itself."""
    fix = 'put the URL alone in a file, and write url_file = "/etc/tocsin/phone.url"'
    given = [key for key in ("url_file", "url_credential") if table.has(key)]
    exposed = [key for key in given if "://" in str(table.values[key])]
    if "url" in table.values and table.has("url"):
        exposed.append("url")
    for key in exposed:
        table.complain(key, f"cannot hold a URL, which is as secret as a password; {fix}")
    if not given and not exposed:
        table.complain("url_file", f"is missing; {fix}")
    return (None if exposed else find_secret(table, "url")) or Path()


def _read_monitors(table: Table, root: Table) -> tuple[str, ...]:
    patterns, names = table.texts("monitors", None), root.table("monitor").values
    if patterns == ():
        table.complain("monitors", "is empty, so nobody would be told; remove it to hear of all")
    # Only these sources turn up devices, whose monitors are named MONITOR-DEVICE.
    sources = root.table("source").values.values()
    devices = any(isinstance(each, dict) and each.get("type") == "mqtt" for each in sources)
    for pattern in patterns or ():
        if not any(
            matches(pattern, name) or (devices and pattern.startswith(f"{name}-")) for name in names
        ):
            table.complain("monitors", f"has no monitor {pattern!r}; {suggest(pattern, names)}")
    return patterns or ()
