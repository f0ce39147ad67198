"""Check scenarios and plans against the rules of the model."""

from collections import defaultdict
from itertools import pairwise

from optimizer.errors import InvalidPlan
from optimizer.plan import EPS, ChainPlan, Plan
from optimizer.scenario import Chain, Scenario
from optimizer.simulator import Deadlock, Trace
from optimizer.timing import traces_of
from topologies.network import Arc, Network


def obstacle(network: Network, chain: Chain) -> str | None:
    """Say why the chain has no route in this network, even alone, or return None."""
    component = network.component
    if component[chain.source] != component[chain.destination]:
        return f"no path leads from {chain.source} to its destination {chain.destination}"
    for function in chain.functions:
        hosts = (node for node in network.nodes if node.hosts(function.type))
        if any(component[node.name] == component[chain.source] for node in hosts):
            continue
        if any(node.hosts(function.type) for node in network.nodes):
            return f"no node that hosts {function.type!r} can be reached from {chain.source}"
        return (
            f"no node hosts {function.type!r}: it needs a node with packets_per_ms "
            "whose functions, if listed, include it"
        )
    return None


def validate(plan: Plan) -> None:
    """Raise InvalidPlan, naming the first broken rule, unless the plan keeps them all."""
    validate_layout(plan)
    scenario = plan.scenario
    try:
        traces = traces_of(plan)
    except Deadlock as error:
        raise InvalidPlan(f"invalid plan: {error}") from None
    for chain, planned, trace in zip(scenario.chains, plan.chains, traces, strict=True):
        _check_times(scenario, chain, planned, trace)
    total = sum(trace.completion_ms for trace in traces)
    _require(abs(total - plan.total_ms) <= EPS * (len(traces) + 1), f"the total is {total:g} ms")


def validate_layout(plan: Plan) -> None:
    """Check the rules that need no simulation: placements, lanes, reservations and nodes."""
    scenario = plan.scenario
    _require(plan.timing == scenario.timing, "its timing is not its scenario's")
    names = [chain.name for chain in scenario.chains]
    _require([chain.name for chain in plan.chains] == names, "its chains are not its scenario's")
    proved = plan.bound_ms is not None and plan.bound_ms >= plan.total_ms - EPS
    _require(proved or not plan.optimal, "it is called optimal, but its bound does not prove that")
    reserved: dict[Arc, float] = defaultdict(float)
    for chain, planned in zip(scenario.chains, plan.chains, strict=True):
        _check_route(scenario, chain, planned, reserved)
    for (a, b), mbps in reserved.items():
        fits = mbps <= scenario.topology.arcs[a, b].mbps + EPS
        _require(fits, f"link {a}→{b} is reserved at {mbps:g} Mbit/s, over its rate")
    _check_nodes(plan)


def _require(holds: object, message: str) -> None:
    if not holds:
        raise InvalidPlan(f"invalid plan: {message}")


def _check_route(
    scenario: Scenario, chain: Chain, planned: ChainPlan, reserved: dict[Arc, float]
) -> None:
    network, count = scenario.topology, len(chain.functions)
    shape = (len(planned.functions), len(planned.hops))
    _require(shape == (count, count + 1), f"{chain.name} needs {count} functions, {count + 1} hops")
    for function, placed in zip(chain.functions, planned.functions, strict=True):
        node = network.node.get(placed.node)
        hosted = node and node.hosts(function.type)
        _require(hosted, f"{chain.name}: {placed.node} cannot host {function.type}")
    stops = [chain.source, *(placed.node for placed in planned.functions), chain.destination]
    for h, (ends, hop) in enumerate(zip(pairwise(stops), planned.hops, strict=True)):
        place = f"{chain.name}, hop {h + 1}"
        if ends[0] == ends[1]:
            _require(not hop.lanes, f"{place}: a hop within one node has no lanes")
            continue
        _require(len(hop.lanes) <= scenario.lanes, f"{place}: more than {scenario.lanes} lanes")
        carried = sorted(p for lane in hop.lanes for p in lane.packets)
        _require(carried == list(range(chain.packets)), f"{place}: each packet needs one lane")
        for lane in hop.lanes:
            _require(lane.packets, f"{place}: a lane is empty")
            joins = lane.path[:1] + lane.path[-1:] == ends
            _require(joins, f"{place}: a lane does not lead from {ends[0]} to {ends[1]}")
            _require(len(set(lane.path)) == len(lane.path), f"{place}: a lane has a loop")
            for a, b in pairwise(lane.path):
                _require((a, b) in network.arcs, f"{place}: there is no link {a}–{b}")
                reserved[a, b] += chain.rate_mbps * len(lane.packets) / chain.packets


def _check_nodes(plan: Plan) -> None:
    busy: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for chain in plan.chains:
        for placed in chain.functions:
            busy[placed.node].append((placed.start_ms, placed.end_ms))
    for node, spans in busy.items():
        for (_, end), (start, _) in pairwise(sorted(spans)):
            _require(start >= end - EPS, f"{node} runs two functions at {start:g} ms")


def _check_times(scenario: Scenario, chain: Chain, planned: ChainPlan, trace: Trace) -> None:
    for h, hop in enumerate(planned.hops):
        ready = trace.departures[h][0]
        if h and scenario.forward == "batch":
            ready = max(ready, planned.functions[h - 1].end_ms)
        _require(
            hop.depart_ms >= ready - EPS, f"{chain.name}: hop {h + 1} departs before {ready:g} ms"
        )
        if h < len(chain.functions):
            placed, what = planned.functions[h], f"{chain.name}: {chain.functions[h].type}"
            start, end = trace.windows[h][0][0], trace.windows[h][-1][1]
            _require(placed.start_ms >= start - EPS, f"{what} cannot start before {start:g} ms")
            _require(placed.end_ms >= end - EPS, f"{what} cannot end before {end:g} ms")
    done = trace.completion_ms
    _require(abs(planned.completion_ms - done) <= EPS, f"{chain.name} completes at {done:g} ms")
