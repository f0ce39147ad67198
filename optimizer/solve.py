"""The one way in: pick the solver, time its choices and check the plan."""

from collections.abc import Callable
from importlib import import_module

from optimizer.choices import Choices
from optimizer.interface import Options, Outcome, Progress, Solver, Watch
from optimizer.plan import EPS, Plan
from optimizer.scenario import Scenario
from optimizer.timing import timed
from optimizer.validate import obstacle, validate, validate_layout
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
_REPLAYED_MOVES = 20_000
_CHECK_S_PER_MOVE = {"batch": 3e-6, "packet": 1.2e-5}
"""About what timing and checking a plan take, by its timing."""
_ALLOWED_OVERRUN_S = 0.5


def solve(
    scenario: Scenario,
    options: Options | None = None,
    *,
    start: Choices | None = None,
    interrupted: Callable[[], bool] = lambda: False,
    progress: Callable[[Progress], None] = lambda _: None,
) -> Plan:
    """Return a valid plan. `cg` returns none worse than `start`, which must be valid."""
    options = options or Options()
    require_routable(scenario)
    for_packets = scenario.timing == "packet" and options.solver == "cg"
    native = for_packets or scenario.timing == "batch"
    solver = _load(_PACKET_SOLVER if for_packets else _BATCH_SOLVERS[options.solver])
    if options.backend != "highs" or options.solver not in ("cg", "greedy"):
        # A missing backend is reported at once, and its import is not counted as solving.
        import_module("optimizer.lp").load_backend(options.backend)
    seconds = options.seconds if for_packets else _seconds_to_search(scenario, options.seconds)
    watch = Watch(seconds, interrupted, progress)
    if not scenario.chains:
        outcome = Outcome(Choices((), {}), 0.0)
    elif native:
        outcome = solver(scenario, options, watch, start)
    else:
        # The paper's methods know batch timing only, and its bound does not hold on real queues.
        batch = scenario.replace(timing="batch", forward="batch")
        outcome = Outcome(solver(batch, options, watch, None).choices)
    reason = watch.reason()
    plan = _with_bound(timed(scenario, outcome.choices, options.solver), outcome.bound_ms)
    # Its times are the simulator's own, and playing a huge plan again would break the time limit.
    (validate if moves(scenario) <= _REPLAYED_MOVES else validate_layout)(plan)
    if plan.optimal:
        # Only now that validation has seen the solver's own bound may its rounding noise go.
        plan = plan.replace(bound_ms=plan.total_ms)
    return plan.replace(
        stop="proof" if plan.optimal else reason,
        solve_s=round(watch.elapsed(), 4),
        seed=options.seed,
    )


def _with_bound(plan: Plan, bound: float | None) -> Plan:
    """Return the plan with the solver's bound as it is, and with what that bound proves."""
    if bound is None:
        return plan
    if bound > plan.total_ms + EPS * len(plan.chains):
        raise AssertionError(f"the bound {bound} is above a valid plan's total, {plan.total_ms}")
    return plan.replace(bound_ms=bound, optimal=bound >= plan.total_ms - EPS)


def require_routable(scenario: Scenario) -> None:
    """Raise InputError if a chain has no route even when alone."""
    for chain in scenario.chains:
        if why := obstacle(scenario.topology, chain):
            raise InputError(f"chain {chain.name!r}: {why}")


def moves(scenario: Scenario) -> int:
    """Return how often a packet goes from one stop to the next."""
    return sum(chain.packets * (len(chain.functions) + 1) for chain in scenario.chains)


def _seconds_to_search(scenario: Scenario, limit: float) -> float:
    """Leave time to simulate and check a plan of very many packets. `packet` does its own."""
    afterwards = moves(scenario) * _CHECK_S_PER_MOVE[scenario.timing]
    return max(limit / 2, limit - max(0, afterwards - _ALLOWED_OVERRUN_S))


def _load(name: str) -> Solver:
    module, function = name.split(":")
    solver: Solver = getattr(import_module(module), function)
    return solver
