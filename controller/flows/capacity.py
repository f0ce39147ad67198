"""What a variant can carry, and what a flow would take alone. No measured time comes from here."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from controller.flows.results import PathCapacity
from controller.flows.traffic import Direction
from controller.rules.paths import Paths
from optimizer.load.usage import arc_shares
from optimizer.plan import Plan
from optimizer.scenario import Chain, Scenario
from topologies.network import Arc, Network

SEGMENT_BYTES = 1448
"""The payload of a full TCP segment with timestamps, at an MTU of 1500."""
_ACKS_PER_SEGMENT = 0.5

Use = tuple[str, float]
"""A link or a node, and the share of it that one Mbit/s takes."""


def of_plan(plan: Plan, chains: Sequence[Chain], direction: Direction) -> PathCapacity:
    """Return the capacity of the chains' lanes and nodes."""
    network, planned = plan.scenario.topology, {chain.name: chain for chain in plan.chains}

    def uses(chain: Chain) -> Iterator[Use]:
        for arc, share in arc_shares(chain, planned[chain.name]):
            yield _link_use(network, arc, direction, share)
        packets_per_ms = 1000 / 8 / SEGMENT_BYTES * (1 + _ACKS_PER_SEGMENT * chain.symmetric)
        for f, placed in enumerate(planned[chain.name].functions):
            packet_ms = chain.processing_ms(f, network.node[placed.node], 1)
            yield f"node {placed.node}", packets_per_ms * packet_ms

    return _capacity([use for chain in chains for use in uses(chain)], len(chains))


def of_plain(scenario: Scenario, chains: Sequence[Chain], direction: Direction) -> PathCapacity:
    """Return the capacity of shortest paths, where each switch splits its traffic evenly."""
    paths, uses = Paths(scenario.topology, scenario.packet_bytes), []
    for chain in chains:
        sender, receiver = (chain.source, chain.destination)[:: 1 if direction == "upload" else -1]
        next_hops, shares = paths.next_hops(receiver), {sender: 1.0}
        while shares:
            onward: dict[str, float] = defaultdict(float)
            for node, share in shares.items():
                for hop in next_hops[node]:
                    part = share / len(next_hops[node])
                    onward[hop] += part
                    uses.append(_link_use(scenario.topology, (node, hop), "upload", part))
            shares = onward
    return _capacity(uses, len(chains))


def shortest_path(scenario: Scenario, chain: Chain) -> tuple[float, float]:
    """Return the delay in milliseconds and the rate in Mbit/s between a chain's two ends."""
    next_hops = Paths(scenario.topology, scenario.packet_bytes).next_hops(chain.destination)
    path = [chain.source]
    while path[-1] != chain.destination:
        path.append(min(next_hops[path[-1]]))
    links = [scenario.topology.arcs[arc] for arc in pairwise(path)]
    return sum(link.delay_ms for link in links), min(link.mbps for link in links)


def _link_use(network: Network, arc: Arc, direction: Direction, share: float) -> Use:
    a, b = arc if direction == "upload" else arc[::-1]
    return f"link {a} → {b}", share / network.arcs[arc].mbps


def _capacity(uses: Sequence[Use], chains: int) -> PathCapacity:
    totals: dict[str, float] = defaultdict(float)
    for name, share in uses:
        totals[name] += share
    fullest = max(totals, key=totals.__getitem__)
    return PathCapacity(mbps=float(f"{chains / totals[fullest]:.9g}"), bottleneck=fullest)
