"""The shortest-path start of Section IV: one lane a hop, and functions along the way."""

import heapq
from itertools import pairwise

from optimizer.choices import Choices, Route
from optimizer.errors import NoPlan
from optimizer.interface import Options, Outcome, Watch
from optimizer.paper.routes import capacities, first_come_first_served, reservations
from optimizer.plan import Lane
from optimizer.scenario import Chain, Scenario
from topologies.network import Arc, Network

_GRACE_S = 0.5
"""There is no plan before the last chain has a route, so a stop waits this long for it."""

_State = tuple[int, str]
"""A hop, and a node on it."""


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Return the greedy plan, which has no bound."""
    return Outcome(greedy_choices(scenario, watch))


def greedy_choices(scenario: Scenario, watch: Watch) -> Choices:
    """Route the chains in their order, each over the links that still have room for it."""
    router, room = _LaneFinder(scenario.topology), capacities(scenario)
    routes: list[Route] = []
    deadline = watch.elapsed() + _GRACE_S
    for chain in scenario.chains:
        if not watch.expired():
            deadline = watch.elapsed() + _GRACE_S
        elif watch.elapsed() > deadline:
            raise NoPlan(f"no plan found: stopped after routing {len(routes)} chains")
        routes.append(router.route(chain, room))
        for arc, mbps in reservations(chain, routes[-1]).items():
            room[arc] -= mbps
    return first_come_first_served(scenario, routes)


class _LaneFinder:
    def __init__(self, network: Network) -> None:
        self.network = network
        # Whole numbers make ties exact: the delay in nanoseconds, then the number of links.
        self.lengths = {
            here: {
                there: round(network.arcs[here, there].delay_ms * 1e6) * 2**20 + 1
                for there in neighbours
            }
            for here, neighbours in network.neighbours.items()
        }
        self.distances: dict[str, dict[str, int]] = {}

    def route(self, chain: Chain, room: dict[Arc, float]) -> Route:
        """Return the shortest route that fits, or raise NoPlan."""
        hops = range(len(chain.functions) + 1)
        full = {arc for arc in room if room[arc] < chain.rate_mbps} if chain.rate_mbps else set()
        closed = [set(full) for _ in hops]
        while paths := self._shortest_walk(chain, closed):
            packets = tuple(range(chain.packets))
            lanes = tuple((Lane(path=path, packets=packets),) if path[1:] else () for path in paths)
            route = Route(tuple(path[-1] for path in paths[:-1]), lanes)
            over = [arc for arc, mbps in reservations(chain, route).items() if mbps > room[arc]]
            if not over:
                return route
            # Two hops share a link that has room for only one: the later one must go round.
            closed[max(h for h in hops if over[0] in pairwise(paths[h]))].add(over[0])
        raise NoPlan(
            f"no plan found: greedy has no single path with {chain.rate_mbps:g} Mbit/s free for "
            f"chain {chain.name!r}. A plan may still exist: --solver cg also splits and reroutes"
        )

    def _shortest_walk(self, chain: Chain, closed: list[set[Arc]]) -> list[tuple[str, ...]]:
        """Return each hop's path on the shortest walk that passes hosts of the functions in order.

        That is a shortest path if one has such hosts, and otherwise the shortest detour. The search
        is A*, and later hops win ties, so a function runs on the first node that can host it.
        """
        ahead, last = self._distances_to(chain.destination), len(chain.functions)
        before: dict[_State, _State | None] = {}
        heap: list[tuple[int, int, int, str, _State | None]] = [(0, 0, 0, chain.source, None)]
        while heap:
            estimate, minus_hop, walked, here, parent = heapq.heappop(heap)
            h = -minus_hop
            if (state := (h, here)) in before:
                continue
            before[state] = parent
            if state == (last, chain.destination):
                return _paths(before, state)
            if h < last and self.network.node[here].hosts(chain.functions[h].type):
                heapq.heappush(heap, (estimate, -h - 1, walked, here, state))
            for there, length in self.lengths[here].items():
                if (h, there) not in before and (here, there) not in closed[h]:
                    further = walked + length
                    heapq.heappush(heap, (further + ahead[there], -h, further, there, state))
        return []

    def _distances_to(self, destination: str) -> dict[str, int]:
        if destination not in self.distances:
            found = self.distances[destination] = {}
            heap = [(0, destination)]
            while heap:
                distance, here = heapq.heappop(heap)
                if here not in found:
                    found[here] = distance
                    for there, length in self.lengths[here].items():
                        heapq.heappush(heap, (distance + length, there))
        return self.distances[destination]


def _paths(before: dict[_State, _State | None], end: _State) -> list[tuple[str, ...]]:
    backwards: list[list[str]] = [[] for _ in range(end[0] + 1)]
    state: _State | None = end
    while state:
        backwards[state[0]].append(state[1])
        state = before[state]
    return [tuple(reversed(path)) for path in backwards]
