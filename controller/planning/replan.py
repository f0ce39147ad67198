"""Plan again, starting from what still holds of the plan in force."""

import time
from collections.abc import Callable
from itertools import pairwise

from controller.planning.intent import SETTINGS
from optimizer.choices import Choices, Route, Task
from optimizer.errors import InvalidPlan, NoPlan, listed
from optimizer.interface import Options, Progress
from optimizer.load.usage import Demands
from optimizer.pins import declared_pins
from optimizer.plan import Plan
from optimizer.scenario import Chain, Scenario
from optimizer.solve import solve
from optimizer.timing import choices_of, timed
from optimizer.validate import can_run, validate

_ADMISSION_S = 0.2


def replan(
    scenario: Scenario,
    options: Options,
    previous: Plan | None,
    lazy: bool,
    measured: Demands | None = None,
    interrupted: Callable[[], bool] = lambda: False,
    progress: Callable[[Progress], None] = lambda _: None,
) -> tuple[Plan, dict[str, str]]:
    """Return a plan, and why each chain that it could not admit was left out.

    If `lazy`, a change that breaks no route and brings nothing new moves nothing.
    After a failure, chains may be planned late. The very first plan must meet every deadline.
    """
    start = _start(scenario, previous)
    if lazy and previous and start and _only_shrank(previous, scenario):
        plan = timed(scenario, start, previous.solver)
        same = [*map(_demand, scenario.chains)] == [*map(_demand, previous.scenario.chains)]
        no_freer = declared_pins(previous.scenario).keys() <= declared_pins(scenario).keys()
        if same and no_freer and plan.total_ms == previous.total_ms:
            # With fewer links and nodes to choose from, the old bound still holds.
            plan = plan.replace(
                bound_ms=previous.bound_ms, optimal=previous.optimal, stop=previous.stop
            )
        if {chain.name for chain in plan.late} <= {chain.name for chain in previous.late}:
            return plan, {}
    try:
        plan = solve(
            scenario,
            options,
            start=start,
            interrupted=interrupted,
            progress=progress,
            measured=measured,
            allow_late=previous is not None,
        )
    except NoPlan as error:
        if not any(chain.rate_mbps for chain in scenario.chains):
            raise
        plan, refused = _admit_one_by_one(scenario, options, previous, str(error))
        return _without_new_misses(plan, options, previous, refused)
    return _without_new_misses(plan, options, previous, {})


def _without_new_misses(
    plan: Plan, options: Options, previous: Plan | None, refused: dict[str, str]
) -> tuple[Plan, dict[str, str]]:
    """Leave out the new and changed chains, if the network is the same and more chains are late."""
    scenario = plan.scenario
    if not previous or not plan.late or scenario.topology != previous.scenario.topology:
        return plan, refused
    excused = {chain.name for chain in previous.late}
    late = [f"{c.name!r} by {c.late_ms:g} ms" for c in plan.late if c.name not in excused]
    known = {chain.name: _demand(chain) for chain in previous.scenario.chains}
    new = {chain.name for chain in scenario.chains if known.get(chain.name) != _demand(chain)}
    if not late or not new:
        return plan, refused
    why = f"with it, the best plan found misses the deadline of {listed('chain', late)}"
    rest = scenario.replace(chains=tuple(c for c in scenario.chains if c.name not in new))
    quick = Options(backend=options.backend, seed=options.seed, time_limit=_ADMISSION_S)
    plan, more = replan(rest, quick, previous, lazy=True)
    return plan, refused | more | dict.fromkeys(sorted(new), why)


def stopgap(scenario: Scenario, previous: Plan | None) -> Plan:
    """Return a plan with no search: the routes that survive, and greedy ones for the rest."""
    start = _start(scenario, previous)
    return timed(scenario, start, "greedy") if start else _greedy(scenario)


def _greedy(scenario: Scenario) -> Plan:
    return solve(scenario, Options(solver="greedy"), allow_late=True)


def _demand(chain: Chain) -> tuple[object, ...]:
    """Return all that a route depends on. Editing a firewall's rules moves nothing.

    Nor does a pin that the route keeps.
    """
    ignored = {"match": True, "functions": {"__all__": {"settings", "node"}}}
    return bool(chain.match), chain.model_dump(exclude=ignored)  # type: ignore[arg-type]


