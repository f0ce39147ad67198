"""From choices to timed plans, and back."""

from collections.abc import Sequence
from dataclasses import replace

from optimizer.choices import Choices, Route, order_by_start
from optimizer.load.usage import demands_of, node_loads
from optimizer.plan import EPS, ChainPlan, Plan, lateness_ms
from optimizer.scenario import Forward, Scenario
from optimizer.simulator import Trace, simulate

HopTimes = tuple[float, float, float]
"""A hop's departure, and its function's start and end. On a last hop, both are the completion."""


def timed(scenario: Scenario, choices: Choices, solver: str) -> Plan:
    """Return the plan that the choices give under the scenario's timing. It claims no bound."""
    times: list[HopTimes] = []
    for trace in simulate(scenario, choices):
        spans = [(windows[0][0], windows[-1][1]) for windows in trace.windows]
        spans.append((trace.completion_ms, trace.completion_ms))
        times += [(left[0], *span) for left, span in zip(trace.departures, spans, strict=True)]
    return plan_of(scenario, choices, solver, times)


def plan_of(scenario: Scenario, choices: Choices, solver: str, times: Sequence[HopTimes]) -> Plan:
    """Return the plan of choices whose hops, chain after chain, have these times."""
    chains, completions, first = [], [], 0
    for chain, route in zip(scenario.chains, choices.routes, strict=True):
        own = times[first : first + len(route.lanes)]
        first, done = first + len(own), own[-1][2]
        # A weight would magnify the rounding.
        completions.append(done if chain.weight else round(done, 9))
        # Pydantic makes its objects far faster from dictionaries than by calls. It does so chain
        # by chain here, so that their memory is used again.
        planned = {
            "name": chain.name,
            "completion_ms": round(done, 9),
            "late_ms": lateness_ms(chain, done),
            "functions": [
                {"node": node, "start_ms": start, "end_ms": end}
                for node, (_, start, end) in zip(route.nodes, own[:-1], strict=True)
            ],
            "hops": [
                {"depart_ms": hop[0], "lanes": lanes}
                for hop, lanes in zip(own, route.lanes, strict=True)
            ],
        }
        chains.append(ChainPlan.model_validate(planned))
    total = round(scenario.total_ms(completions), 9)
    fields = {"solver": solver, "timing": scenario.timing, "total_ms": total}
    loads = node_loads(scenario, (route.nodes for route in choices.routes), demands_of(scenario))
    return Plan.model_validate(
        fields | {"node_loads": loads or None, "chains": chains, "scenario": scenario}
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
