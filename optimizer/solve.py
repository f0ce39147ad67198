"""The one way in: pick the solver, time its choices and check the plan.

To keep functions on given nodes, pass `pins`: `solve(scenario, pins={(0, 1): ["a", "b"]})` runs
the second function of the first chain on a or b. Functions that it does not name stay free, and
every solver honours it. The plan holds the scenario as given. It has no bound and is never
`optimal`, since a solver's bound would hold only under the pins. So would a proof in `NoPlan`.
A `start` that breaks a pin is ignored. A function's own `node` is part of the scenario, so bounds
and proofs hold with that.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from operator import attrgetter

from optimizer import deadlines
from optimizer.choices import Choices
from optimizer.collector import collector_paused
from optimizer.errors import NoTime
from optimizer.interface import GRACE_S, Options, Outcome, Progress, Solver, Watch
from optimizer.load.usage import Demands, demands_of
from optimizer.pins import Pins, declared_pins, keeps_pins, pinned
from optimizer.plan import EPS, Plan
from optimizer.scenario import Scenario
from optimizer.timing import plan_of, timed
from optimizer.validate import obstacle, validate, validate_layout
from topologies import limits
from topologies.errors import InputError

# Named by text, so that a command pays only for the solver that it uses.
_BATCH_SOLVERS = {
    "cg": "optimizer.batch.solver:solve",
    "milp": "optimizer.paper.milp:solve",
    "greedy": "optimizer.paper.greedy:solve",
    "occg": "optimizer.paper.column_fixing:solve",
    "ecfcg": "optimizer.paper.column_fixing:solve",
}
_PACKET_SOLVER = "optimizer.packet.solver:solve"
_REPLAYED_CROSSINGS = 15_000
"""A plan with more is timed by the compiled evaluator, and not played again to check it."""
_FINISH_S_PER_HOP = 1e-5
_FINISH_S_PER_MOVE = 4e-7
"""About what it takes to turn a solver's answer into a checked plan."""
_FREE_FINISH_S = 0.3
"""This much of that may come after the limit."""
_LEAST_GRACE_S = 0.05
_MANY_HOPS = 5_000


def solve(
    scenario: Scenario,
    options: Options | None = None,
    *,
    start: Choices | None = None,
    interrupted: Callable[[], bool] = lambda: False,
    progress: Callable[[Progress], None] = lambda _: None,
    pins: Pins | None = None,
    allow_late: bool = False,
    measured: Demands | None = None,
) -> Plan:
    """Return a valid plan. `cg` returns none worse than `start`, which must be valid.

    With `allow_late`, deadlines that cannot be met are missed and marked, and raise nothing.
    Unless it is given `pins`, `cg` keeps the sustained load of chains with a match within the
    nodes' speeds, even at the price of a higher total. `measured` replaces their declared rates.
    """
    options = options or Options()
    if declared := declared_pins(scenario):
        require_routable(scenario)
        return solve(
            pinned(scenario, declared),
            options,
            start=start if start and keeps_pins(start, declared) else None,
            interrupted=interrupted,
            progress=progress,
            pins=pins,
            allow_late=allow_late,
            measured=measured,
        ).replace(scenario=scenario)
    if pins is None and options.solver == "cg" and demands_of(scenario, measured):
        from optimizer.load.planner import LoadPlanner

        step, clock = (
            partial(solve, allow_late=allow_late),
            Watch(options.seconds, interrupted, progress),
        )
        return LoadPlanner(step, scenario, options, measured, clock).plan(start)
    if pins:
        plan = solve(
            pinned(scenario, pins),
            options,
            start=start if start and keeps_pins(start, pins) else None,
            interrupted=interrupted,
            progress=lambda news: progress(replace(news, bound_ms=None)),
            pins={},
            allow_late=allow_late,
        )
        stop = "finished" if plan.optimal else plan.stop
        return plan.replace(scenario=scenario, bound_ms=None, optimal=False, stop=stop)
    _require_support(scenario, options)
    require_plannable(scenario)
    solver = _load(_solver_name(scenario, options))
    if options.backend != "highs" or options.solver not in ("cg", "greedy"):
        # A missing backend is reported at once, and its import is not counted as solving.
        import_module("optimizer.lp").load_backend(options.backend)

    def engine(part: Scenario, watch: Watch, start: Choices | None) -> Outcome:
        try:
            return _run(solver, part, options, watch, start)
        except NoTime:
            from optimizer.packet.quick import first_outcome

            return first_outcome(part, watch, start)

    watch = _watch(scenario, options, interrupted, progress)
    urgent = any(chain.deadline_ms is not None for chain in scenario.chains)
    with collector_paused(options.solver in ("cg", "greedy") and hops(scenario) > _MANY_HOPS):
        if not scenario.chains:
            outcome = Outcome(Choices((), {}), 0.0)
        elif urgent and options.solver == "cg" and not allow_late:
            outcome = deadlines.on_time(engine, scenario, watch, start)
        else:
            outcome = engine(scenario, watch, start)
        reason = watch.reason()
        plan = _checked(scenario, outcome, options.solver)
    stop = "proof" if plan.optimal else reason
    facts = {"stop": stop, "solve_s": round(watch.elapsed(), 4), "seed": options.seed}
    plan = plan.model_copy(update=facts)
    if plan.late and not allow_late:
        raise deadlines.none_found(plan)
    return plan


