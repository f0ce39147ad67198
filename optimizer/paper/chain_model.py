"""One chain as variables and rows: equations 1 to 18 and 21, which pricing repeats as 28 to 42."""

from collections.abc import Iterable, Mapping
from itertools import pairwise

from optimizer.choices import Route
from optimizer.lp.model import Floats
from optimizer.paper.hop_model import HopModel, Stop
from optimizer.paper.program import Program, Terms, each
from optimizer.scenario import Chain, Scenario
from optimizer.simulator import Trace
from topologies.network import Arc


class ChainModel:
    """A chain's placements, lanes and times. Its completion time is added to the objective."""

    def __init__(self, program: Program, scenario: Scenario, chain: Chain) -> None:
        self.program, self.scenario, self.chain = program, scenario, chain
        self.places: list[Stop] = []
        for function in chain.functions:
            hosts = (node for node in scenario.topology.nodes if node.hosts(function.type))  # (2)
            self.places.append({node.name: program.binary() for node in hosts})
            program.equal(each(self.places[-1].values()), 1)  # (1)
        source = {chain.source: program.variable(1, 1)}
        destination = {chain.destination: program.variable(1, 1)}
        stops = pairwise([source, *self.places, destination])
        self.hops = [HopModel(program, scenario, chain, *ends) for ends in stops]

        self.starts: list[int] = []
        """ts of each function's first window."""
        self.ends: list[int] = []
        """te of each function."""
        departure = program.variable(chain.release_ms, chain.release_ms)
        for f in range(len(chain.functions)):
            self._add_windows(f, departure)
            departure = self.ends[f]
        completion = program.variable()
        program.costs[completion] = 1  # (22)
        # (15, 21): every lane has a packet, so the slowest lane has the last one.
        program.at_least({completion: 1, departure: -1, self.hops[-1].lanes[-1].delay: -1})

    def _add_windows(self, f: int, departure: int) -> None:
        program, hop, nodes = self.program, self.hops[f], self.scenario.topology.node
        windows = self.scenario.windows(self.chain)
        times = [program.variable() for _ in range(len(windows) + 1)]
        for window, (start, following) in zip(windows, pairwise(times), strict=True):
            if window is windows[-1]:
                # It follows all the other windows, so it waits for every lane.
                arrivals = {hop.lanes[-1].delay}
            else:
                arrivals = {hop.add_arrival(p) for p in window}
            for took in sorted(arrivals):
                program.at_least({start: 1, departure: -1, took: -1})  # (15, 16)
            processing = {
                x: -self.chain.processing_ms(f, nodes[node], len(window))
                for node, x in self.places[f].items()
            }
            program.at_least({following: 1, start: -1} | processing)  # (17), and (18) for the last
        self.starts.append(times[0])
        self.ends.append(times[-1])

    def processing_ms(self, f: int) -> list[float]:
        """Return a function's time on each of its hosts."""
        nodes = self.scenario.topology.node
        return [self.chain.processing_ms(f, nodes[node]) for node in self.places[f]]

    def read(self, values: Floats) -> Route:
        """Return a solution's route."""
        nodes = tuple(max(place.items(), key=lambda x: values[x[1]])[0] for place in self.places)
        stops = pairwise([self.chain.source, *nodes, self.chain.destination])
        hops = zip(self.hops, stops, strict=True)
        return Route(nodes, tuple(hop.read(values, *ends) for hop, ends in hops))

    def write(self, values: Floats, route: Route, trace: Trace) -> None:
        """Set the binaries that are 1 in a plan with this route."""
        values[[place[node] for place, node in zip(self.places, route.nodes, strict=True)]] = 1
        for hop, lanes, arrivals in zip(self.hops, route.lanes, trace.arrivals, strict=True):
            hop.write(values, lanes, arrivals)


def limit_reservations(
    program: Program,
    chains: Iterable[ChainModel],
    room: Mapping[Arc, float],
    prices: Mapping[Arc, float] | None = None,
) -> None:
    """Keep the chains' reservations within the room (13, 36), and charge for them (43)."""
    hops = [hop for model in chains if model.chain.rate_mbps for hop in model.hops]
    if not prices and sum(hop.chain.rate_mbps for hop in hops) <= min(room.values(), default=0):
        return
    taken: dict[Arc, Terms] = {}
    for hop in hops:
        for arc, terms in hop.add_reservations().items():
            taken.setdefault(arc, {}).update(terms)
    for arc, terms in taken.items():
        program.at_most(terms, room[arc])
        if prices and arc in prices:
            for variable, mbps in terms.items():
                program.costs[variable] = prices[arc] * mbps
