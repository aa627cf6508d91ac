"""Past alarms and exceeded limits, with who answered each and how."""

from collections.abc import Collection
from typing import Any

from tocsin.agent.events import ALARMS
from tocsin.agent.monitor.alarm.wording import Notice
from tocsin.agent.stored import Saved
from tocsin.kernels.errors import InputError

# Of each kind, so that a chattering limit cannot push the alarms out.
MOST_RECORDS = 32
MOST_ANSWERS = 8
SHORT_ID = 8

Record = dict[str, Any]


class History:
    def __init__(self) -> None:
        # Oldest first.
        self.records: list[Record] = []
        # Who last said that they are on it, until something new goes wrong.
        self.seen: dict[str, Any] | None = None

    def note(self, notice: Notice, identity: str | None, moment: dict[str, Any]) -> None:
        """`identity` is that of the notice's event, or None if a mute holds it back."""
        event = notice["event"]
        if event in (*ALARMS, "cleared"):
            record = self.standing()
        elif event in ("limit_exceeded", "limit_ok"):
            name = notice["channels"][0]["name"]
            record = next((r for r in self._open("limit") if r["channels"] == [name]), None)
        else:
            return
        if event in ("cleared", "limit_ok"):
            if record is not None:
                how = {"reason": notice.get("reason", "recovered"), "summary": notice["summary"]}
                record["cleared"] = moment | how
            return
        record = record or self._begin("alarm" if event in ALARMS else "limit", notice, moment)
        record["id"] = record["id"] or identity
        if notice.get("severity", "critical") != record["severity"] == "warning":
            record["severity"], self.seen = "critical", None
        for channel in notice["channels"]:
            if channel["name"] not in record["channels"]:
                record["channels"].append(channel["name"])
                self.seen = None

    def _begin(self, kind: str, notice: Notice, moment: dict[str, Any]) -> Record:
        same = [record for record in self.records if record["kind"] == kind]
        if len(same) >= MOST_RECORDS and (over := [r for r in same if r["cleared"]]):
            self.records.remove(over[0])
        record = {
            "id": None,
            "kind": kind,
            "severity": notice.get("severity", "critical"),
            **moment,
            "began": notice.get("began", moment),
            "channels": [],
            "summary": notice["summary"],
            "answers": [],
            "cleared": None,
        }
        self.records.append(record)
        return record

    def _open(self, kind: str) -> list[Record]:
        return [r for r in self.records if r["kind"] == kind and not r["cleared"]]

    def standing(self) -> Record | None:
        return next(iter(self._open("alarm")), None)

    def see(self, answer: dict[str, Any]) -> None:
        self.seen = {"by": answer["by"], "time": answer["time"]}
        for record in (*self._open("alarm"), *self._open("limit")):
            add_answer(record, answer)

    def drop_limits(self, columns: Collection[str], moment: dict[str, Any]) -> None:
        """Ends the records of channels that have left the monitor."""
        for record in self._open("limit"):
            if (name := record["channels"][0]) not in columns:
                record["cleared"] = moment | {"reason": "removed", "summary": f"{name} was removed"}

    def find(self, identity: str) -> Record | None:
        """By its id, or by the start of it that `tocsin history` shows."""
        if len(identity) < SHORT_ID:
            return None
        record = next((r for r in self.records if (r["id"] or "").startswith(identity)), None)
        if record is not None and record["kind"] == "limit":
            raise InputError(f"{identity} is a fixed limit; change high or low in the config")
        return record

    def save(self) -> Saved:
        return {"records": self.records, "seen": self.seen}

    def restore(self, saved: Saved) -> None:
        self.records, self.seen = [dict(record) for record in saved["records"]], saved["seen"]


def add_answer(record: Record | None, answer: dict[str, Any]) -> None:
    """The first answer and the latest ones are kept."""
    if record is not None:
        record["answers"].append(answer)
        del record["answers"][1 : 1 - MOST_ANSWERS]
