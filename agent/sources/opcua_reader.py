"""Reads a subscription's present values, while a thread of its own keeps the session."""

import asyncio
import math
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from tocsin.agent.sources.contract import Reader, SourceError
from tocsin.agent.sources.opcua import OpcUa
from tocsin.agent.sources.opcua_session import open_session
from tocsin.agent.sources.opcua_subscription import Subscription

# How long opening waits for the first values. A slower server goes on in the background.
_FIRST_WAIT = 12.0
_CLOSING_TIME = 2.0


class OpcUaReader(Reader):
    """No news from a server that shows it is alive means that it sampled the same value again."""

    def __init__(self, source: OpcUa) -> None:
        self._source = source
        self._subscription = subscription = Subscription(source)
        self._failure: SourceError | None = None
        self._loop = asyncio.new_event_loop()
        # What the library's own tasks die of reaches `_keep` as well.
        self._loop.set_exception_handler(lambda *_: None)
        self._task = self._loop.create_task(self._keep())
        self._thread = threading.Thread(target=self._run, name="opcua", daemon=True)
        self._thread.start()
        self.channels = subscription.channels
        deadline = time.monotonic() + _FIRST_WAIT
        while self._thread.is_alive() and time.monotonic() < deadline:
            if subscription.attached and not subscription.awaited:
                break
            self._thread.join(0.02)

    def read(self) -> Sequence[float]:
        subscription = self._subscription
        if not self._thread.is_alive():
            raise self._failure or SourceError("the session has ended")
        self.channels = subscription.channels
        if time.monotonic() > subscription.fresh_until or not subscription.attached:
            self.faults = {"server": f"waiting to hear from {self._source.server.url}"}
            return [math.nan] * len(self.channels)
        names = (self.channels[column].name for column in subscription.awaited.copy())
        self.faults = dict.fromkeys(names, "the server has sent no value") | subscription.faults
        return subscription.values.copy()

    def close(self) -> None:
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._task.cancel)
        self._thread.join(_CLOSING_TIME)

    def _run(self) -> None:
        # A runner also ends whatever tasks the library leaves behind.
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(asyncio.wait([self._task]))

    async def _keep(self) -> None:
        try:
            async with open_session(self._source.server) as session:
                await self._subscription.keep(session)
        except SourceError as error:
            self._failure = error
