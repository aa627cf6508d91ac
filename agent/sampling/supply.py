"""One monitor's supply of rows: from live sources on a clock, or from a playback."""

from abc import ABC, abstractmethod
from array import array
from collections.abc import Sequence

from tocsin.agent.monitor.intake.waiting_rows import BLOCK_COST, MOST_VALUES
from tocsin.agent.names import select
from tocsin.agent.rows import MAX_CHANNELS, Block
from tocsin.agent.sampling.align import Aligner, RowInbox
from tocsin.agent.sampling.between_rows import LimitInbox, take_between
from tocsin.agent.sampling.demand import Batch, Demand, no_such_channel
from tocsin.agent.sampling.health import log
from tocsin.agent.sampling.live import LiveWorker
from tocsin.agent.sampling.playback import Cursor, Playback
from tocsin.agent.sampling.worker import Worker
from tocsin.kernels.errors import InputError


class Supply(ABC):
    def __init__(self, monitor: str, demand: Demand, workers: Sequence[Worker]) -> None:
        self.monitor = monitor
        self.demand = demand
        self.workers = workers
        self.columns: tuple[str, ...] = ()
        self.ended = False
        self.failure: str | None = None
        # Why there are no rows yet.
        self.waiting: str | None = "its sources are opening"

    @abstractmethod
    def take(self, now: int, held: bool) -> Batch | None: ...

    @abstractmethod
    def due(self) -> int | None:
        """The tick at which to take again, or None if a worker will say when."""

    def _match(self, names: Sequence[str]) -> tuple[str, ...]:
        for pattern in self.demand.inputs:
            if not select([pattern], names):
                raise InputError(no_such_channel(pattern, names))
        columns = tuple(select(self.demand.inputs, names))
        if len(columns) > MAX_CHANNELS:
            raise InputError(f"{len(columns)} channels match; list at most {MAX_CHANNELS}")
        return columns

    def _empty(self) -> Block:
        return Block(len(self.columns), array("d"))


class LiveSupply(Supply):
    def __init__(
        self, monitor: str, demand: Demand, workers: Sequence[LiveWorker], epoch: int
    ) -> None:
        super().__init__(monitor, demand, workers)
        self.inboxes = [
            LimitInbox(worker, demand.limited, epoch) if demand.limited else RowInbox(worker)
            for worker in workers
        ]
        self._epoch = epoch
        self._aligner: Aligner | None = None
        self._due: int | None = 0

    def due(self) -> int | None:
        return None if self.ended else self._due

    def take(self, now: int, held: bool) -> Batch | None:
        aligner = self._aligner
        if aligner is None:
            self._aligner = aligner = self._bind(now)
            self._due = None if aligner is None else now
            if aligner is None:
                return None
            known = {n: v for inbox in self.inboxes for n, v in inbox.worker.latest.copy().items()}
            gaps = aligner.known_gaps()
            return Batch(self.monitor, self.columns, self._empty(), gaps=gaps, known=known)
        if self.inboxes[0].worker.ended and self._is_over():
            self.ended = not held
            self._due = None
            return None if held else Batch(self.monitor, self.columns, self._empty(), ended=True)
        block = aligner.take(now, self._epoch)
        self._due = aligner.due(now)
        if block is None:
            return None
        known = {}
        for inbox in self.inboxes:
            # One at a time, as the worker may be adding more.
            while inbox.known:
                known.update([inbox.known.popitem()])
        between = take_between(self.inboxes) if self.demand.limited else None
        return Batch(self.monitor, self.columns, block, known=known, between=between)

    def _is_over(self) -> bool:
        return all(inbox.worker.ended and not inbox.queue for inbox in self.inboxes)

    def _bind(self, now: int) -> Aligner | None:
        try:
            self.columns = self._find_columns()
        except InputError as error:
            if self.waiting != str(error):
                log.warning("monitor %s is waiting: %s", self.monitor, error)
            self.waiting = str(error)
        if not self.columns:
            for inbox in self.inboxes:
                # Nobody will read these; keep only what a first row could use.
                while len(inbox.queue) > 1:
                    inbox.queue.popleft()
            return None
        self.waiting = None
        sources = set(map(_source, self.columns))
        for inbox in self.inboxes:
            inbox.columns = frozenset(self.columns)
            if inbox.worker.name not in sources:
                inbox.worker.inboxes = tuple(o for o in inbox.worker.inboxes if o is not inbox)
        self.inboxes = [inbox for inbox in self.inboxes if inbox.worker.name in sources]
        return Aligner(self.inboxes, self.columns, self.demand.every, now)

    def _find_columns(self) -> tuple[str, ...]:
        """Empty while it is too soon to tell."""
        unknown = {worker.name: worker for worker in self.workers if worker.channels is None}
        if any(worker.health.state == "opening" for worker in unknown.values()):
            return ()
        names = [name for worker in self.workers for name in worker.channels or ()]
        # A sensor that is absent at start keeps its column, so that what was learnt still fits.
        unsure = unknown.keys() | {
            inbox.worker.name for inbox in self.inboxes if inbox.worker.grows
        }
        saved = [name for name in self.demand.columns if name in names or _source(name) in unsure]
        if strangers := unknown.keys() - map(_source, saved):
            raise InputError(f"source {min(strangers)} has not yet shown its channels")
        if set(select(self.demand.inputs, names)) <= set(saved):
            return self._match(saved + [name for name in names if name not in saved])
        return self._match(names + [name for name in saved if _source(name) in unknown])


