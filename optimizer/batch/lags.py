"""Batch timing as a shop: each hop reduces to its lag, and each schedule expands to choices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

from optimizer.choices import Choices, Route, order_by_start
from optimizer.jobshop.shop import Floats, Ints, Job, Schedule, Shop, Split, floats, ints
from optimizer.jobshop.splits import Splitter
from optimizer.plan import Lane, latest_ms
from optimizer.scenario import Chain, Scenario


@dataclass(frozen=True)
class Transfer:
    """A hop between two known nodes."""

    chain: int
    source: int
    target: int
    packets: int
    each_ms: float
    """The time to process one packet after the hop: 0 at the destination."""


class Lags:
    """The lags of one scenario. Nodes are numbered in the topology's order, arcs by their tails."""

    def __init__(self, scenario: Scenario) -> None:
        network = scenario.topology
        self.scenario = scenario
        self.names = [node.name for node in network.nodes]
        self.number = {name: n for n, name in enumerate(self.names)}
        self.arcs = [(a, b) for a in self.names for b in network.neighbours[a]]
        links = [network.arcs[arc] for arc in self.arcs]
        degrees = [len(network.neighbours[name]) for name in self.names]
        self.first_arc = [0, *accumulate(degrees)]
        self.arc_number = {arc: a for a, arc in enumerate(self.arcs)}
        self.tail = [self.number[a] for a, _ in self.arcs]
        self.head = [self.number[b] for _, b in self.arcs]
        self.packet_ms = [link.packet_ms(scenario.packet_bytes) for link in links]
        self.delay_ms = [link.delay_ms for link in links]
        self.mbps = [link.mbps for link in links]
        most = max((chain.packets for chain in scenario.chains), default=1)
        self.lanes, self.window = min(scenario.lanes, most), min(scenario.window, most)
        self.splitter = Splitter(
            self.first_arc, self.head, self.packet_ms, self.delay_ms, self.lanes, self.window
        )
        self.speed = floats([node.packets_per_ms or 0 for node in network.nodes])
        self._hosts: dict[tuple[str, str], Ints] = {}
        self._top_speeds: dict[bytes, float] = {}
        self._best: dict[tuple[int, int, int, float], tuple[float, Split]] = {}
        self._lanes: dict[Split, tuple[Lane, ...]] = {}
        self._tables: dict[tuple[bytes, bytes, int, float], Floats] = {}

    def hosts(self, chain: Chain) -> list[Ints]:
        """Return the nodes that the chain can reach and that may run each of its functions."""
        network = self.scenario.topology
        part = network.component[chain.source]
        for function in chain.functions:
            if (part, function.type) not in self._hosts:
                near = (node for node in network.nodes if network.component[node.name] == part)
                able = [self.number[node.name] for node in near if node.hosts(function.type)]
                self._hosts[part, function.type] = ints(able)
        return [self._hosts[part, function.type] for function in chain.functions]

    def top_speed(self, hosts: Ints) -> float:
        """Return the speed of the fastest of these nodes."""
        if (key := hosts.tobytes()) not in self._top_speeds:
            self._top_speeds[key] = float(self.speed[hosts].max())
        return self._top_speeds[key]

    def job(
        self,
        chain: Chain,
        hosts: Sequence[Ints] | None = None,
        stop: Callable[[], bool] = lambda: False,
    ) -> Job:
        """Return the chain's options and lags, on all of its hosts or on the given ones.

        Raise TimeoutError if that takes long and `stop` says so.
        """
        hosts = self.hosts(chain) if hosts is None else hosts
        works = [function.work for function in chain.functions]
        stops = [ints([self.number[chain.source]]), *hosts, ints([self.number[chain.destination]])]
        hops = zip(pairwise(stops), [*works, 0], strict=True)
        return Job(
            chain.release_ms,
            hosts,
            [chain.packets * work / self.speed[on] for work, on in zip(works, hosts, strict=True)],
            [self._table(*ends, chain.packets, work, stop) for ends, work in hops],
            chain.weight or 1,
            latest_ms(chain),
        )

    def _table(
        self, sources: Ints, targets: Ints, packets: int, work: float, stop: Callable[[], bool]
    ) -> Floats:
        key = sources.tobytes(), targets.tobytes(), packets, work
        if key not in self._tables:
            each = work / self.speed[targets] if work else floats([0] * len(targets))
            table = self.splitter.table(sources, targets, packets, each, stop)
            if table is None:
                raise TimeoutError
            self._tables[key] = table
        return self._tables[key]

    def delays_from(self, name: str) -> Floats:
        """Return the least delay from a node to each node."""
        return self.splitter.delays(self.number[name])

    def transfer(self, c: int, h: int, source: int, target: int) -> Transfer:
        """Return a chain's hop `h` between these nodes."""
        chain = self.scenario.chains[c]
        each = chain.functions[h].work / self.speed[target] if h < len(chain.functions) else 0
        return Transfer(c, source, target, chain.packets, float(each))

    def transfers(self, shop: Shop, options: Ints) -> list[Transfer]:
        """Return every hop of a placement."""
        placed, found = shop.node[options].tolist(), []
        for c, chain in enumerate(self.scenario.chains):
            nodes = [placed[o] for o in shop.ops_of(c)]
            stops = [self.number[chain.source], *nodes, self.number[chain.destination]]
            found += [self.transfer(c, h, *ends) for h, ends in enumerate(pairwise(stops))]
        return found

    def best(self, hop: Transfer) -> tuple[float, Split]:
        """Return the lag and the lanes of the hop's best split, whatever it reserves."""
        if (key := (hop.source, hop.target, hop.packets, hop.each_ms)) not in self._best:
            self._best[key] = self.splitter.split(*key)
        return self._best[key]

    def arcs_of(self, path: Sequence[str]) -> tuple[int, ...]:
        """Return a path's arcs."""
        return tuple(self.arc_number[arc] for arc in pairwise(path))

    def as_lanes(self, split: Split) -> tuple[Lane, ...]:
        """Return a split in the plan's form."""
        if split in self._lanes:
            return self._lanes[split]
        lanes, sent = [], 0
        for arcs, count in split:
            path = (self.arcs[arcs[0]][0], *(self.arcs[arc][1] for arc in arcs))
            lanes.append(Lane(path=path, packets=tuple(range(sent, sent + count))))
            sent += count
        return self._lanes.setdefault(split, tuple(lanes))

    def choices(self, shop: Shop, schedule: Schedule, lanes: Sequence[tuple[Lane, ...]]) -> Choices:
        """Return the choices of a schedule whose hops have these lanes."""
        placed, times = shop.node[schedule.option].tolist(), schedule.start.tolist()
        routes, starts = [], []
        for c in range(len(self.scenario.chains)):
            ops = shop.ops_of(c)
            hops = tuple(lanes[ops.start + c : ops.stop + c + 1])
            nodes = tuple(self.names[placed[o]] for o in ops)
            routes.append(Route(nodes, hops))
            starts.append(times[ops.start : ops.stop])
        return Choices(routes, order_by_start(routes, starts))
