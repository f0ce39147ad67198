"""Check scenarios and plans against the rules of the model."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import filterfalse, pairwise

from optimizer.errors import InvalidPlan
from optimizer.plan import EPS, ChainPlan, Lane, Plan, lateness_ms
from optimizer.scenario import Chain, Function, Scenario
from optimizer.simulator import Deadlock, Trace
from optimizer.timing import traces_of
from topologies.network import Arc, Network


def can_run(network: Network, chain: Chain, function: Function, node: str) -> bool:
    """Say whether one of a chain's functions may be placed on a node."""
    return (
        function.node in (None, node)
        and node in network.node
        and network.node[node].hosts(function.type)
        and network.component[node] == network.component[chain.source]
    )


def obstacle(network: Network, chain: Chain) -> str | None:
    """Say why the chain has no route in this network, even alone, or return None."""
    component = network.component
    if component[chain.source] != component[chain.destination]:
        return f"no path leads from {chain.source} to its destination {chain.destination}"
    for function in chain.functions:
        if function.node and not can_run(network, chain, function, function.node):
            return f"{function.type!r} is pinned to {function.node}, which cannot run it"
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
    """Raise InvalidPlan, naming the first broken rule, unless the plan keeps them all.

    A chain may miss its deadline only if the plan says so, as one in force after a failure does.
    """
    validate_layout(plan)
    scenario = plan.scenario
    try:
        traces = traces_of(plan)
    except Deadlock as error:
        raise InvalidPlan(f"invalid plan: {error}") from None
    for chain, planned, trace in zip(scenario.chains, plan.chains, traces, strict=True):
        _check_times(scenario, chain, planned, trace)
    total = scenario.total_ms(trace.completion_ms for trace in traces)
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
    sound: set[object] = set()
    for chain, planned in zip(scenario.chains, plan.chains, strict=True):
        _check_route(scenario, chain, planned, reserved, sound)
        _check_deadline(chain, planned)
    _require(not (plan.optimal and plan.late), "it is called optimal, but misses a deadline")
    for (a, b), mbps in reserved.items():
        fits = mbps <= scenario.topology.arcs[a, b].mbps + EPS
        _require(fits, f"link {a}→{b} is reserved at {mbps:g} Mbit/s, over its rate")
    _check_nodes(plan)


def _require(holds: object, message: str) -> None:
    if not holds:
        raise InvalidPlan(f"invalid plan: {message}")


def _check_route(
    scenario: Scenario,
    chain: Chain,
    planned: ChainPlan,
    reserved: dict[Arc, float],
    sound: set[object],
) -> None:
    """Add the chain's reservations. `sound` has the placements and lane objects checked so far."""
    network, count = scenario.topology, len(chain.functions)
    shape = (len(planned.functions), len(planned.hops))
    _require(shape == (count, count + 1), f"{chain.name} needs {count} functions, {count + 1} hops")
    # A plan may have millions of these checks, so a message is put together only on a fault.
    stops = [chain.source, *(placed.node for placed in planned.functions), chain.destination]
    nodes = network.node
    for function, name in zip(chain.functions, stops[1:-1], strict=True):
        if (name, function.type) not in sound:
            hosted = name in nodes and nodes[name].hosts(function.type)
            _require(hosted, f"{chain.name}: {name} cannot host {function.type}")
            sound.add((name, function.type))
        if function.node not in (None, name):
            _require(False, f"{chain.name}: {function.type} is pinned to {function.node}")
    for h, (ends, hop) in enumerate(zip(pairwise(stops), planned.hops, strict=True)):
        if not hop.lanes and ends[0] == ends[1]:
            continue
        if (key := (ends, chain.packets, *map(id, hop.lanes))) not in sound:
            if fault := _lanes_fault(scenario, chain, ends, hop.lanes):
                _require(False, f"{chain.name}, hop {h + 1}: {fault}")
            sound.add(key)
        for lane in hop.lanes if chain.rate_mbps else ():
            for arc in pairwise(lane.path):
                reserved[arc] += chain.rate_mbps * len(lane.packets) / chain.packets


def _lanes_fault(scenario: Scenario, chain: Chain, ends: Arc, lanes: Sequence[Lane]) -> str | None:
    if ends[0] == ends[1]:
        return "a hop within one node has no lanes"
    if len(lanes) > scenario.lanes:
        return f"more than {scenario.lanes} lanes"
    if sorted(p for lane in lanes for p in lane.packets) != list(range(chain.packets)):
        return "each packet needs one lane"
    for lane in lanes:
        if not lane.packets:
            return "a lane is empty"
        if lane.path[:1] + lane.path[-1:] != ends:
            return f"a lane does not lead from {ends[0]} to {ends[1]}"
        if len(set(lane.path)) < len(lane.path):
            return "a lane has a loop"
        for a, b in filterfalse(scenario.topology.arcs.__contains__, pairwise(lane.path)):
            return f"there is no link {a}–{b}"
    return None


def _check_deadline(chain: Chain, planned: ChainPlan) -> None:
    late_ms = lateness_ms(chain, planned.completion_ms) or 0
    if abs(late_ms - (planned.late_ms or 0)) > EPS:
        what = f"misses its deadline by {late_ms:g} ms" if late_ms else "is on time"
        raise InvalidPlan(f"invalid plan: {chain.name} {what}, which its late_ms does not say")


def _check_nodes(plan: Plan) -> None:
    busy: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for chain in plan.chains:
        for placed in chain.functions:
            busy[placed.node].append((placed.start_ms, placed.end_ms))
    for node, spans in busy.items():
        for (_, end), (start, _) in pairwise(sorted(spans)):
            if start < end - EPS:
                _require(False, f"{node} runs two functions at {start:g} ms")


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