def _admit_one_by_one(
    scenario: Scenario, options: Options, previous: Plan | None, reason: str
) -> tuple[Plan, dict[str, str]]:
    """Keep the chains that are running, and add the others in order while reservations fit."""
    quick = Options(backend=options.backend, seed=options.seed, time_limit=_ADMISSION_S)
    kept = _survivors(scenario, previous)
    admitted = {c.name for c in scenario.chains if c.name in kept or not c.rate_mbps}
    deadline = time.monotonic() + max(options.seconds, 1)

    def attempt(names: set[str], earlier: Plan | None) -> Plan:
        part = scenario.replace(chains=tuple(c for c in scenario.chains if c.name in names))
        start = _start(part, earlier)
        if time.monotonic() < deadline or len(names) == len(admitted):
            return solve(part, quick, start=start, allow_late=True)
        if not start:
            raise NoPlan(reason)
        return timed(part, start, quick.solver)

    refused: dict[str, str] = {}
    try:
        plan = attempt(admitted, previous)
    except NoPlan:  # A link that they run on has become slower.
        admitted = {chain.name for chain in scenario.chains if not chain.rate_mbps}
        plan = attempt(admitted, previous)
    for name in [chain.name for chain in scenario.chains if chain.name not in admitted]:
        try:
            plan = attempt(admitted | {name}, plan)
            admitted.add(name)
        except NoPlan as error:
            refused[name] = str(error)
    return plan, refused


def _fits(scenario: Scenario, chain: Chain, route: Route) -> bool:
    network = scenario.topology
    placed = zip(route.nodes, chain.functions, strict=True)
    paths = [lane.path for lanes in route.lanes for lane in lanes]
    return (
        all(can_run(network, chain, function, node) for node, function in placed)
        and all(len(lanes) <= scenario.lanes for lanes in route.lanes)
        and all(arc in network.arcs for path in paths for arc in pairwise(path))
    )


def _survivors(scenario: Scenario, previous: Plan | None) -> dict[str, Route]:
    if not previous:
        return {}
    wanted = {chain.name: chain for chain in scenario.chains}
    routes = zip(previous.scenario.chains, choices_of(previous).routes, strict=True)
    return {
        chain.name: route
        for chain, route in routes
        if (now := wanted.get(chain.name)) and (now == chain or _demand(now) == _demand(chain))
        if _fits(scenario, now, route)
    }


def _start(scenario: Scenario, previous: Plan | None) -> Choices | None:
    """Return the surviving routes with greedy ones for the rest, if together they are valid."""
    routes = _survivors(scenario, previous)
    if not previous or not routes:
        return None
    index = {chain.name: c for c, chain in enumerate(scenario.chains)}
    order: dict[str, list[Task]] = {}

    def append(plan: Plan) -> None:
        for node, tasks in choices_of(plan).order.items():
            named = ((plan.chains[c].name, f) for c, f in tasks)
            order.setdefault(node, []).extend((index[n], f) for n, f in named if n in routes)

    append(previous)
    try:
        if rest := tuple(chain for chain in scenario.chains if chain.name not in routes):
            greedy = _greedy(scenario.replace(chains=rest))
            routes |= zip((c.name for c in rest), choices_of(greedy).routes, strict=True)
            append(greedy)
        used = {node: tasks for node, tasks in order.items() if tasks}
        start = Choices([routes[chain.name] for chain in scenario.chains], used)
        validate(timed(scenario, start, previous.solver))
    except (NoPlan, InvalidPlan):
        return None
    return start


def _only_shrank(previous: Plan, scenario: Scenario) -> bool:
    before, network = previous.scenario, scenario.topology
    return (
        len(_survivors(scenario, previous)) == len(scenario.chains)
        and all(getattr(before, name) == getattr(scenario, name) for name in SETTINGS)
        and set(network.links) <= set(before.topology.links)
        and {node for node in network.nodes if node.packets_per_ms} <= set(before.topology.nodes)
    )
