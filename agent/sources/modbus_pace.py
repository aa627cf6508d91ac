"""Asks a Modbus unit no faster than it can answer, and finds out how fast that is."""

import time

from tocsin.agent.sources.modbus_transport import RefusedError, Request, SilentError, Transport

# The seconds between a reply and the next request that are tried, in turn.
PAUSES = (0.0, 0.1, 0.3, 1.0)
# A noisy line loses a request now and then, but seldom this many in a row.
_EVIDENCE = 3
# Seconds after which a shorter pause is tried again.
_DOUBTED = 6 * 3600.0
# Busy, and silent behind a gateway.
_NOT_NOW = (6, 11)


class PacedUnit:
    """A given `pause` is kept to, and nothing is learnt."""

    def __init__(self, transport: Transport, pause: float | None) -> None:
        self._transport = transport
        self._given = pause
        self._level = 0
        self._learnt_at = 0.0
        # Requests in a row that failed soon after a reply, and worked after a longer pause.
        self._hurried = 0
        self._silent = False

    @property
    def pause(self) -> float:
        return PAUSES[self._level] if self._given is None else self._given

    def ask(self, request: Request) -> bytes:
        now, line = time.monotonic(), self._transport.line
        if self._level and now - self._learnt_at > _DOUBTED:
            self._level, self._learnt_at = self._level - 1, now
        # A unit that seems dead gets one try, so as not to hold the others up, but a fair one.
        pause = max(self.pause, PAUSES[-2]) if self._silent and self._given is None else self.pause
        soon = max(now - line.heard_at, pause) < PAUSES[-1] and self._given is None
        try:
            data = self._ask(request, pause)
        except (SilentError, RefusedError) as error:
            if isinstance(error, RefusedError) and error.code not in _NOT_NOW:
                raise
            was_silent, self._silent = self._silent, True
            if was_silent or not soon:
                raise
            data = self._ask(request, PAUSES[-1])
            self._note_hurry()
        else:
            self._hurried *= not soon
        self._silent = False
        return data

    def _ask(self, request: Request, pause: float) -> bytes:
        while True:
            try:
                return self._transport.ask(request, pause)
            except SilentError:
                if not self._transport.line.asked_too_soon:
                    raise

    def _note_hurry(self) -> None:
        self._hurried += 1
        if self._hurried >= _EVIDENCE:
            self._level = min(self._level + 1, len(PAUSES) - 1)
            self._hurried, self._learnt_at = 0, time.monotonic()
