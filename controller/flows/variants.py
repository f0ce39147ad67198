"""The ways that the same flows can take, and the chains and ports that they use."""

from collections.abc import Callable, Iterator, Sequence
from itertools import count

from controller.flows.traffic import Direction, FlowTraffic, VariantName
from optimizer.errors import NoPlan
from optimizer.plan import Plan
from optimizer.scenario import Chain, Match, Scenario, port_span
from topologies.errors import InputError

_FIRST_PORT = 5001
DESCRIPTIONS: dict[VariantName, str] = {
    "plan": "the plan, which spreads each flow's packets over the lanes of each hop",
    "one-lane": "the same chains, planned anew by the same solver with one lane for each hop",
    "hashing": (
        "the plan's lanes, functions and agents, with each flow hashed onto one lane of each hop, "
        "as networking-sfc does"
    ),
    "plain": (
        "no chain, function or agent: the switches forward on shortest paths, and hash each flow "
        "onto one of them where several cost the same"
    ),
}
Plans = dict[VariantName, Plan | None]
"""The plan of each variant. Plain forwarding needs none."""


def matched_ports(scenario: Scenario) -> set[int]:
    """Return each port that a chain's match names."""
    matches = (chain.match for chain in scenario.chains if chain.match)
    spans = [port_span(x) for match in matches for x in (match.port, match.source_port) if x]
    return {port for low, high in spans for port in range(low, high + 1)}


def _free_ports(scenario: Scenario) -> Iterator[int]:
    taken = matched_ports(scenario)
    return (port for port in count(_FIRST_PORT) if port not in taken)


def opened_to_flows(scenario: Scenario, direction: Direction) -> Scenario:
    """Give a TCP port to each chain that has no match, or one for all of TCP."""
    ports, chains = _free_ports(scenario), []
    for chain in scenario.chains:
        if not chain.match and chain.source != chain.destination:
            match = Match(protocol="tcp", port=next(ports))
            chain = chain.replace(match=match, symmetric=direction == "download")
        elif chain.match == Match(protocol="tcp"):
            chain = chain.replace(match=Match(protocol="tcp", port=next(ports)))
        chains.append(chain)
    return scenario.replace(chains=tuple(chains))


def _takes_flows(match: Match) -> bool:
    return match.protocol == "tcp" and not (match.source_port or match.source or match.destination)


def carriers(scenario: Scenario, direction: Direction) -> tuple[list[Chain], list[str]]:
    """Return the chains that can carry flows, and a warning if there are others."""
    chains, others = [], []
    for chain in scenario.chains:
        if not chain.match or not _takes_flows(chain.match):
            others.append(chain.name)
        elif direction == "download" and not chain.symmetric:
            raise InputError(
                f"chain {chain.name!r} is not symmetric, so a download's data would go round it. "
                "Give it `symmetric: true`"
            )
        else:
            chains.append(chain)
    need = "a match for their hosts' TCP from any source port"
    if not chains:
        raise InputError(f"no chain can carry flows: that takes {need}")
    names = ", ".join(others[:8]) + ", ..." * (len(others) > 8)
    return chains, [f"no flows for the chains that lack {need}: {names}"] if others else []


def _is_from_any_port(chain: Chain) -> bool:
    return not (chain.match and chain.match.source_port)


def server_ports(scenario: Scenario, chains: Sequence[Chain], plain: bool) -> dict[str, int]:
    """Return the port that each chain's flows go to: one that it matches, or that none does."""
    free = next(_free_ports(scenario))
    if not plain:
        return {x.name: port_span(x.match.port)[0] or free for x in chains if x.match}
    pairs = {frozenset((chain.source, chain.destination)) for chain in chains}
    for chain in scenario.chains:
        takes_all = chain.match and chain.match.protocol in ("tcp", "any") and not chain.match.port
        if takes_all and _is_from_any_port(chain) and {chain.source, chain.destination} in pairs:
            raise InputError(
                f"chain {chain.name!r} takes all TCP between its hosts, so none can be forwarded "
                "plainly. Give its match a port, or leave the variant `plain` out"
            )
    return {chain.name: free for chain in chains}


def plans_for(
    traffic: FlowTraffic, plan: Plan, one_lane: Callable[[], Plan]
) -> tuple[Plans, list[str]]:
    """Return the plan of each variant that is asked for, and why any is left out."""
    plans: Plans = {}
    warnings = []
    for name in traffic.variants:
        if name == "plain":
            plans[name] = None
        elif name == "one-lane":
            try:
                plans[name] = one_lane()
            except NoPlan as error:
                # Reservations may need more lanes than one.
                if traffic.variants == (name,):
                    raise
                warnings.append(f"one-lane is left out: {error}")
        else:
            plans[name] = _spread(plan, by_flow=name == "hashing")
    return plans, warnings


def _spread(plan: Plan, by_flow: bool) -> Plan:
    chains = tuple(
        chain.replace(spread="flow" if by_flow else None)
        if chain.match and chain.match.protocol == "tcp" and (chain.spread == "flow") != by_flow
        else chain
        for chain in plan.scenario.chains
    )
    return plan.replace(scenario=plan.scenario.replace(chains=chains))