class PlayedSupply(Supply):
    def __init__(self, monitor: str, demand: Demand, playback: Playback) -> None:
        super().__init__(monitor, demand, [playback])
        self._position = demand.position
        self._indices: list[int] = []
        self._held = False
        # The values handed over since the monitor began to wait for a model.
        self._waiting = 0
        self.follow(playback)

    def follow(self, playback: Playback) -> None:
        """Carries on from where it is, in a playback that has yet to reach that row."""
        self.workers = [playback]
        self.playback = playback
        self.cursor = Cursor(self._position)
        self._channels: tuple[str, ...] | None = None

    def due(self) -> int | None:
        ready = self.cursor.blocks or self.playback.ended
        return 0 if ready and not (self._held or self.ended) else None

    def take(self, now: int, held: bool) -> Batch | None:
        playback = self.playback
        live = not playback.source.repeatable or playback.source.speed == 1
        self._waiting *= held
        # Limits must not wait for a fit, so live rows go on while the monitor has room for them.
        self._held = held = held and not (
            live and self.cursor.blocks and self._waiting < MOST_VALUES // 2
        )
        over = playback.ended
        if playback.channels is not self._channels and playback.channels is not None:
            return self._bind(playback.channels)
        if held:
            return None
        if self.cursor.blocks:
            block, self._position = self.cursor.blocks.popleft()
            playback.room.set()
            block = block.columns(self._indices)
            self._waiting += len(block.values) + BLOCK_COST
            return Batch(self.monitor, self.columns, block, self._position, live=live)
        if over and playback.error:
            self._fail(f"source {playback.name}: {playback.error}")
        elif over:
            self.ended = True
            return Batch(self.monitor, self.columns, self._empty(), self._position, ended=True)
        return None

    def _bind(self, channels: tuple[str, ...]) -> Batch | None:
        self._channels = channels
        try:
            self.columns = self._match(channels)
        except InputError as error:
            self._fail(f"monitor {self.monitor}: {error}")
            log.error("%s", self.failure)
            return None
        self.waiting = None
        self._indices = [channels.index(column) for column in self.columns]
        return Batch(self.monitor, self.columns, self._empty(), self._position)

    def _fail(self, failure: str) -> None:
        self.waiting = self.failure = failure
        self.ended = True
        self.playback.cursors = tuple(c for c in self.playback.cursors if c is not self.cursor)
        self.playback.room.set()


def _source(channel: str) -> str:
    return channel.partition(".")[0]
