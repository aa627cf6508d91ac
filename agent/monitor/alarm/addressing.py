"""Makes an event of a notice: its id, device, monitor, row and time."""

from hashlib import blake2b

from tocsin.agent.events import SCHEMA, Event, format_time, to_json
from tocsin.agent.monitor.alarm.wording import Notice


class Addressing:
    def __init__(self, device: str, monitor: str, salt: str) -> None:
        self._device, self._monitor, self._salt = device, monitor, salt
        # The events made so far, which goes into each id.
        self.count = 0
        # Limits and dropouts may overtake alarms, so they are counted apart and change no id.
        self.sensor_count = 0

    def wrap(self, notice: Notice, sample: int, time: float) -> Event:
        if notice["event"].startswith(("limit_", "sensor_")):
            count = self.sensor_count = self.sensor_count + 1
        elif notice["event"] == "reminder":
            # Its row sets it apart, and so a change of `remind` changes no other id.
            count = 0
        else:
            count = self.count = self.count + 1
        body = {
            "event": notice["event"],
            "device": self._device,
            "monitor": self._monitor,
            "sample": sample,
            "time": format_time(time),
        } | notice
        identity = f"{self._salt} {count} {to_json(body)}".encode(errors="replace")
        return {"schema": SCHEMA, "id": blake2b(identity, digest_size=16).hexdigest()} | body
