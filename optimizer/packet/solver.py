"""Plan for store-and-forward links."""

from collections import defaultdict
from heapq import heappop, heappush
from itertools import pairwise

from optimizer.choices import Choices, Route, Task
from optimizer.errors import NoPlan
from optimizer.interface import Options, Outcome, Watch
from optimizer.plan import Lane
from optimizer.scenario import Chain, Scenario
from optimizer.simulator import simulate
from topologies.network import Arc


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Place the chains one by one, each where it ends soonest."""
    network = scenario.topology
    room = {arc: link.mbps for arc, link in network.arcs.items()}
    free: dict[str, float] = defaultdict(float)
    order: dict[str, list[Task]] = defaultdict(list)
    routes = []
    for c, chain in enumerate(scenario.chains):
        here, now, nodes, hops = chain.source, chain.release_ms, [], []
        for f in range(len(chain.functions) + 1):
            paths = _paths(scenario, chain, here, room)
            if f == len(chain.functions):
                ends = [(0.0, chain.destination)] if chain.destination in paths else []
            else:
                ends = [
                    (max(free[n], now + ms) + chain.processing_ms(f, network.node[n]), n)
                    for n, (ms, _) in paths.items()
                    if network.node[n].hosts(chain.functions[f].type)
                ]
            if not ends:
                raise NoPlan(f"chain {chain.name!r}: found no path with room for its rate")
            now, here = min(ends)
            path = paths[here][1]
            hops.append((Lane(path=path, packets=tuple(range(chain.packets))),) if path[1:] else ())
            for arc in pairwise(path):
                room[arc] -= chain.rate_mbps
            if f < len(chain.functions):
                free[here] = now
                nodes.append(here)
                order[here].append((c, f))
        routes.append(Route(tuple(nodes), tuple(hops)))
    plans = [*([start] if start else []), Choices(routes, dict(order))]
    return Outcome(min(plans, key=lambda p: sum(t.completion_ms for t in simulate(scenario, p))))


def _paths(
    scenario: Scenario, chain: Chain, source: str, room: dict[Arc, float]
) -> dict[str, tuple[float, tuple[str, ...]]]:
    found: dict[str, tuple[float, tuple[str, ...]]] = {}
    heap: list[tuple[float, tuple[str, ...]]] = [(0.0, (source,))]
    while heap:
        ms, path = heappop(heap)
        if path[-1] not in found:
            found[path[-1]] = ms, path
            for there in scenario.topology.neighbours[path[-1]]:
                if room[path[-1], there] >= chain.rate_mbps:
                    link = scenario.topology.arcs[path[-1], there]
                    took = link.delay_ms + link.packet_ms(scenario.packet_bytes)
                    heappush(heap, (ms + took, (*path, there)))
    return found
