"""The one thread that touches packets."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from threading import Lock
from typing import Any, TypeVar

T = TypeVar("T")


class Loop:
    """Stays in compiled code until a measurement is due or another thread calls."""

    def __init__(self) -> None:
        # A pipe, because Python can tell one of signals.
        self.bell, self.ringer = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        self._calls: deque[tuple[Callable[[], Any], SimpleQueue[Any]]] = deque()
        self._stopped = self._ended = False
        self._ending = Lock()

    def call(self, action: Callable[[], T]) -> T:
        """From another thread: run the action between two packets, and return its result."""
        outcome: SimpleQueue[T | Exception] = SimpleQueue()
        with self._ending:
            if self._ended:
                return action()
            self._calls.append((action, outcome))
        self._ring()
        result = outcome.get()
        if isinstance(result, Exception):
            raise result
        return result

    def stop(self) -> None:
        """Make `run` return. Safe in a signal handler."""
        self._stopped = True
        self._ring()

    def run(self, advance: Callable[[], int | None], pump: Callable[[int | None], None]) -> None:
        """Serve until stopped.

        `advance` does what is due, and returns the nanoseconds until more is. `pump` moves packets
        for at most that long, and empties the bell when it returns for it.
        """
        with suppress(OSError), open("/proc/self/timerslack_ns", "w") as slack:
            slack.write("1")
        try:
            while not self._stopped:
                wait = advance()
                if wait is not None and wait > 400_000:
                    # The kernel lets a wait overrun by up to 0.5%, and a core is slow to leave a
                    # deep sleep, so a wait ends with a short step.
                    wait = min(wait * 99 // 100 - 150_000, 60 * 10**9)
                pump(wait)
                self._answer()
        finally:
            # Functions' threads still call while the agent closes.
            with self._ending:
                self._ended = True
                self._answer()

    def _answer(self) -> None:
        while self._calls:
            action, outcome = self._calls.popleft()
            try:
                outcome.put(action())
            except Exception as error:
                outcome.put(error)

    def _ring(self) -> None:
        with suppress(BlockingIOError):  # It rings already.
            os.write(self.ringer, b"\0")
