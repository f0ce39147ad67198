"""The start of a live stream: numbers an application's packets and cuts them into batches."""

from collections.abc import Callable

from vnf_agent.datapath.header import LAST, PACKET, Frame
from vnf_agent.datapath.routes import LocalRoute

FLUSH_S = 0.002
"""How long the first packet of a batch waits for the others."""


class Source:
    """The numbers run on across a chain's versions, so the destination keeps them in order."""

    def __init__(self, epoch: int, emit: Callable[[LocalRoute, Frame, float], None]) -> None:
        self.epoch, self._emit = epoch, emit
        self.route: LocalRoute | None = None
        self.ends: dict[int, int] = {}
        """By route: the number after the last packet that took it."""
        self._first = self._next = 0
        self._batch: list[bytes] = []
        self._due = 0.0

    def switch(self, route: LocalRoute | None, now: float) -> None:
        """End the open batch, and send the next ones on this route."""
        if route is not self.route:
            self._flush(now)
            self.route, self._first = route, self._next

    def push(self, packet: bytes, now: float) -> None:
        """Take a packet for the active route."""
        assert self.route
        if not self._batch:
            self._due = now + FLUSH_S
        self._batch.append(packet)
        if len(self._batch) >= self.route.packets:
            self._flush(now)

    def advance(self, now: float) -> float | None:
        """Send a batch that has waited long enough. Return when to call again."""
        if self._due <= now:
            self._flush(now)
        return self._due if self._batch else None

    def _flush(self, now: float) -> None:
        if not (self._batch and (route := self.route)):
            return
        batch, self._batch = self._batch, []
        start = self._next
        self._next = self.ends[route.id] = start + len(batch)
        for number, packet in enumerate(batch, start):
            kind = LAST if number + 1 == self._next else PACKET
            frame = Frame(kind, 0, route.id, route.stream, self.epoch, self._first, number, packet)
            self._emit(route, frame, now)
