"""The exact event simulator, for both timing rules and both ways of forwarding."""

import heapq
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from optimizer.choices import Choices, Task
from optimizer.plan import EPS
from optimizer.scenario import Scenario
from topologies.network import Arc

_NOT_YET = -1.0


class Deadlock(ValueError):
    """The order on the nodes makes functions wait for each other in a circle."""


@dataclass
class Trace:
    """When everything happened to one chain, in model milliseconds."""

    departures: list[list[float]]
    """By hop and packet."""
    arrivals: list[list[float]]
    """By hop and packet."""
    windows: list[list[tuple[float, float]]]
    """Start and end, by function and window."""

    @property
    def completion_ms(self) -> float:
        """When the last packet reached the destination."""
        return max(self.arrivals[-1])


def simulate(
    scenario: Scenario,
    choices: Choices,
    starts_ms: Sequence[Sequence[float]] | None = None,
    reverse_ties: bool = False,
) -> list[Trace]:
    """Time the choices as early as the rules allow, with no function before its `starts_ms`.

    `reverse_ties` lets the last packet win a tie, to see how much a plan depends on ties.
    """
    return _Simulation(scenario, choices, starts_ms, -1 if reverse_ties else 1).run()


def _not_before(earliest: float, planned: float) -> float:
    # Keep a planned time to the last bit: rounding noise could turn a tie around.
    return planned if planned and planned >= earliest - EPS else earliest


class _Simulation:
    def __init__(
        self,
        scenario: Scenario,
        choices: Choices,
        starts_ms: Sequence[Sequence[float]] | None,
        tie_sign: int,
    ) -> None:
        self.scenario, self.routes = scenario, choices.routes
        self.starts_ms, self.tie_sign = starts_ms, tie_sign
        self.links = {
            arc: (link.packet_ms(scenario.packet_bytes), link.delay_ms)
            for arc, link in scenario.topology.arcs.items()
        }
        self.windows = [scenario.windows(chain) for chain in scenario.chains]
        self.traces = [
            Trace(
                [[_NOT_YET] * chain.packets for _ in route.lanes],
                [[_NOT_YET] * chain.packets for _ in route.lanes],
                [[] for _ in route.nodes],
            )
            for chain, route in zip(scenario.chains, self.routes, strict=True)
        ]
        self.queues = {node: deque(tasks) for node, tasks in choices.order.items()}
        self.node_free: dict[str, float] = defaultdict(float)
        self.link_free: dict[Arc, float] = defaultdict(float)
        self.woken: deque[str] = deque()
        self.paths: dict[Task, dict[int, list[Arc]]] = {}
        self.events: list[tuple[float, int, int, int, float, int]] = []

    def run(self) -> list[Trace]:
        for c, chain in enumerate(self.scenario.chains):
            self._depart(c, 0, range(chain.packets), chain.release_ms)
        while self.woken or self.events:
            if self.woken:
                self._process(self.woken.popleft())
            else:
                self._cross_link()
        if stuck := sorted(node for node, queue in self.queues.items() if queue):
            raise Deadlock(f"the functions on {', '.join(stuck)} wait for each other")
        return self.traces

    def _depart(self, c: int, h: int, packets: range, ready: float) -> None:
        route = self.routes[c]
        now = _not_before(ready, route.holds_ms[h]) if route.holds_ms else ready
        for p in packets:
            self.traces[c].departures[h][p] = now
        if not route.lanes[h]:
            for p in packets:
                self._arrive(c, h, p, now)
        elif self.scenario.timing == "batch":
            self._land_lanes(c, h, now)
        else:
            if (c, h) not in self.paths:
                lanes = [(list(pairwise(lane.path)), lane.packets) for lane in route.lanes[h]]
                self.paths[c, h] = {p: arcs for arcs, carried in lanes for p in carried}
            for p in packets:
                self._queue(c, h, p, now, 0)

    def _land_lanes(self, c: int, h: int, now: float) -> None:
        """Apply the paper's equations 14 and 15."""
        load: Counter[Arc] = Counter()
        for lane in self.routes[c].lanes[h]:
            load[lane.path[0], lane.path[1]] += len(lane.packets)
        for lane in self.routes[c].lanes[h]:
            arcs = list(pairwise(lane.path))
            took = load[arcs[0]] * self.links[arcs[0]][0] + sum(self.links[a][1] for a in arcs)
            for p in lane.packets:
                self._arrive(c, h, p, now + took)

    def _queue(self, c: int, h: int, p: int, now: float, step: int) -> None:
        sign = self.tie_sign
        # A sender's own packets are no tie: they leave in order.
        rank = sign * c, sign * h, sign * p if step else p
        heapq.heappush(self.events, (round(now, 6), *rank, now, step))

    def _cross_link(self) -> None:
        _, c, h, p, now, step = heapq.heappop(self.events)
        c, h, p = abs(c), abs(h), abs(p)
        arcs = self.paths[c, h][p]
        packet_ms, delay_ms = self.links[arcs[step]]
        sent = self.link_free[arcs[step]] = max(self.link_free[arcs[step]], now) + packet_ms
        if step + 1 < len(arcs):
            self._queue(c, h, p, sent + delay_ms, step + 1)
        else:
            self._arrive(c, h, p, sent + delay_ms)

    def _arrive(self, c: int, h: int, p: int, when: float) -> None:
        self.traces[c].arrivals[h][p] = when
        if h < len(self.routes[c].nodes):
            self.woken.append(self.routes[c].nodes[h])

    def _process(self, node: str) -> None:
        """Run the node's next windows for as long as their packets' arrivals are known."""
        queue = self.queues[node]
        while queue:
            c, f = queue[0]
            chain, trace = self.scenario.chains[c], self.traces[c]
            done = trace.windows[f]
            window = self.windows[c][len(done)]
            if trace.arrivals[f][window[-1]] == _NOT_YET:
                return
            landed = trace.arrivals[f][window.start : window.stop]
            if _NOT_YET in landed:
                return
            start = max(self.node_free[node], *landed)
            if self.starts_ms and not done:
                start = _not_before(start, self.starts_ms[c][f])
            took = chain.processing_ms(f, self.scenario.topology.node[node], len(window))
            end = self.node_free[node] = round(start + took, 12)
            done.append((start, end))
            last = window.stop == chain.packets
            if last:
                queue.popleft()
            if self.scenario.forward == "window":
                self._depart(c, f + 1, window, end)
            elif last:
                self._depart(c, f + 1, range(chain.packets), end)
