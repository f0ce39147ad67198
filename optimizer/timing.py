"""From choices to timed plans, and back."""

from dataclasses import replace

from optimizer.choices import Choices, Route, order_by_start
from optimizer.plan import EPS, ChainPlan, Hop, Placement, Plan
from optimizer.scenario import Forward, Scenario
from optimizer.simulator import Trace, simulate


def timed(scenario: Scenario, choices: Choices, solver: str) -> Plan:
    """Return the plan that the choices give under the scenario's timing. It claims no bound."""
    traces = simulate(scenario, choices)
    chains = tuple(
        ChainPlan(
            name=chain.name,
            completion_ms=round(trace.completion_ms, 9),
            functions=tuple(
                Placement(node=node, start_ms=windows[0][0], end_ms=windows[-1][1])
                for node, windows in zip(route.nodes, trace.windows, strict=True)
            ),
            hops=tuple(
                Hop(depart_ms=departures[0], lanes=lanes)
                for departures, lanes in zip(trace.departures, route.lanes, strict=True)
            ),
        )
        for chain, route, trace in zip(scenario.chains, choices.routes, traces, strict=True)
    )
    total = round(sum(chain.completion_ms for chain in chains), 9)
    return Plan(
        solver=solver, timing=scenario.timing, total_ms=total, chains=chains, scenario=scenario
    )


def _as_written(plan: Plan) -> tuple[Choices, list[list[float]]]:
    routes = [
        Route(
            tuple(placed.node for placed in chain.functions),
            tuple(hop.lanes for hop in chain.hops),
            tuple(hop.depart_ms for hop in chain.hops),
        )
        for chain in plan.chains
    ]
    starts = [[placed.start_ms for placed in chain.functions] for chain in plan.chains]
    return Choices(routes, order_by_start(routes, starts)), starts


def traces_of(plan: Plan) -> list[Trace]:
    """Return the time of each packet and window of a plan."""
    return simulate(plan.scenario, *_as_written(plan))


def choices_of(plan: Plan) -> Choices:
    """Return the choices behind a plan. Only departures that it delays become holds."""
    written, starts = _as_written(plan)
    traces = simulate(plan.scenario, written, starts)
    window = 0 if plan.scenario.forward == "window" else -1
    routes = []
    for chain, route, trace in zip(plan.scenario.chains, written.routes, traces, strict=True):
        ready = [chain.release_ms, *(windows[window][1] for windows in trace.windows)]
        pairs = zip(route.holds_ms, ready, strict=True)
        holds = tuple(depart if depart > earliest + EPS else 0.0 for depart, earliest in pairs)
        routes.append(replace(route, holds_ms=holds if any(holds) else ()))
    return Choices(routes, written.order)


def replay(plan: Plan, forward: Forward | None = None) -> Plan:
    """Return the plan on real queues: the same placements, lanes and order, under packet timing."""
    forward = forward or plan.scenario.forward
    if plan.timing == "packet" and forward == plan.scenario.forward:
        return plan
    scenario = plan.scenario.replace(timing="packet", forward=forward)
    choices = choices_of(plan)
    eager = Choices([replace(route, holds_ms=()) for route in choices.routes], choices.order)
    return timed(scenario, eager, plan.solver).replace(solve_s=plan.solve_s, seed=plan.seed)