def _solver_name(scenario: Scenario, options: Options) -> str:
    for_packets = scenario.timing == "packet" and options.solver == "cg"
    return _PACKET_SOLVER if for_packets else _BATCH_SOLVERS[options.solver]


def _run(
    solver: Solver, scenario: Scenario, options: Options, watch: Watch, start: Choices | None
) -> Outcome:
    if _solver_name(scenario, options) == _PACKET_SOLVER:
        return solver(scenario, options, watch, start)
    if scenario.timing == "packet":
        # The paper's methods know batch timing only, and its bound does not hold on real queues.
        batch = scenario.replace(timing="batch", forward="batch")
        return Outcome(_run(solver, batch, options, watch, None).choices)
    origin_ms = min(chain.release_ms for chain in scenario.chains)
    if not origin_ms or any(
        c.deadline_ms is not None and c.deadline_ms < origin_ms for c in scenario.chains
    ):
        return solver(scenario, options, watch, start)
    # Batch timing has no ties, so the clock may start at the first release and keep its digits.
    chains = tuple(
        chain.replace(
            release_ms=chain.release_ms - origin_ms,
            deadline_ms=chain.deadline_ms and chain.deadline_ms - origin_ms,
        )
        for chain in scenario.chains
    )
    offset_ms = scenario.total_ms([origin_ms] * len(chains))

    def later(ms: float | None) -> float | None:
        return None if ms is None else ms + offset_ms

    inner = replace(watch, total_ms=None, bound_ms=None, base_ms=watch.base_ms - offset_ms)
    inner.listener = lambda _: watch.report(later(inner.total_ms), later(inner.bound_ms))
    eager = start and Choices([replace(route, holds_ms=()) for route in start.routes], start.order)
    outcome = solver(scenario.replace(chains=chains), options, inner, eager)
    return replace(outcome, bound_ms=later(outcome.bound_ms), times=None)


