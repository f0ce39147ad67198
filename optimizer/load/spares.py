"""Spare lanes, for the traffic that a chain's planned lanes cannot take.

A plan has all chains send at once, and so leaves a path to the chain that needs it most. Flows come
at random, and a long one often finds that path idle.
"""

from collections import defaultdict
from functools import cached_property
from itertools import pairwise
from math import inf
from typing import NamedTuple

import networkx as nx

from optimizer.load.params import PARAMS
from optimizer.load.usage import arc_shares
from optimizer.plan import ChainPlan, Hop, Plan
from optimizer.scenario import Chain
from topologies.network import Arc

Path = tuple[str, ...]
_FULL_PACKET_BYTES = 1500


class _Widening(NamedTuple):
    """One more lane for a hop that carries `before_mbps` without it."""

    hop: int
    path: Path
    before_mbps: float


class Spares:
    """They follow from the plan alone, so that the same plan keeps the same ones."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._scenario, self._network = plan, plan.scenario, plan.scenario.topology

    def of(self, chain: Chain, planned: ChainPlan) -> list[list[Path]]:
        """Return each hop's spare lanes: those that raise what the whole chain can carry."""
        spares: list[list[Path]] = [[] for _ in planned.hops]
        if not chain.match or chain.spread == "flow":
            return spares
        room: dict[Arc, float] = {}
        widths = {h: self._width(hop, room) for h, hop in enumerate(planned.hops) if hop.lanes}
        counts = {h: len(planned.hops[h].lanes) for h in widths}
        ceiling, own = self._ceiling(chain, planned), _reserved(chain, planned)
        found = []
        while widths and widths[h := min(widths, key=widths.__getitem__)] < ceiling:
            if counts[h] >= self._scenario.lanes:
                break
            least = PARAMS.spare_gain * widths[h]
            if not (path := self._path(planned.hops[h], least, room, own)):
                break
            found.append(_Widening(h, path, widths[h]))
            widths[h] += self._fill(path, room)
            counts[h] += 1
        reached = min(ceiling, *widths.values()) if widths else 0
        for h, path, before_mbps in found:
            if before_mbps * (1 + PARAMS.spare_gain) <= reached:
                spares[h].append(path)
        return spares

    def _ceiling(self, chain: Chain, planned: ChainPlan) -> float:
        """Return the Mbit/s that the chain's processors and hosts allow."""
        busy_ms: dict[str, float] = defaultdict(float)
        for f, placed in enumerate(planned.functions):
            busy_ms[placed.node] += chain.processing_ms(f, self._network.node[placed.node], 1)
        rates = [_FULL_PACKET_BYTES * 8 / 1000 / ms for ms in busy_ms.values() if ms]
        stops = chain.source, *busy_ms, chain.destination
        return min(*rates, *(self._network.node[stop].host_mbps or inf for stop in stops))

    def _width(self, hop: Hop, room: dict[Arc, float]) -> float:
        # A link that two hops share counts for both, as they would halve it, and not fight for it.
        own: dict[Arc, float] = {}
        width = sum(self._fill(lane.path, own) for lane in hop.lanes)
        room.update({arc: min(left, room.get(arc, inf)) for arc, left in own.items()})
        return width

    def _fill(self, path: Path, room: dict[Arc, float]) -> float:
        """Take all that a path still carries, and return that."""
        left = {arc: room.get(arc, self._network.arcs[arc].mbps) for arc in pairwise(path)}
        taken = min(left.values())
        room.update({arc: mbps - taken for arc, mbps in left.items()})
        return taken

    def _path(
        self, hop: Hop, least_mbps: float, room: dict[Arc, float], own: dict[Arc, float]
    ) -> Path | None:
        """Return the quickest path beside the hop's lanes that adds this much."""

        def weight(a: str, b: str, edge: dict[str, float]) -> float | None:
            mbps = self._network.arcs[a, b].mbps
            others = self._reservations.get((a, b), 0) - own.get((a, b), 0)
            usable = room.get((a, b), mbps) >= least_mbps and others <= PARAMS.spare_reserved * mbps
            return edge["ms"] if usable else None

        slowest_ms = max(nx.path_weight(self._graph, list(x.path), "ms") for x in hop.lanes)
        start, *_, end = hop.lanes[0].path
        try:
            _, path = nx.single_source_dijkstra(
                self._graph, start, end, 2 * slowest_ms + PARAMS.spare_detour_ms, weight
            )
        except nx.NetworkXNoPath:
            return None
        return tuple(path)

    @cached_property
    def _graph(self) -> "nx.Graph[str]":
        graph: nx.Graph[str] = nx.Graph()
        for link in self._network.links:
            graph.add_edge(link.a, link.b, ms=link.packet_ms(_FULL_PACKET_BYTES) + link.delay_ms)
        return graph

    @cached_property
    def _reservations(self) -> dict[Arc, float]:
        total: dict[Arc, float] = defaultdict(float)
        for chain, planned in zip(self._scenario.chains, self._plan.chains, strict=True):
            for arc, mbps in _reserved(chain, planned).items():
                total[arc] += mbps
        return total


def _reserved(chain: Chain, planned: ChainPlan) -> dict[Arc, float]:
    reserved: dict[Arc, float] = defaultdict(float)
    for arc, share in arc_shares(chain, planned) if chain.rate_mbps else ():
        reserved[arc] += share * chain.rate_mbps
    return reserved
