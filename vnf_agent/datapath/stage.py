"""A function's place in a live stream, and the node's one processor that all of them share."""

import time
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

from vnf_agent.datapath.header import GAP, LAST, LAST_GAP, PACKET, Frame
from vnf_agent.datapath.reorder import CAPACITY, Patience, Reorder, span
from vnf_agent.datapath.routes import LocalRoute

QUEUE_PACKETS = CAPACITY + 1024
"""Room for all that one missing packet can hold back."""
QUEUE_MS = 250
"""In model time. Whatever these limits say, the processor's queue takes two batches."""
_SLICE_S = 0.005
_ONE = (1).to_bytes(8)
_MAX_PAYLOAD = 0xFFFF


class Outlet(NamedTuple):
    """Where the results of a chain's stages go."""

    emit: Callable[[LocalRoute, Frame, float], None]
    counts: Counter[str]
    dropped: Counter[str]


class Processor:
    """Runs windows one at a time as they became ready, each for at least its modelled time."""

    def __init__(self) -> None:
        self.dilation = 1.0
        self._queue: deque[tuple[float, Stage, list[Frame], bool]] = deque()
        self._packets = 0
        self._free = 0.0

    def has_room(self, route: LocalRoute, packet_ms: float, now: float) -> bool:
        """Say whether another window of this route may queue."""
        longest_ms = max(QUEUE_MS, 2 * route.packets * packet_ms) * self.dilation
        most = max(QUEUE_PACKETS, 2 * route.packets)
        return self._packets < most and (self._free - now) * 1000 < longest_ms

    def submit(
        self, stage: "Stage", window: list[Frame], last: bool, model_ms: float, now: float
    ) -> None:
        """Queue a window."""
        self._free = max(self._free, now) + model_ms * self.dilation / 1000
        self._queue.append((self._free, stage, window, last))
        self._packets += len(window)

    @property
    def due(self) -> float | None:
        """When the next window ends."""
        return self._queue[0][0] if self._queue else None

    def advance(self, now: float) -> None:
        """Finish the windows that are due."""
        # A slow function must not keep the agent from its sockets and its controller.
        until = time.monotonic() + _SLICE_S
        while self._queue and self._queue[0][0] <= now and time.monotonic() < until:
            _, stage, window, last = self._queue.popleft()
            self._packets -= len(window)
            stage.finish(window, last, now)


class Stage:
    """Orders one route's packets, groups them in windows, and sends the function's results on.

    For each packet that ends here, filtered or lost, a gap goes on instead, so that the stops
    after this one do not wait for it.
    """

    def __init__(
        self,
        route: LocalRoute,
        seen: Frame,
        patience: Patience,
        processor: Processor,
        outlet: Outlet,
    ) -> None:
        self.route, self._processor, self._outlet = route, processor, outlet
        self.reorder = Reorder(seen.first, patience, self._take, self._count_lost, self._skip)
        self.closed = False
        self._like = seen._replace(payload=b"")
        self._code = route.code[seen.hop]
        self._packet_ms = route.functions[seen.hop]["packet_ms"]
        self._window: list[Frame] = []
        self._results: list[Frame] = []
        self._open_since: float | None = None
        """When the latest packet came, while the end of its batch has not."""
        self._refused: list[Frame] | None = None
        """The latest queued window, if it is only a gap that stands for refused packets."""

    def advance(self, now: float) -> float | None:
        """Give up what is overdue. Return when to call again."""
        if self.closed:
            return None
        if (due := self.reorder.advance(now)) is not None or self._open_since is None:
            return due
        if (due := self._open_since + self.reorder.patience.silent) > now:
            return due
        # The batch's last packet is lost, and no later one has come to show it.
        self._submit(True, now)
        return None

    def finish(self, window: list[Frame], last: bool, now: float) -> None:
        """Run the function on a window whose time is up."""
        if window is self._refused:
            self._refused = None
        route, results, outlet = self.route, self._results, self._outlet
        if self.closed:
            outlet.dropped["stale"] += len(window)
            return
        for kind, hop, route_id, stream, epoch, first, number, payload in window:
            if kind < GAP:
                packet = self._code.process(payload, route.reverse)
                if packet is None or len(packet) > _MAX_PAYLOAD:
                    outlet.counts["filtered"] += 1
                    kind, payload = GAP, _ONE
                else:
                    payload = packet
            results.append(Frame(kind, hop + 1, route_id, stream, epoch, first, number, payload))
        if last and results and results[-1].kind in (PACKET, GAP):
            results[-1] = results[-1]._replace(kind=LAST_GAP if results[-1].kind == GAP else LAST)
        if last or route.by_window or len(results) >= route.packets:
            self._results = []
            for frame in results:
                outlet.emit(route, frame, now)

    def _take(self, frame: Frame, now: float) -> None:
        self._window.append(frame)
        self._open_since = now
        last = frame.kind == LAST or frame.kind == LAST_GAP
        if last or len(self._window) >= self.route.window:
            self._submit(last, now)

    def _count_lost(self, count: int) -> None:
        self._outlet.counts["lost"] += count

    def _skip(self, start: int, count: int, now: float) -> None:
        self._take(self._gap(start, count), now)

    def _gap(self, start: int, count: int) -> Frame:
        return self._like._replace(kind=LAST_GAP, number=start, payload=count.to_bytes(8))

    def _submit(self, last: bool, now: float) -> None:
        window, self._window = self._window, []
        if last:
            self._open_since = None
        packets = sum([frame.kind < GAP for frame in window])
        if not window or self._processor.has_room(self.route, self._packet_ms, now):
            self._refused = None
            self._processor.submit(self, window, last, packets * self._packet_ms, now)
            return
        self._outlet.dropped["overload"] += packets
        self._count_lost(packets)
        # One gap grows for as long as the overload lasts, so memory does not.
        start = (self._refused or window)[0].number
        gap = self._gap(start, window[-1].number + span(window[-1]) - start)
        if self._refused:
            self._refused[0] = gap
        else:
            self._refused = [gap]
            self._processor.submit(self, self._refused, True, 0, now)
