"""Place functions for low delay under load, by local search on a queueing estimate.

A node's processor, and its links in and out, each stretch a batch's time there by 1 / (1 - load),
as under processor sharing.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import nsmallest
from itertools import pairwise

import networkx as nx

from optimizer.interface import Watch
from optimizer.load.params import PARAMS
from optimizer.load.usage import Demands
from optimizer.scenario import Chain, Scenario

Nodes = tuple[str, ...]
"""Those of one chain's functions."""
_Resource = tuple[str, str]
"""`processor`, `in` or `out`, and its node."""
_Use = tuple[_Resource, float, float]
"""A resource, the load put on it, and a batch's time on it when idle."""
_OVERLOAD_MS = 1e9
"""The price of a whole node's worth of overload, which no delay outweighs."""


def stretch(load: float) -> float:
    """Return how many times longer work takes at this load."""
    idle = 1 - min(load, PARAMS.knee)
    return 1 / idle + max(0, load - PARAMS.knee) / idle**2


class Balancer:
    """Moves the functions of chains with a demand. The others stay where they are."""

    def __init__(self, scenario: Scenario, demands: Demands) -> None:
        self._scenario, self._demands, network = scenario, demands, scenario.topology
        self._graph = nx.Graph()
        self._graph.add_nodes_from(network.node)
        self._graph.add_weighted_edges_from(
            (x.a, x.b, x.packet_ms(scenario.packet_bytes) + x.delay_ms) for x in network.links
        )
        self._distances: dict[str, dict[str, float]] = {}
        self._hosts: dict[tuple[str, str], list[str]] = {}
        self._link_mbps = {
            node: sum(network.arcs[node, there].mbps for there in neighbours)
            for node, neighbours in network.neighbours.items()
        }
        self._load: dict[_Resource, float] = defaultdict(float)
        self._idle_ms: dict[_Resource, float] = defaultdict(float)

    def hosts(self, chain: Chain, f: int) -> list[str]:
        """Return the nodes that may run one of the chain's functions."""
        network, kind = self._scenario.topology, chain.functions[f].type
        part = network.component[chain.source]
        if (kind, part) not in self._hosts:
            able = (node.name for node in network.nodes if node.hosts(kind))
            self._hosts[kind, part] = [name for name in able if network.component[name] == part]
        return self._hosts[kind, part]

    def improve(self, start: Sequence[Nodes], watch: Watch) -> list[Nodes]:
        """Move one chain at a time while that helps. The total overload never grows."""
        placed, chains = list(start), self._scenario.chains
        loaded = [c for c, chain in enumerate(chains) if chain.name in self._demands]
        self._load.clear()
        self._idle_ms.clear()
        for c in loaded:
            self._put(chains[c], placed[c], 1)
        # The largest first, as in bin packing.
        loaded.sort(key=lambda c: -self._demands[chains[c].name].packets_per_ms)
        moved = True
        while moved:
            moved = False
            for c in loaded:
                if watch.expired():
                    return placed
                self._put(chains[c], placed[c], -1)
                before, placed[c] = placed[c], self._best(chains[c], placed[c])
                self._put(chains[c], placed[c], 1)
                moved |= placed[c] != before
        return placed

    def _best(self, chain: Chain, nodes: Nodes) -> Nodes:
        overload, delay_ms = self._cost(chain, nodes)
        least = overload * _OVERLOAD_MS + delay_ms * (1 - PARAMS.least_gain)
        for other in list(self._moves(chain, nodes)):
            overload, delay_ms = self._cost(chain, other)
            if (cost := overload * _OVERLOAD_MS + delay_ms) < least:
                nodes, least = other, cost
        return nodes

    def _moves(self, chain: Chain, nodes: Nodes) -> Iterator[Nodes]:
        """Yield the placements with one function moved, or with all of them on one node."""
        stops = chain.source, *nodes, chain.destination
        tried = {}
        for f in range(len(nodes)):
            hosts, came, goes = self.hosts(chain, f), self._from(stops[f]), self._from(stops[f + 2])
            detours = {node: came[node] + goes[node] for node in hosts}
            near = nsmallest(PARAMS.nearest_hosts, hosts, key=detours.__getitem__)
            idle = nsmallest(PARAMS.idlest_hosts, hosts, key=lambda n: self._load["processor", n])
            for node in dict.fromkeys(near + idle):
                tried[node] = self._scenario.topology.node[node]
                yield (*nodes[:f], node, *nodes[f + 1 :])
        for name, host in tried.items() if len(nodes) > 1 else ():
            if all(host.hosts(function.type) for function in chain.functions):
                yield (name,) * len(nodes)

    def _cost(self, chain: Chain, nodes: Nodes) -> tuple[float, float]:
        """Return the overload and the delay that the chain would add, its own and others'."""
        added: dict[_Resource, tuple[float, float]] = {}
        for resource, load, idle_ms in self._uses(chain, nodes):
            so_far = added.get(resource, (0, 0))
            added[resource] = so_far[0] + load, so_far[1] + idle_ms
        stops = chain.source, *nodes, chain.destination
        overload, delay_ms = 0.0, sum(self._distance(a, b) for a, b in pairwise(stops))
        for resource, (load, idle_ms) in added.items():
            was, others_ms = self._load[resource], self._idle_ms[resource]
            delay_ms += (others_ms + idle_ms) * stretch(was + load) - others_ms * stretch(was)
            if resource[0] == "processor":
                overload += max(0, was + load - 1) - max(0, was - 1)
        return round(overload, 9), delay_ms

    def _uses(self, chain: Chain, nodes: Nodes) -> Iterator[_Use]:
        demand, scenario = self._demands[chain.name], self._scenario
        for f, node in enumerate(nodes):
            packet_ms = chain.processing_ms(f, scenario.topology.node[node], 1)
            yield ("processor", node), demand.packets_per_ms * packet_ms, chain.packets * packet_ms
        kilobits = chain.packets * scenario.packet_bytes * 8 / 1000
        mbps = max(demand.mbps, demand.reply_mbps)
        for a, b in pairwise((chain.source, *nodes, chain.destination)):
            for side, node in (("out", a), ("in", b)) if a != b else ():
                yield (side, node), mbps / self._link_mbps[node], kilobits / self._link_mbps[node]

    def _put(self, chain: Chain, nodes: Nodes, sign: int) -> None:
        for resource, load, idle_ms in self._uses(chain, nodes):
            self._load[resource] += sign * load
            self._idle_ms[resource] += sign * idle_ms

    def _distance(self, a: str, b: str) -> float:
        if a == b:
            return 0
        return self._distances[b][a] if b in self._distances else self._from(a)[b]

    def _from(self, node: str) -> dict[str, float]:
        if node not in self._distances:
            self._distances[node] = nx.single_source_dijkstra_path_length(self._graph, node)
        return self._distances[node]
