"""The one thread that touches packets."""

import os
import select
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class Loop:
    """Sleeps until a descriptor is readable, a timer is due or another thread calls."""

    def __init__(self) -> None:
        self._bell = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._calls: deque[tuple[Callable[[], Any], SimpleQueue[Any]]] = deque()
        self._stopped = False
        self.readers: dict[int, Callable[[], None]] = {self._bell: self._answer}

    def call(self, action: Callable[[], T]) -> T:
        """From another thread: run the action between two packets, and return its result."""
        outcome: SimpleQueue[T | Exception] = SimpleQueue()
        self._calls.append((action, outcome))
        os.eventfd_write(self._bell, 1)
        result = outcome.get()
        if isinstance(result, Exception):
            raise result
        return result

    def stop(self) -> None:
        """Make `run` return. Safe in a signal handler."""
        self._stopped = True
        os.eventfd_write(self._bell, 1)

    def run(self, advance: Callable[[], float | None]) -> None:
        """Serve until stopped. `advance` does what is due, and returns the seconds to sleep."""
        with suppress(OSError), open("/proc/self/timerslack_ns", "w") as slack:
            slack.write("1")
        while not self._stopped:
            wait = advance()
            if wait is not None:
                # select counts microseconds where poll and epoll count milliseconds. The kernel
                # lets it overrun by up to 0.5% of the wait, and a core is slow to leave a deep
                # sleep, so a wait ends with a short step.
                wait = min(wait * 0.99 - 0.00015, 60) if wait > 0.0004 else max(wait, 0)
            for descriptor in select.select(self.readers, (), (), wait)[0]:
                self.readers[descriptor]()

    def _answer(self) -> None:
        os.eventfd_read(self._bell)
        while self._calls:
            action, outcome = self._calls.popleft()
            try:
                outcome.put(action())
            except Exception as error:
                outcome.put(error)
