"""Numbered datagrams from n1 to n6 of an emulation, timed at the sockets."""

import struct
import time
from contextlib import suppress
from threading import Event, Thread

_DATAGRAM = struct.Struct("!Id10x")
"""With UDP's and IP's headers, 50 bytes."""
_MOST, _LAST_WAIT_S = 20_000, 0.4


class Stream:
    """It sends during the block. With a `count`, leaving the block waits until all are sent."""

    SOURCE_PORT = 4000

    def __init__(self, network, port, per_second, source_port=SOURCE_PORT, count=None):
        self.per_second, self.sent, self.delays_ms = per_second, 0, {}
        self._to, self._count = ("10.0.0.6", port), count
        self._sender, self._receiver = network.socket("n1"), network.socket("n6")
        self._sender.bind(("", source_port))
        self._receiver.bind(self._to)
        self._receiver.settimeout(0.02)
        self._stop, self._done = Event(), Event()
        self._threads = Thread(target=self._send), Thread(target=self._receive)

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        if not self._count:
            self._stop.set()
        self._threads[0].join()
        deadline = time.monotonic() + _LAST_WAIT_S
        while len(self.delays_ms) < self.sent and time.monotonic() < deadline:
            time.sleep(0.01)
        self._done.set()
        self._threads[1].join()
        self._sender.close()
        self._receiver.close()

    def _send(self):
        due = time.monotonic()
        while self.sent < (self._count or _MOST) and not self._stop.wait(due - time.monotonic()):
            self._sender.sendto(_DATAGRAM.pack(self.sent, time.monotonic()), self._to)
            self.sent += 1
            due += 1 / self.per_second

    def _receive(self):
        while not self._done.is_set():
            with suppress(TimeoutError):
                number, sent_at = _DATAGRAM.unpack(self._receiver.recv(100))
                self.delays_ms[number] = 1000 * (time.monotonic() - sent_at)
