"""The metrics, in version 0.0.4 of Prometheus's text format."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from tocsin import __version__
from tocsin.agent.events import SEVERITIES
from tocsin.agent.outputs.contract import Facts, Survey, severity_of

PHASES = ("waiting", "learning", "fitting", "watching", "alarm", "gated", "failed")

# Each name follows "tocsin_". Those that end in "_total" are counters, and the rest gauges.
METRICS = {
    "build_info": "Always 1, with the gateway's name and Tocsin's version.",
    "last_update_timestamp_seconds": "When these values were gathered.",
    "monitor_phase": "1 for the phase that the monitor is in.",
    "monitor_problem": "1 while the monitor has a problem of this severity.",
    "monitor_muted": "1 while the monitor's events are held back.",
    "monitor_alarms_total": "Raised and changed events since the daemon started.",
    "monitor_closeness_ratio": "The monitor's statistic over its threshold.",
    "monitor_learning_ratio": "How much of the baseline has been gathered.",
    "monitor_rows_total": "Rows that the monitor has seen.",
    "channel_reading": "The latest reading. Absent while the channel is missing.",
    "channel_expected_low": "The lowest reading that is usual at present.",
    "channel_expected_high": "The highest reading that is usual at present.",
    "channel_alarm": "1 while the channel is in alarm.",
    "channel_missing": "1 while the channel gives no valid readings.",
    "channel_beyond_limit": "1 while the channel is beyond a fixed limit.",
    "source_up": "1 while the source is being read, if only in part.",
    "source_degraded": "1 while a part of the source fails.",
    "source_readings_total": "Readings taken.",
    "source_missed_readings_total": "Readings not taken, as the one before was still under way.",
    "source_dropped_samples_total": "Samples lost to a limit or an overflow.",
    "output_connected": "1 while the output has a connection to its broker.",
    "output_backlog_events": "Events that wait to be delivered.",
    "output_delivered_events_total": "Events delivered since the daemon started.",
    "output_shed_events_total": "Events given up because too many waited.",
}
_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

# A name, its labels as they are written, and its value if it has one.
Sample = tuple[str, str, float | None]


class Snapshot(NamedTuple):
    device: str
    time: float
    survey: Survey
    # By monitor and severity.
    alarms: Mapping[tuple[str, str], int]


def render(snapshot: Snapshot) -> str:
    lines: dict[str, list[str]] = {name: [] for name in METRICS}
    for name, labels, value in _samples(snapshot):
        if value is not None:
            # Adding 0 makes a number of True and False.
            lines[name].append(f"tocsin_{name}{labels} {value + 0}\n")
    return "".join(_heading(name) + "".join(each) for name, each in lines.items() if each)


def _heading(name: str) -> str:
    kind = "counter" if name.endswith("_total") else "gauge"
    return f"# HELP tocsin_{name} {METRICS[name]}\n# TYPE tocsin_{name} {kind}\n"


def _labels(**labels: str | None) -> str:
    pairs = (f'{key}="{text.translate(_ESCAPES)}"' for key, text in labels.items() if text)
    return "{" + ",".join(pairs) + "}"


def _samples(snapshot: Snapshot) -> Iterator[Sample]:
    yield "build_info", _labels(device=snapshot.device, version=__version__), 1
    yield "last_update_timestamp_seconds", "", round(snapshot.time, 3)
    for name, state in snapshot.survey.monitors.items():
        yield from _monitor(name, state, snapshot.alarms)
        for channel, facts in state.get("channels", {}).items():
            yield from _channel(name, channel, facts)
    for name, health in snapshot.survey.sources.items():
        labels = _labels(source=name, type=health["type"])
        yield "source_up", labels, health["state"] in ("ok", "degraded")
        yield "source_degraded", labels, health["state"] == "degraded"
        yield "source_readings_total", labels, health["readings"]
        yield "source_missed_readings_total", labels, health["missed"]
        yield "source_dropped_samples_total", labels, health["dropped"]
    for name, link in snapshot.survey.links.items():
        labels = _labels(output=name)
        yield "output_connected", labels, link["connected"]
        yield "output_backlog_events", labels, link["backlog"]
        yield "output_delivered_events_total", labels, link["delivered"]
        yield "output_shed_events_total", labels, link["shed"]


def _monitor(name: str, state: Facts, alarms: Mapping[tuple[str, str], int]) -> Iterator[Sample]:
    for phase in PHASES:
        yield "monitor_phase", _labels(monitor=name, phase=phase), state["phase"] == phase
    for severity in SEVERITIES:
        labels = _labels(monitor=name, severity=severity)
        yield "monitor_problem", labels, severity_of(state) == severity
        yield "monitor_alarms_total", labels, alarms.get((name, severity), 0)
    labels = _labels(monitor=name)
    yield "monitor_muted", labels, state.get("muted")
    yield "monitor_closeness_ratio", labels, state.get("closeness")
    yield "monitor_learning_ratio", labels, state.get("progress")
    yield "monitor_rows_total", labels, state.get("rows")


def _channel(monitor: str, name: str, channel: Facts) -> Iterator[Sample]:
    labels = _labels(monitor=monitor, channel=name, unit=channel["unit"])
    expected = channel["expected"] or {}
    yield "channel_reading", labels, channel["value"]
    yield "channel_expected_low", labels, expected.get("low")
    yield "channel_expected_high", labels, expected.get("high")
    labels = _labels(monitor=monitor, channel=name)
    yield "channel_alarm", labels, channel["status"] == "alarm"
    yield "channel_missing", labels, channel["health"] == "missing"
    yield "channel_beyond_limit", labels, channel["health"] in ("high", "low")
