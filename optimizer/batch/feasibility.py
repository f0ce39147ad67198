"""Can the reservations be met at all? Times play no part in that."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np

from optimizer.batch.lags import Lags
from optimizer.interface import Options, Watch
from optimizer.jobshop.shop import Floats, Split, floats
from optimizer.lp import INF, MipOptions, Sparse, new_model
from optimizer.plan import EPS
from optimizer.scenario import Chain


@dataclass(frozen=True)
class Conflict:
    """Chains whose reservations cannot all be met, and the arcs at fault if they are known."""

    chains: Sequence[int]
    arcs: Sequence[int] = ()


@dataclass(frozen=True)
class Routed:
    """A chain's nodes and splits."""

    nodes: Sequence[int]
    splits: Sequence[Split]


def _stops(lags: Lags, chain: Chain) -> list[list[int]]:
    hosts = [nodes.tolist() for nodes in lags.hosts(chain)]
    return [[lags.number[chain.source]], *hosts, [lags.number[chain.destination]]]


def _graph(lags: Lags, arcs: Sequence[int]) -> "nx.DiGraph[int]":
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(range(len(lags.names)))
    graph.add_edges_from((lags.tail[arc], lags.head[arc], {"arc": arc}) for arc in arcs)
    return graph


def too_wide(lags: Lags, watch: Watch) -> Conflict | None:
    """Find a chain whose heaviest lane fits no route, even on free links."""
    for c, chain in enumerate(lags.scenario.chains):
        heaviest = chain.rate_mbps * -(-chain.packets // lags.lanes) / chain.packets
        if heaviest <= min(lags.mbps) + EPS or watch.expired():
            continue
        wide = [arc for arc, mbps in enumerate(lags.mbps) if heaviest <= mbps + 1.01 * EPS]
        # Links are as wide one way as the other, so the source's part must hold every stop.
        source = lags.number[chain.source]
        part = nx.descendants(_graph(lags, wide), source) | {source}
        if not all(part.intersection(stop) for stop in _stops(lags, chain)):
            ends = enumerate(zip(lags.tail, lags.head, strict=True))
            return Conflict([c], [arc for arc, (a, b) in ends if a in part and b not in part])
    return None


def overbooked(lags: Lags, options: Options, watch: Watch) -> Conflict | None:
    """Find links that are too narrow even if chains could split without limit.

    Column generation minimises the overload. Its duals are tolls, and a proof if the chains'
    cheapest routes cost more than all of the links' capacity is worth.
    """
    chains = {c: chain for c, chain in enumerate(lags.scenario.chains) if chain.rate_mbps}
    capacity, arcs = floats(lags.mbps) + 1.01 * EPS, len(lags.arcs)
    model = new_model(options.backend, options.seed)
    model.add_rows(-INF, 1, arcs)
    rows = model.add_rows(1, 1, len(chains))
    model.add_columns(1, 0, INF, Sparse(np.arange(arcs + 1), np.arange(arcs), -1))
    tolls, worth = np.zeros(arcs), np.full(len(chains), INF)
    while not watch.expired():
        walks = _Walks(lags, tolls / capacity)
        columns, paid = [], {}
        for (c, chain), row, limit in zip(chains.items(), rows, worth, strict=True):
            if watch.expired():
                return None
            cost, crossed = walks.cheapest(_stops(lags, chain))
            paid[c] = cost * chain.rate_mbps
            if paid[c] < limit - 1e-7:
                shares = {arc: n * chain.rate_mbps / capacity[arc] for arc, n in crossed.items()}
                columns.append(shares | {row: 1})
        if sum(paid.values()) > tolls.sum() * (1 + 1e-9):
            payers = [c for c, cost in paid.items() if cost > 0]
            return Conflict(payers, np.flatnonzero(tolls).tolist())
        if not columns:
            break
        model.add_columns(0, 0, INF, Sparse.of(columns))
        solution = model.solve_lp(watch, "primal")
        if solution.status != "optimal" or solution.objective < 1e-9:
            break
        tolls = np.where(solution.duals[:arcs] < -1e-9, -solution.duals[:arcs], 0)
        worth = solution.duals[arcs:]
    return None


class _Walks:
    """Cheapest walks through a chain's stops. Of equal ones, those with fewer links win."""

    def __init__(self, lags: Lags, tolls: Floats) -> None:
        self.graph, self.tolls = _graph(lags, range(len(tolls))), tolls.tolist()
        self.paths_from = cache(self._paths_from)

    def _paths_from(self, node: int) -> tuple[dict[int, float], dict[int, list[int]]]:
        return nx.single_source_dijkstra(  # type: ignore[no-any-return,unused-ignore]
            self.graph, node, weight=lambda _a, _b, edge: self.tolls[edge["arc"]]
        )

    def cheapest(self, stops: list[list[int]]) -> tuple[float, Counter[int]]:
        best: dict[int, tuple[float, int, list[int]]] = {stops[0][0]: (0, 0, stops[0])}
        for stop in stops[1:]:
            reached = [(*self.paths_from(node), *so_far) for node, so_far in best.items()]
            best = {}
            for node in stop:
                cost, links, k = min(
                    (cost + costs[node], links + len(paths[node]), k)
                    for k, (costs, paths, cost, links, _) in enumerate(reached)
                )
                best[node] = cost, links, reached[k][4] + reached[k][1][node][1:]
        cost, _, walk = best[stops[-1][0]]
        return cost, Counter(self.graph[a][b]["arc"] for a, b in pairwise(walk))


def exact_size(lags: Lags, chains: Sequence[int]) -> int:
    """Return about how many whole variables `Exact` needs for these chains."""
    wanted = (lags.scenario.chains[c] for c in chains)
    return len(lags.arcs) * sum((len(c.functions) + 1) * min(lags.lanes, c.packets) for c in wanted)


class Exact:
    """A MIP for placements and lanes that meet some chains' reservations."""

    def __init__(self, lags: Lags, chains: Sequence[int], options: Options) -> None:
        self.lags = lags
        self._upper: list[float] = []
        self._whole: list[int] = []
        self._rows: list[tuple[dict[int, float], float, float]] = []
        self._loads: list[dict[int, float]] = [{} for _ in lags.arcs]
        self._chains = {c: self._add_chain(lags.scenario.chains[c]) for c in chains}
        for load, mbps in zip(self._loads, lags.mbps, strict=True):
            self._rows.append((load, -INF, mbps + 1.01 * EPS))
        self.model = new_model(options.backend, options.seed)
        self.model.add_columns(0, 0, self._upper, len(self._upper))
        lines, lower, upper = zip(*self._rows, strict=True)
        self.model.add_rows(lower, upper, Sparse.of(lines))
        self.model.set_integer(self._whole)

    def _new(self, count: int, upper: float, whole: bool = True) -> range:
        made = range(len(self._upper), len(self._upper) + count)
        self._upper += [upper] * count
        self._whole += made if whole else ()
        return made

    def _add_chain(
        self, chain: Chain
    ) -> tuple[list[dict[int, int]], list[list[tuple[int, range]]]]:
        stops = [
            dict(zip(at, self._new(len(at), 1), strict=True)) for at in _stops(self.lags, chain)
        ]
        self._rows += [(dict.fromkeys(stop.values(), 1), 1, 1) for stop in stops]
        return stops, [self._add_hop(chain, *ends) for ends in pairwise(stops)]

    def _add_hop(
        self, chain: Chain, before: dict[int, int], after: dict[int, int]
    ) -> list[tuple[int, range]]:
        """Every lane has a path, perhaps with no packets. Return their counts and arcs."""
        lags, packets, lanes, flows = self.lags, chain.packets, [], []
        counts = self._new(min(lags.lanes, packets), packets)
        self._rows.append((dict.fromkeys(counts, 1), packets, packets))
        self._rows += [({more: 1, fewer: -1}, 0, INF) for more, fewer in pairwise(counts)]
        for k, count in enumerate(counts):
            uses, flow = self._new(len(lags.arcs), 1), self._new(len(lags.arcs), packets, False)
            most = packets // (k + 1)
            for arc, mbps in enumerate(lags.mbps):
                fit = min(most, (mbps + 1.01 * EPS) * packets // chain.rate_mbps)
                self._rows.append(({flow[arc]: 1, uses[arc]: -fit}, -INF, 0))
                self._rows.append(({flow[arc]: 1, count: -1, uses[arc]: -most}, -most, INF))
                self._loads[arc][flow[arc]] = chain.rate_mbps / packets
            self._conserve([uses], before, after, 1)
            lanes.append((count, uses))
            flows.append(flow)
        self._conserve(flows, before, after, packets)
        return lanes

    def _conserve(
        self, flows: Sequence[range], before: dict[int, int], after: dict[int, int], sent: int
    ) -> None:
        rows: list[dict[int, float]] = [{} for _ in self.lags.names]
        for flow in flows:
            for column, tail, head in zip(flow, self.lags.tail, self.lags.head, strict=True):
                rows[tail][column], rows[head][column] = 1, -1
        for stop, amount in ((before, -sent), (after, sent)):
            for node, column in stop.items():
                rows[node][column] = amount
        self._rows += [(row, 0, 0) for row in rows if row]

    def solve(self, watch: Watch, nodes: int) -> Conflict | dict[int, Routed] | None:
        """Return a conflict, each chain's route, or None if that many nodes do not settle it."""
        solution = self.model.solve_mip(watch, MipOptions(node_limit=nodes))
        if solution.status == "infeasible":
            return Conflict(list(self._chains))
        if solution.values is None:
            return None
        value = np.round(solution.values).astype(int)
        routes = {}
        for c, (stops, hops) in self._chains.items():
            at = [next(node for node, column in stop.items() if value[column]) for stop in stops]
            splits = [
                tuple(
                    (self._path(value[uses], *ends), int(value[n])) for n, uses in lanes if value[n]
                )
                if ends[0] != ends[1]
                else ()
                for ends, lanes in zip(pairwise(at), hops, strict=True)
            ]
            routes[c] = Routed(at[1:-1], splits)
        return routes

    def _path(self, used: Floats, source: int, target: int) -> tuple[int, ...]:
        graph = _graph(self.lags, np.flatnonzero(used).tolist())
        return tuple(
            graph[a][b]["arc"] for a, b in pairwise(nx.shortest_path(graph, source, target))
        )
