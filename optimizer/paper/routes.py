"""What a route reserves, and the order in which nodes serve a set of routes."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from optimizer.choices import Choices, Route, Task
from optimizer.plan import EPS, Lane
from optimizer.scenario import Chain, Scenario
from optimizer.simulator import simulate
from topologies.network import Arc


def capacities(scenario: Scenario) -> dict[Arc, float]:
    """Return the Mbit/s that may be reserved on each arc, with room for rounding."""
    return {arc: link.mbps + EPS / 2 for arc, link in scenario.topology.arcs.items()}


def reservations(chain: Chain, route: Route) -> dict[Arc, float]:
    """Return the Mbit/s that the route takes on each arc (11, 12)."""
    taken: dict[Arc, float] = defaultdict(float)
    if chain.rate_mbps:
        for lane in (lane for hop in route.lanes for lane in hop):
            for arc in pairwise(lane.path):
                taken[arc] += chain.rate_mbps * len(lane.packets) / chain.packets
    return dict(taken)


def total_ms(scenario: Scenario, choices: Choices) -> float:
    """Return the objective (22), timed exactly."""
    return scenario.total_ms(trace.completion_ms for trace in simulate(scenario, choices))


def first_come_first_served(scenario: Scenario, routes: Sequence[Route]) -> Choices:
    """Let each node serve whole batches in the order in which they arrive."""
    waiting: list[tuple[float, int, int]] = []

    def send(c: int, f: int, now: float) -> None:
        if f < len(routes[c].nodes):
            took = max((_lane_ms(scenario, lane) for lane in routes[c].lanes[f]), default=0)
            heapq.heappush(waiting, (round(now + took, 9), c, f))

    for c, chain in enumerate(scenario.chains):
        send(c, 0, chain.release_ms)
    order: dict[str, list[Task]] = {}
    free: dict[str, float] = defaultdict(float)
    while waiting:
        arrival, c, f = heapq.heappop(waiting)
        node = routes[c].nodes[f]
        order.setdefault(node, []).append((c, f))
        took = scenario.chains[c].processing_ms(f, scenario.topology.node[node])
        free[node] = max(free[node], arrival) + took
        send(c, f + 1, free[node])
    return Choices(routes, order)


def _lane_ms(scenario: Scenario, lane: Lane) -> float:
    links = [scenario.topology.arcs[arc] for arc in pairwise(lane.path)]
    sending = len(lane.packets) * links[0].packet_ms(scenario.packet_bytes)
    return sending + sum(link.delay_ms for link in links)
