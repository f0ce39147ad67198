"""What the figures and tables say about a plan."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from chainlane_drawing.text import lane_name
from optimizer.plan import EPS, Plan
from optimizer.simulator import Trace
from optimizer.timing import traces_of
from topologies.network import Arc

Span = tuple[float, float]


@dataclass(frozen=True)
class LaneSpan:
    """A lane, from its first departure to its last arrival."""

    hop: int
    lane: int
    path: tuple[str, ...]
    arrivals: list[float]
    span: Span

    @property
    def name(self) -> str:
        """As in "2b"."""
        return lane_name(self.hop, self.lane)


@dataclass(frozen=True)
class Processing:
    """A function of one chain."""

    chain: int
    function: int
    type: str
    node: str
    ready_ms: float
    """When the packets of its first window had arrived."""
    windows: list[Span]

    @property
    def span(self) -> Span:
        """How long it holds its node."""
        return self.windows[0][0], self.windows[-1][1]

    @property
    def stalls(self) -> list[Span]:
        """When it holds its node but waits for packets."""
        gaps = ((before[1], after[0]) for before, after in pairwise(self.windows))
        return [(start, end) for start, end in gaps if end > start + EPS]


@dataclass(frozen=True)
class Load:
    """What one direction of a link carries."""

    arc: Arc
    packets: int
    busy_ms: float
    reserved_mbps: float
    mbps: float


class Facts:
    """A valid plan, with the time of each packet and window: its own, or measured `traces`."""

    def __init__(self, plan: Plan, traces: list[Trace] | None = None) -> None:
        self.plan, self.scenario = plan, plan.scenario
        self.traces: list[Trace] = traces or traces_of(plan)
        self.end_ms = max((trace.completion_ms for trace in self.traces), default=0)

    def transfers(self, c: int) -> list[list[LaneSpan]]:
        """Return the chain's lanes, by hop."""
        trace = self.traces[c]
        hops: list[list[LaneSpan]] = []
        for h, hop in enumerate(self.plan.chains[c].hops):
            hops.append([])
            for k, lane in enumerate(lane for lane in hop.lanes if lane.packets):
                arrivals = [trace.arrivals[h][p] for p in lane.packets]
                span = min(trace.departures[h][p] for p in lane.packets), max(arrivals)
                hops[-1].append(LaneSpan(h, k, lane.path, arrivals, span))
        return hops

    def functions(self, c: int) -> list[Processing]:
        """Return the chain's functions, in order."""
        trace, types = self.traces[c], self.scenario.chains[c].functions
        ready = [max(arrivals[: self.scenario.window]) for arrivals in trace.arrivals]
        return [
            Processing(c, f, types[f].type, placed.node, ready[f], trace.windows[f])
            for f, placed in enumerate(self.plan.chains[c].functions)
        ]

    def holds(self, c: int) -> list[Span]:
        """Return, by hop, from when it could have left until it did."""
        trace = self.traces[c]
        last = 0 if self.scenario.forward == "window" else -1
        ready = [self.scenario.chains[c].release_ms, *(w[last][1] for w in trace.windows)]
        return [(could, min(left)) for could, left in zip(ready, trace.departures, strict=True)]

    @cached_property
    def hosted(self) -> dict[str, list[Processing]]:
        """The functions on each node that can run any."""
        nodes = self.scenario.topology.nodes
        found: dict[str, list[Processing]] = {n.name: [] for n in nodes if n.packets_per_ms}
        for c in range(len(self.traces)):
            for function in self.functions(c):
                found[function.node].append(function)
        return found

    def busy_ms(self, node: str) -> float:
        """Return how long the node's windows take."""
        return sum(end - start for f in self.hosted[node] for start, end in f.windows)

    @cached_property
    def loads(self) -> list[Load]:
        """The directions of links that carry packets, the busiest first."""
        packets: Counter[Arc] = Counter()
        reserved: dict[Arc, float] = {}
        for chain, planned in zip(self.scenario.chains, self.plan.chains, strict=True):
            for lane in (lane for hop in planned.hops for lane in hop.lanes if lane.packets):
                rate = chain.rate_mbps * len(lane.packets) / chain.packets
                for arc in pairwise(lane.path):
                    packets[arc] += len(lane.packets)
                    reserved[arc] = reserved.get(arc, 0) + rate
        links, size = self.scenario.topology.arcs, self.scenario.packet_bytes
        loads = [
            Load(arc, n, n * links[arc].packet_ms(size), reserved[arc], links[arc].mbps)
            for arc, n in packets.items()
        ]
        return sorted(loads, key=lambda load: -load.busy_ms)

    @property
    def featured(self) -> int | None:
        """The chain to show first: the one that splits the most hops."""

        def interest(c: int) -> tuple[int, int]:
            hops = self.plan.chains[c].hops
            nodes = {node for hop in hops for lane in hop.lanes for node in lane.path}
            return sum(len(hop.lanes) > 1 for hop in hops), len(nodes)

        return max(range(len(self.traces)), key=interest, default=None)
