"""Applications' traffic on one node: what enters here, what is processed here, what ends here."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import Any

from vnf_agent.datapath import ip
from vnf_agent.datapath.header import BadFrame, Codec, Frame
from vnf_agent.datapath.reorder import Patience
from vnf_agent.datapath.routes import Classifier, LocalRoute, SequenceKey
from vnf_agent.datapath.sink import Sink
from vnf_agent.datapath.source import Source
from vnf_agent.datapath.stage import Outlet, Processor, Stage

PATIENCE = Patience(silent=1.0, overtaken=0.05)
_STAGES_PER_HOP = 4
"""A route gets a new stage each time that its source restarts or comes back to it."""


def patience_at(route: LocalRoute, hop: int, dilation: float) -> Patience:
    """Return how long the stop at the end of a hop waits for a missing packet."""
    stretch = max(1.0, dilation / 4)
    work_s = route.packets * sum(f["packet_ms"] for f in route.functions[:hop]) * dilation / 1000
    # Later stops wait longer, so that the stop next to a loss is the one that gives up.
    silent = PATIENCE.silent * stretch * (1 + hop / 4) + 2 * work_s
    return Patience(silent, PATIENCE.overtaken * stretch)


class Live:
    """Holds no socket and reads no timer: `now` is in seconds, on a clock that never goes back."""

    def __init__(
        self,
        codec: Codec,
        send: Callable[[bytes], object],
        deliver: Callable[[bytes], bool],
        dropped: Counter[str],
    ) -> None:
        self._codec, self._send, self._write, self._dropped = codec, send, deliver, dropped
        self.counts: dict[str, Counter[str]] = {}
        self._routes: dict[int, LocalRoute] = {}
        self._flows = ip.Flows()
        self._entries: list[tuple[Classifier, Source, Counter[str]]] = []
        self._sources: dict[SequenceKey, Source] = {}
        self._stages: dict[tuple[int, int], dict[tuple[int, int], Stage]] = {}
        self._sinks: dict[SequenceKey, Sink] = {}
        self._processor = Processor()
        self._timed: dict[Source | Stage | Sink, None] = {}
        """Those that may have a timer running."""

    def assign(
        self, routes: Mapping[int, LocalRoute], active: Collection[int], dilation: float, now: float
    ) -> dict[str, Any]:
        """Replace the routes. Return the mark of each inactive one that starts here."""
        kept = {r: route for r, route in routes.items() if route.match}
        for route in kept.values():
            self.counts.setdefault(route.chain, Counter(entered=0, delivered=0, filtered=0, lost=0))
        self._assign_sources(kept, active, now)
        self._processor.dilation = dilation
        for (route_id, hop), stages in list(self._stages.items()):
            for stage in stages.values():
                stage.closed = kept.get(route_id) is not stage.route
                stage.reorder.patience = patience_at(stage.route, hop, dilation)
            if kept.get(route_id) is not self._routes[route_id]:
                del self._stages[route_id, hop]
        self._routes = kept
        sinks: dict[SequenceKey, Sink] = {}
        for route in kept.values():
            if route.last_hop in route.ending:
                patience = patience_at(route, route.last_hop, dilation)
                sink = self._sinks.get(route.sequence)
                sink = sinks[route.sequence] = sink or Sink(
                    patience, self._deliver, self.counts[route.chain]
                )
                sink.reorder.patience = patience
        self._sinks = sinks
        marks: dict[str, Any] = {}
        for route in routes.values():
            if 0 in route.leaving and route.id not in active:
                source = self._sources.get(route.sequence)
                end = source.ends.get(route.id) if source else None
                # As text, because JSON readers may round integers above 2**53.
                marks[str(route.id)] = f"{source.epoch}:{end}" if source and end else None
        return marks

    def drained(self, route_id: int, mark: Any, now: float) -> bool:
        """Say whether all up to the source's mark is delivered or given up."""
        route = self._routes.get(route_id)
        if mark is None or not route or not (sink := self._sinks.get(route.sequence)):
            return True
        epoch, end = map(int, str(mark).split(":"))
        self._timed[sink] = None
        return sink.has_passed(epoch, end, now)

    def enter(self, packet: bytes, now: float) -> None:
        """Take a packet that an application on this host has sent."""
        if flow := self._flows.of(packet):
            for match, source, counts in self._entries:
                if match.covers(flow):
                    counts["entered"] += 1
                    source.push(packet, now)
                    self._timed[source] = None
                    return
        self._dropped["unmatched"] += 1

    def receive(self, route: LocalRoute, frame: Frame, now: float) -> None:
        """Take a frame of a hop that ends here, or raise `BadFrame`."""
        hop = frame.hop
        if self._routes.get(route.id) is not route:
            raise BadFrame("misrouted")
        if hop == route.last_hop:
            sink = self._sinks[route.sequence]
            self._timed[sink] = None
            sink.push(route, frame, now)
            return
        stages = self._stages.setdefault((route.id, hop), {})
        stage = stages.get((frame.epoch, frame.first))
        if not stage:
            if len(stages) >= _STAGES_PER_HOP:
                stages.pop(next(iter(stages))).closed = True
            outlet = Outlet(self._emit, self.counts[route.chain], self._dropped)
            patience = patience_at(route, hop, self._processor.dilation)
            stage = Stage(route, frame, patience, self._processor, outlet)
            stages[frame.epoch, frame.first] = stage
        self._timed[stage] = None
        stage.reorder.push(frame, route.spread[hop], now)

    def advance(self, now: float) -> float | None:
        """Do what is due. Return when to call again, or None if only a packet can help."""
        self._processor.advance(now)
        timers: dict[Source | Stage | Sink, float | None] = {}
        # A source's batch can wake a stage on this node, whose timer then counts too.
        while woken := self._timed:
            self._timed = {}
            timers.update((part, part.advance(now)) for part in woken)
        self._timed = {part: None for part, due in timers.items() if due is not None}
        dues = [due for due in (*timers.values(), self._processor.due) if due is not None]
        return min(dues, default=None)

    def _assign_sources(
        self, routes: Mapping[int, LocalRoute], active: Collection[int], now: float
    ) -> None:
        starting = [route for route in routes.values() if 0 in route.leaving]
        sending = {route.sequence: route for route in starting if route.id in active}
        for sequence in {route.sequence for route in starting} - self._sources.keys():
            self._sources[sequence] = Source(time.time_ns(), self._emit)
        for sequence, source in self._sources.items():
            source.switch(sending.get(sequence), now)
            source.ends = {r: end for r, end in source.ends.items() if r in routes}
        self._sources = {route.sequence: self._sources[route.sequence] for route in starting}
        self._entries = [
            (route.match, self._sources[sequence], self.counts[route.chain])
            for sequence, route in sending.items()
            if route.match
        ]

    def _emit(self, route: LocalRoute, frame: Frame, now: float) -> None:
        if route.is_local(frame.hop):
            try:
                self.receive(route, frame, now)
            except BadFrame as error:
                self._dropped[str(error)] += 1
        else:
            labels = route.spread[frame.hop]
            turn = frame.number
            if route.by_flow and (flow := self._flows.of(frame.payload)):
                turn = hash(flow)
            self._send(self._codec.encode(labels[turn % len(labels)], frame))

    def _deliver(self, packet: bytes) -> bool:
        if len(packet) > 9 and packet[9] == ip.SEALED:
            self._dropped["not_decrypted"] += 1
        elif self._write(packet):
            return True
        else:
            self._dropped["undeliverable"] += 1
        return False
