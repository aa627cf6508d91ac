"""A daemon's status, laid out for a person."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group
from rich.text import Text

from tocsin.agent.creep import in_words
from tocsin.agent.printable import printable
from tocsin.agent.spans import format_duration

_BAR = 20
_BAD, _DOUBTFUL, _GOOD = "bold red", "yellow", "green"
_SEVERITIES = {"warning": "bold yellow", "critical": _BAD}
_PHASES = {
    "waiting": ("waiting for its first row", _DOUBTFUL),
    "learning": ("learning", "cyan"),
    "fitting": ("working out its model", "cyan"),
    "watching": ("watching", _GOOD),
    "gated": ("paused by its gate", ""),
    "alarm": ("ALARM", _BAD),
    "failed": ("FAILED", _BAD),
}
_STATUSES = {
    "alarm": ("ALARM", _BAD),
    "learning": ("learning", "cyan"),
    "unwatched": ("unwatched", _DOUBTFUL),
}


def display(status: dict[str, Any]) -> Group:
    lines = list(_gateway(status))
    shared = [warning["message"] for warning in status.get("warnings", [])]
    lines += [_line("", warning, _DOUBTFUL) for warning in shared]
    for name, monitor in status["monitors"].items():
        lines += [_line(""), *_monitor(name, monitor, shared)]
    lines.append(_line(""))
    for name, source in status["sources"].items():
        lines += _source(name, source)
    return Group(*lines)


def _line(plain: str, marked: str = "", style: str = "", rest: str = "") -> Text:
    return Text.assemble(printable(plain), (printable(marked), style), printable(rest))


def _gateway(status: dict[str, Any]) -> Iterator[Text]:
    uptime = format_duration(max(status["uptime"], 1))
    yield _line("", status["device"], "bold", f": tocsin {status['version']}, up {uptime}")
    if status["clock_synced"] is False:
        yield _line("clock: ", "not synchronised", _DOUBTFUL, ", so event times may be wrong")
    if status["reload_problem"]:
        yield _line("config: ", "the last reload was refused", _BAD, "; see `tocsin check`")
    if (link := status["mqtt"]) is None:
        yield _line("broker: none; events go to standard output")
    else:
        yield from _link("broker", link)
    for name, output in status.get("outputs", {}).items():
        yield from _link(name, output)


def _link(name: str, link: dict[str, Any]) -> Iterator[Text]:
    if "held" in link:
        state = ("FAILING", _BAD) if link["problem"] else ("ok", _GOOD)
        counts = f"; notices: {link['delivered']:,} sent, {link['backlog']:,} waiting"
        counts += f", {link['held']:,} held" + (f", {link['shed']:,} shed" if link["shed"] else "")
    elif "connected" in link:
        state = ("connected", _GOOD) if link["connected"] else ("NOT CONNECTED", _BAD)
        counts = f"; {link['delivered']:,} events delivered, {link['backlog']:,} waiting"
        counts += f", {link['shed']:,} shed" if link["shed"] else ""
    else:
        state, counts = ("FAILING", _BAD) if link["problem"] else ("ok", _GOOD), ""
    yield _line(f"{name} {link['url']}: ", *state, counts)
    if link["problem"]:
        yield _line("  ", link["problem"], _DOUBTFUL)


def _monitor(name: str, monitor: dict[str, Any], said: list[str]) -> Iterator[Text]:
    phase = monitor["phase"]
    until = f" until {monitor['muted_until']}" if monitor.get("muted_until") else ""
    muted = f", muted{until}" if monitor.get("muted") else ""
    word, style = _PHASES[phase]
    if severity := monitor.get("severity"):
        # A limit can be exceeded in any phase.
        word += f" ({severity})" if phase == "alarm" else f", BEYOND A LIMIT ({severity})"
        style = _SEVERITIES[severity]
    yield _line(f"monitor {name}: ", word, style, muted)
    warnings = [warning["message"] for warning in monitor.get("warnings", [])]
    for note in dict.fromkeys([*monitor["notes"], *warnings]):
        if note not in said:
            yield _line("  ", note, _DOUBTFUL)
    if "rows" not in monitor:
        return
    if alarm := monitor["alarm"]:
        since = alarm["time"] or f"row {alarm['sample']:,}"
        yield _line(
            "  ",
            alarm["summary"],
            _SEVERITIES[alarm.get("severity", "critical")],
            f" (raised at {since})",
        )
    if seen := monitor.get("seen"):
        at = f" at {seen['time']}" if seen["time"] else ""
        yield _line(f"  seen by {seen['by'] or 'someone'}{at}")
    if monitor["progress"] < 1:
        yield _line(f"  baseline  {_bar(monitor['progress'])}, {monitor['rows']:,} rows seen")
    elif phase != "fitting":
        if not alarm:
            yield _line(f"  closeness to alarm  {_bar(monitor['closeness'])}")
        yield _line(
            f"  rows: {monitor['rows']:,}; alarms: {monitor['alarms']:,}, "
            f"where chance alone would give {monitor['expected_alarms']:.2g} at most"
        )
    worst = [channel["name"] for channel in alarm["channels"]] if alarm else []
    yield from _channels({name: monitor["channels"][name] for name in worst} | monitor["channels"])


def _channels(channels: dict[str, Any]) -> Iterator[Text]:
    width = max(map(len, channels), default=0)
    unit_width = max((len(channel.get("unit") or "") for channel in channels.values()), default=0)
    for name, channel in channels.items():
        value = "-" if channel["value"] is None else f"{channel['value']:.6g}"
        unit = f" {channel.get('unit') or '':<{unit_width}}" if unit_width else ""
        word, style = _STATUSES.get(channel.get("status"), ("", _GOOD))
        if channel["health"] != "ok":
            word, style = ", ".join(filter(None, [word, channel["health"]])), _BAD
        band = channel.get("expected")
        usual = f"  (expected {band['low']:.15g} to {band['high']:.15g})" if band else ""
        usual += f"  {in_words(left)}" if (left := channel.get("time_left")) else ""
        yield _line(f"  {name:<{width}} {value:>12}{unit}  ", word or "ok", style, usual)


def _source(name: str, source: dict[str, Any]) -> Iterator[Text]:
    style = {"ok": _GOOD, "degraded": _DOUBTFUL, "failed": _BAD}.get(source["state"], "")
    counts = [f"{source[key]:,} {key}" for key in ("readings", "missed", "dropped") if source[key]]
    rest = f"; {', '.join(counts)}" if counts else ""
    yield _line(f"source {name} ({source['type']}): ", source["state"], style, rest)
    if source["problem"]:
        yield _line("  ", source["problem"], _DOUBTFUL)


def _bar(share: float) -> str:
    share = max(share, 0.0)
    return f"[{'#' * round(min(share, 1) * _BAR):.<{_BAR}}] {share:.0%}"
