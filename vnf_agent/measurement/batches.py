"""One node's part in a measurement: a generated batch on each route, timed by real clocks."""

import heapq
from collections import deque
from collections.abc import Callable, Mapping
from hashlib import shake_128

from vnf_agent.control.protocol import Arm, Report, RouteReport
from vnf_agent.datapath import ip
from vnf_agent.datapath.header import (
    ETHERNET_BYTES,
    GENERATED,
    HEADER_BYTES,
    BadFrame,
    Codec,
    Frame,
)
from vnf_agent.datapath.routes import LocalRoute

BURST = 64
GAP_NS = 50_000
"""After `BURST` frames, one leaves per gap: a software switch's socket holds only about 90."""
WARM_UP = 1 << 63
"""The number of a frame that only fills the switches' flow caches."""


class _Batch:
    """What this node holds and has seen of one route's batch."""

    def __init__(self, route: LocalRoute, rank: int, holds_ns: list[int]) -> None:
        self.route, self.rank, self.holds_ns = route, rank, holds_ns
        count = route.packets
        self.labels = {h: route.planned(h) for h in route.leaving}
        self.departures: dict[int, list[int | None]] = {h: [None] * count for h in route.leaving}
        self.arrivals: dict[int, list[int | None]] = {h: [None] * count for h in route.ending}
        self.windows: dict[int, list[tuple[int, int]]] = {f: [] for f in route.code}
        self.waiting: dict[int, dict[int, tuple[int, bytes]]] = {f: {} for f in route.code}
        """By function and packet: since when it is ready, and its payload."""
        self.outgoing: dict[int, dict[int, bytes]] = {h: {} for h in route.leaving}
        """By hop and packet: the frame, or on a local hop the payload."""
        self.corrupt = 0

    def report(self) -> RouteReport:
        return {
            "departures": {str(h): times for h, times in self.departures.items()},
            "arrivals": {str(h): times for h, times in self.arrivals.items()},
            "windows": {str(f): times for f, times in self.windows.items()},
            "corrupt": self.corrupt,
        }