def _checked(scenario: Scenario, outcome: Outcome, solver: str) -> Plan:
    """Time the choices, and hold the plan and the bound against the rules."""
    lanes = (lane for route in outcome.choices.routes for hop in route.lanes for lane in hop)
    crossings = moves(scenario) + sum(len(lane.packets) * len(lane.path[2:]) for lane in lanes)
    if crossings <= _REPLAYED_CROSSINGS:
        plan = _with_bound(timed(scenario, outcome.choices, solver), outcome, crossings)
        validate(plan)
    else:
        from optimizer.packet.quick import hop_times

        times = outcome.times() if outcome.times else hop_times(scenario, outcome.choices)
        plan = _with_bound(plan_of(scenario, outcome.choices, solver, times), outcome, crossings)
        validate_layout(plan)
    # Only now that validation has seen the solver's own bound may its rounding noise go.
    return plan.model_copy(update={"bound_ms": plan.total_ms}) if plan.optimal else plan


def _with_bound(plan: Plan, outcome: Outcome, crossings: int) -> Plan:
    """Return the plan with the solver's bound, and with what that bound proves."""
    bound, total = outcome.bound_ms, plan.total_ms
    if bound is None or plan.late:
        return plan
    # Each sum rounds. That excuses a proof or a bound that is a hair off, and proves nothing.
    rounding = math.ulp(total) * crossings
    if bound > total + EPS * len(plan.chains) + rounding:
        raise AssertionError(f"the bound {bound} is above a valid plan's total, {total}")
    if outcome.proved and total - rounding <= bound + EPS < total:
        bound = total
    return plan.model_copy(update={"bound_ms": bound, "optimal": bound >= total - EPS})


def _require_support(scenario: Scenario, options: Options) -> None:
    for chain in scenario.chains if options.solver not in ("cg", "greedy") else ():
        if chain.deadline_ms is not None or chain.weight not in (None, 1):
            key = "weight" if chain.deadline_ms is None else "deadline_ms"
            raise InputError(
                f"chain {chain.name!r} has a {key}, which the paper's method {options.solver} "
                "does not know. Use --solver cg"
            )


def require_plannable(scenario: Scenario) -> None:
    """Raise InputError if the scenario is too large to plan, or a chain has no route."""
    if (count := moves(scenario)) > limits.MOVES:
        raise InputError(
            f"too large to plan: the chains' packets times their hops come to {count:,}, and the "
            f"limit is {limits.MOVES:,}. Use fewer packets, or a larger packet_bytes"
        )
    require_routable(scenario)


def require_routable(scenario: Scenario) -> None:
    """Raise InputError if a chain has no route even when alone."""
    component, kind = scenario.topology.component, attrgetter("type", "node")
    fine: dict[tuple[str, str], set[object]] = {}
    for chain in scenario.chains:
        parts = component[chain.source], component[chain.destination]
        needs, known = {None, *map(kind, chain.functions)}, fine.setdefault(parts, set())
        if not needs <= known and (why := obstacle(scenario.topology, chain)):
            raise InputError(f"chain {chain.name!r}: {why}")
        known |= needs


def hops(scenario: Scenario) -> int:
    """Return the number of hops of all chains."""
    return sum(len(chain.functions) + 1 for chain in scenario.chains)


def moves(scenario: Scenario) -> int:
    """Return how often a packet goes from one stop to the next."""
    return sum(chain.packets * (len(chain.functions) + 1) for chain in scenario.chains)


def _watch(
    scenario: Scenario,
    options: Options,
    interrupted: Callable[[], bool],
    progress: Callable[[Progress], None],
) -> Watch:
    """Return a watch that leaves time to finish a very large plan: its grace goes last."""
    finish_s = hops(scenario) * _FINISH_S_PER_HOP + moves(scenario) * _FINISH_S_PER_MOVE
    seconds = options.seconds - max(0.0, finish_s - _FREE_FINISH_S)
    return Watch(
        max(0.0, seconds),
        interrupted,
        progress,
        base_ms=scenario.total_ms(chain.release_ms for chain in scenario.chains),
        impatient=options.time_limit is None,
        grace_s=max(_LEAST_GRACE_S, GRACE_S + min(0.0, seconds)),
    )


def _load(name: str) -> Solver:
    module, function = name.split(":")
    solver: Solver = getattr(import_module(module), function)
    return solver
