"""Events as a person reads them."""

from tocsin.agent.events import Event
from tocsin.agent.printable import printable


def describe(event: Event) -> str:
    """One line; for `armed`, also one for each channel and warning."""
    when = f"{event['time']}  " if event["time"] else ""
    began = f" (since row {event['began']['sample']})" if "began" in event else ""
    lines = [
        f"{when}row {event['sample']}  {event['monitor']}  {event['event'].upper()}  "
        f"{event['summary']}{began}"
    ]
    if event["event"] == "armed":
        lines += [f"    {_channel(channel)}" for channel in event["channels"]]
        lines += [f"    warning: {warning['message']}" for warning in event["warnings"]]
    return "\n".join(map(printable, lines))


def _channel(channel: Event) -> str:
    parts = [", ".join(channel["found"]) or "steady"]
    if channel["level"] is not None:
        parts.insert(0, f"about {channel['level']:.15g}")
    if channel["smallest_step"]:
        parts.append(f"catches a step of {channel['smallest_step']:g}")
    return f"{channel['name']}: {'; '.join(parts)}"