class Measurement:
    """Sends, processes and receives as the plan says, and notes when each thing happened.

    Each timer is set from the time at which the step before it was due, so lateness does not add
    up over windows. The report holds only clock readings.
    """

    def __init__(
        self,
        arm: Arm,
        routes: Mapping[int, LocalRoute],
        codec: Codec,
        mtu: int,
        send: Callable[[bytes], object],
        clock: Callable[[], int],
    ) -> None:
        self.run = arm["run"]
        # A restarted controller may use a run's number again, but not with the same start.
        self.epoch = (arm["epoch_ns"] + arm["run"]) % (1 << 64)
        self._codec, self._send, self._clock = codec, send, clock
        self._ms = arm["dilation"] * 1e6
        self._batches: dict[int, _Batch] = {}
        for rank, route_id in enumerate(arm["routes"]):
            # A route that this node was not assigned has no stop here.
            if route := routes.get(route_id):
                _check_size(route, mtu)
                holds = arm["holds_ms"].get(str(route_id)) or [0.0] * (route.last_hop + 1)
                if len(holds) != route.last_hop + 1:
                    raise ValueError(f"chain {route.chain!r}: each hop needs one hold")
                holds_ns = [arm["epoch_ns"] + round(hold * self._ms) for hold in holds]
                self._batches[route_id] = _Batch(route, rank, holds_ns)
        order = [(route_id, index) for route_id, index in arm["order"]]
        here = [(r, f) for r, batch in self._batches.items() for f in batch.windows]
        if sorted(order) != sorted(here):
            raise ValueError("the order does not list exactly the functions assigned to this node")
        self._tasks = deque((self._batches[route_id], index) for route_id, index in order)
        self._running: tuple[range, int] | None = None
        """The window in process, and the clock's reading at its start."""
        self._free_ns = self._freed_ns = 0
        """When the latest window is due to end, and the clock's reading at the latest end."""
        self._held: list[tuple[int, int, int, int, int, int, int]] = []
        self._leaving: deque[tuple[_Batch, int, int]] = deque()
        self._warm_up_ns = arm.get("warm_up_ns")
        self._gap_ns = arm.get("gap_ns", GAP_NS)
        self._burst_ns = (arm.get("burst", BURST) - 1) * self._gap_ns
        self._paced_ns = self._late_ns = 0
        self._expected = sum(len(b.arrivals) * b.route.packets for b in self._batches.values())
        for batch in self._batches.values():
            if 0 in batch.outgoing:
                packets = range(batch.route.packets)
                for number in packets:
                    self._prepare(batch, 0, number, self._payload(batch.route, number))
                self._release(batch, 0, packets, 0)

    @property
    def done(self) -> bool:
        """Whether this node has done its whole part."""
        return not (self._expected or self._tasks or self._held or self._leaving)

    def report(self) -> Report:
        """Return what was seen so far."""
        routes = {str(route_id): batch.report() for route_id, batch in self._batches.items()}
        return {"routes": routes, "late_ns": self._late_ns}

    def receive(self, frame: Frame, stamp_ns: int) -> None:
        """Take a frame of this measurement, with the kernel's time of its arrival."""
        batch = self._batches.get(frame.route)
        if not batch or frame.hop not in batch.arrivals or batch.route.is_local(frame.hop):
            raise BadFrame("misrouted")
        if frame.number == WARM_UP:
            return
        if frame.number >= batch.route.packets:
            raise BadFrame("malformed")
        if batch.arrivals[frame.hop][frame.number] is not None:
            raise BadFrame("duplicate")
        self._arrive(batch, frame.hop, frame.number, frame.payload, stamp_ns, stamp_ns)

    def advance(self) -> int | None:
        """Do all that is due. Return when to call again, or None if only a frame can help."""
        while True:
            now = self._clock()
            if self._warm_up_ns and self._warm_up_ns <= now:
                self._warm_up()
            elif self._running and self._free_ns <= now:
                self._end_window(now)
            elif self._held and self._held[0][3] <= now:
                self._depart(now)
            elif self._leaving and self._paced_ns - self._burst_ns <= now:
                batch, hop, number = self._leaving.popleft()
                self._paced_ns = max(self._paced_ns, now) + self._gap_ns
                batch.departures[hop][number] = now
                self._send(batch.outgoing[hop].pop(number))
            elif self._running or not self._start_window():
                break
        timers = [self._free_ns] if self._running else []
        if self._warm_up_ns:
            timers.append(self._warm_up_ns)
        if self._held:
            timers.append(self._held[0][3])
        if self._leaving:
            # Wake for several frames at once.
            timers.append(self._paced_ns - self._burst_ns * 7 // 8)
        return min(timers, default=None)

    def _warm_up(self) -> None:
        self._warm_up_ns = None
        for batch in self._batches.values():
            route = batch.route
            for hop, labels in batch.labels.items():
                frame = Frame(GENERATED, hop, route.id, route.stream, self.epoch, 0, WARM_UP, b"")
                for label in () if route.is_local(hop) else dict.fromkeys(labels):
                    self._send(self._codec.encode(label, frame))

    def _payload(self, route: LocalRoute, number: int) -> bytes:
        seed = b"%d %d %d" % (self.epoch, route.id, number)
        return shake_128(seed).digest(max(0, route.packet_bytes - HEADER_BYTES))

    def _prepare(self, batch: _Batch, hop: int, number: int, payload: bytes) -> None:
        route = batch.route
        if not route.is_local(hop):
            frame = Frame(GENERATED, hop, route.id, route.stream, self.epoch, 0, number, payload)
            payload = self._codec.encode(batch.labels[hop][number], frame)
        batch.outgoing[hop][number] = payload

    def _release(self, batch: _Batch, hop: int, packets: range, ready_ns: int) -> None:
        due = max(ready_ns, batch.holds_ns[hop])
        # Departures within a microsecond are a tie: chain order decides, then hop, then packet.
        tie = (due + 500) // 1000, batch.rank, hop
        heapq.heappush(self._held, (*tie, due, packets.start, packets.stop, batch.route.id))

    def _depart(self, now: int) -> None:
        _, _, hop, due, start, stop, route_id = heapq.heappop(self._held)
        self._late_ns = max(self._late_ns, now - due)
        batch = self._batches[route_id]
        for number in range(start, stop):
            if batch.route.is_local(hop):
                batch.departures[hop][number] = now
                self._arrive(batch, hop, number, batch.outgoing[hop].pop(number), now, due)
            else:
                self._leaving.append((batch, hop, number))

    def _arrive(
        self, batch: _Batch, hop: int, number: int, payload: bytes, seen_ns: int, ready_ns: int
    ) -> None:
        batch.arrivals[hop][number] = seen_ns
        self._expected -= 1
        if hop < batch.route.last_hop:
            batch.waiting[hop][number] = ready_ns, payload
        elif payload != self._payload(batch.route, number):
            batch.corrupt += 1

    def _start_window(self) -> bool:
        if not self._tasks:
            return False
        batch, index = self._tasks[0]
        route, waiting = batch.route, batch.waiting[index]
        first = len(batch.windows[index]) * route.window
        window = range(first, min(first + route.window, route.packets))
        if len(waiting) < len(window) or not all(number in waiting for number in window):
            return False
        began, start, seen = self._clock(), self._free_ns, self._freed_ns
        route.code[index].rehearse([ip.sample(waiting[number][1]) for number in window])
        for number in window:
            ready_ns, payload = waiting.pop(number)
            start, seen = max(start, ready_ns), max(seen, batch.arrivals[index][number] or 0)
            self._prepare(batch, index + 1, number, payload)
        modelled = round(len(window) * route.functions[index]["packet_ms"] * self._ms)
        self._free_ns = start + max(modelled, self._clock() - began)
        self._late_ns = max(self._late_ns, self._free_ns - start - modelled)
        self._running = window, seen
        return True

    def _end_window(self, now: int) -> None:
        assert self._running
        (window, seen), (batch, index) = self._running, self._tasks[0]
        self._running, self._freed_ns = None, now
        self._late_ns = max(self._late_ns, now - self._free_ns)
        batch.windows[index].append((seen, now))
        last = window.stop == batch.route.packets
        if last:
            self._tasks.popleft()
        if batch.route.by_window:
            self._release(batch, index + 1, window, self._free_ns)
        elif last:
            self._release(batch, index + 1, range(window.stop), self._free_ns)


def _check_size(route: LocalRoute, mtu: int) -> None:
    where = f"chain {route.chain!r}: packet_bytes is {route.packet_bytes}"
    if route.packet_bytes < HEADER_BYTES:
        raise ValueError(f"{where}, but a frame's headers alone take {HEADER_BYTES}")
    if route.packet_bytes > mtu + ETHERNET_BYTES:
        raise ValueError(
            f"{where}, but the interface's MTU of {mtu} allows at most {mtu + ETHERNET_BYTES}"
        )
