"""The main thread's one place of waiting: for sockets, signals and other threads."""

import os
import select
import signal
from collections.abc import Callable
from functools import partial

_MOST_AT_ONCE = 16


class Loop:
    """`wake()` ends the present or the next wait, and any thread may call it."""

    def __init__(self) -> None:
        self._poll = select.epoll()
        self._handlers: dict[int, Callable[[], object]] = {}
        # This rings for every row. Edge-triggered, it need never be read, which saves a call.
        bell = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._poll.register(bell, select.EPOLLIN | select.EPOLLET)
        self.wake: Callable[[], None] = partial(os.eventfd_write, bell, 1)
        signals, self._signalled = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self.watch(signals, partial(os.read, signals, 4096))

    def watch(self, descriptor: int, on_readable: Callable[[], object]) -> None:
        self._poll.register(descriptor, select.EPOLLIN)
        self._handlers[descriptor] = on_readable

    def forget(self, descriptor: int) -> None:
        self._poll.unregister(descriptor)
        del self._handlers[descriptor]

    def on_signal(self, number: signal.Signals, handle: Callable[[int], None]) -> None:
        """`handle` interrupts the main thread anywhere, so it should only leave a note."""
        signal.set_wakeup_fd(self._signalled, warn_on_full_buffer=False)
        signal.signal(number, lambda number, _: handle(number))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [number])

    def wait(self, seconds: float) -> None:
        for descriptor, _ in self._poll.poll(max(seconds, 0), _MOST_AT_ONCE):
            if descriptor in self._handlers:
                self._handlers[descriptor]()
