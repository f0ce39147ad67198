"""Shortest paths on the links that are up."""

from collections.abc import Collection
from typing import Any

import networkx as nx

from topologies.network import Arc, Network

Path = tuple[str, ...]


class Paths:
    """A link costs what one packet takes to cross it."""

    def __init__(self, network: Network, packet_bytes: int) -> None:
        self._graph: Any = nx.Graph()
        self._graph.add_nodes_from(network.node)
        for link in network.links:
            # Whole nanoseconds, so that equal costs compare equal.
            cost = max(1, round((link.packet_ms(packet_bytes) + link.delay_ms) * 1e6))
            self._graph.add_edge(link.a, link.b, weight=cost)
        self._detours: dict[tuple[Arc, str], Path | None] = {}
        self._next_hops: dict[str, dict[str, list[str]]] = {}

    def next_hops(self, destination: str) -> dict[str, list[str]]:
        """Map each node that reaches the destination to its neighbours on shortest paths."""
        if destination not in self._graph:
            return {}
        if destination not in self._next_hops:
            hops, _ = nx.dijkstra_predecessor_and_distance(self._graph, destination)
            self._next_hops[destination] = hops
        return self._next_hops[destination]

    def arcs_between(self, source: str, destination: str) -> set[Arc]:
        """Return the arcs of all shortest paths from one node to another."""
        onward, arcs, front = self.next_hops(destination), set[Arc](), {source}
        while step := {(node, hop) for node in front for hop in onward.get(node, ())} - arcs:
            arcs |= step
            front = {hop for _, hop in step}
        return arcs

    def tree(self, before: Collection[Arc]) -> frozenset[Arc]:
        """Return both directions of a spanning forest that keeps all it can of an earlier one.

        So the two together have no loop, whichever of them each switch holds.
        """
        parts, tree = nx.utils.UnionFind(), set()
        links = self._graph.edges(data="weight")
        for *_, a, b in sorted(((a, b) not in before, cost, a, b) for a, b, cost in links):
            if parts[a] != parts[b]:
                parts.union(a, b)
                tree |= {(a, b), (b, a)}
        return frozenset(tree)

    def detour(self, broken: Arc, destination: str) -> Path | None:
        """Return a path from the arc's tail that avoids it, and its head too if possible."""
        if (broken, destination) not in self._detours:
            ends = set(broken)
            views = [
                lambda a, b: broken[1] not in (a, b),
                lambda a, b: {a, b} != ends,
            ]
            found = (self._path(broken[0], destination, usable) for usable in views)
            self._detours[broken, destination] = next(filter(None, found), None)
        return self._detours[broken, destination]

    def _path(self, source: str, destination: str, usable: Any) -> Path | None:
        def weight(a: str, b: str, link: dict[str, int]) -> int | None:
            return link["weight"] if usable(a, b) else None

        try:
            return tuple(nx.dijkstra_path(self._graph, source, destination, weight))
        except (nx.NetworkXNoPath, nx.NodeNotFound):
            return None
