"""What chains' traffic asks of nodes and links."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pydantic import Field

from optimizer.plan import ChainPlan, Plan
from optimizer.scenario import Chain, Scenario
from topologies.network import Arc, Frozen

FULL = 1 + 1e-9
"""A higher load is over capacity."""


class Demand(Frozen):
    """One chain's sustained traffic, in model time."""

    packets_per_ms: float = Field(ge=0, description="In both directions")
    mbps: float = Field(ge=0)
    reply_mbps: float = Field(default=0, ge=0)


Demands = Mapping[str, Demand]
"""By chain."""


class Loads(NamedTuple):
    """Shares of capacity. What carries nothing is left out."""

    nodes: dict[str, float]
    arcs: dict[Arc, float]

    def named(self) -> dict[str, float]:
        """Return all of them, under names for people."""
        nodes = {f"node {node}": load for node, load in self.nodes.items()}
        return nodes | {f"link {a}→{b}": load for (a, b), load in self.arcs.items()}


def demands_of(scenario: Scenario, measured: Demands | None = None) -> dict[str, Demand]:
    """Return the traffic of each chain with a match: as measured, or else its `rate_mbps`."""
    demands = {}
    for chain in scenario.chains:
        if chain.match and measured and chain.name in measured:
            demands[chain.name] = measured[chain.name]
        elif chain.match and chain.rate_mbps:
            packets_per_ms = chain.rate_mbps * 1000 / 8 / scenario.packet_bytes
            demands[chain.name] = Demand(packets_per_ms=packets_per_ms, mbps=chain.rate_mbps)
    return {name: demand for name, demand in demands.items() if demand.packets_per_ms}


def node_loads(
    scenario: Scenario, placements: Iterable[Sequence[str]], demands: Demands
) -> dict[str, float]:
    """Return each node's load, given the nodes of each chain's functions."""
    loads: dict[str, float] = defaultdict(float)
    for chain, nodes in zip(scenario.chains, placements, strict=True) if demands else ():
        for f, node in enumerate(nodes if chain.name in demands else ()):
            packet_ms = chain.processing_ms(f, scenario.topology.node[node], 1)
            loads[node] += demands[chain.name].packets_per_ms * packet_ms
    return {node: round(loads[node], 9) for node in scenario.topology.node if node in loads}


def placements_of(plan: Plan) -> list[tuple[str, ...]]:
    """Return the nodes of each chain's functions."""
    return [tuple(placed.node for placed in chain.functions) for chain in plan.chains]


def loads_on_nodes(plan: Plan | None, measured: Demands | None = None) -> dict[str, float]:
    """Return each node's load with this plan, at the measured rates or else the declared ones."""
    if not plan:
        return {}
    return node_loads(plan.scenario, placements_of(plan), demands_of(plan.scenario, measured))


def arc_shares(chain: Chain, planned: ChainPlan) -> Iterator[tuple[Arc, float]]:
    """Yield each arc of each lane, with that lane's share of the chain's packets."""
    for lane in (lane for hop in planned.hops for lane in hop.lanes):
        for arc in pairwise(lane.path):
            yield arc, len(lane.packets) / chain.packets


def loads_of(plan: Plan, measured: Demands | None = None) -> Loads:
    """Return the loads that a plan gives, at the measured rates or else the declared ones."""
    scenario, demands = plan.scenario, demands_of(plan.scenario, measured)
    mbps: dict[Arc, float] = defaultdict(float)
    for chain, planned in zip(scenario.chains, plan.chains, strict=True):
        if demand := demands.get(chain.name):
            for (a, b), share in arc_shares(chain, planned):
                mbps[a, b] += share * demand.mbps
                mbps[b, a] += share * demand.reply_mbps
    links = scenario.topology.arcs
    arcs = {arc: round(rate / links[arc].mbps, 9) for arc, rate in mbps.items() if rate}
    return Loads(node_loads(scenario, placements_of(plan), demands), arcs)


def shortfalls(scenario: Scenario, loads: Mapping[str, float]) -> list[str]:
    """Return a warning for each node that is planned past its speed."""
    found = []
    for name, load in loads.items():
        if load > FULL:
            lacking = (load - 1) * (scenario.topology.node[name].packets_per_ms or 0)
            mbps = lacking * scenario.packet_bytes * 8 / 1000
            found.append(
                f"node {name} is planned at {load:.0%} of its speed, and will drop packets: "
                f"it lacks {lacking:.3g} packets per ms ({mbps:.3g} Mbit/s)"
            )
    return found
