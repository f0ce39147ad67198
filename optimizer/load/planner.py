"""Plan under load: choose where the loaded functions run, and let `cg` do the rest."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from optimizer.choices import Choices
from optimizer.errors import NoPlan
from optimizer.interface import Options, Progress, Watch
from optimizer.load.balance import Balancer, Nodes
from optimizer.load.params import PARAMS
from optimizer.load.usage import FULL, Demands, demands_of, loads_of, node_loads, placements_of
from optimizer.pins import Pins
from optimizer.plan import EPS, Plan
from optimizer.scenario import Scenario
from optimizer.timing import choices_of

Solve = Callable[..., Plan]
"""`optimizer.solve.solve`. With `pins`, even none, it takes no account of load."""
_SHORTEST_S = 0.01


class LoadPlanner:
    """Its bound is that of the plan which ignores load, and so holds for every valid plan."""

    def __init__(
        self,
        solve: Solve,
        scenario: Scenario,
        options: Options,
        measured: Demands | None,
        watch: Watch,
    ) -> None:
        self._solve, self._scenario, self._options = solve, scenario, options
        self._measured, self._watch = measured, watch
        self._demands = demands_of(scenario, measured)
        self._balancer = Balancer(scenario, self._demands)
        self._bound_ms: float | None = None

    def plan(self, start: Choices | None) -> Plan:
        """Return a plan. Functions stay where `start` has them unless a move is worth it."""
        plan = free = self._ignoring_load(start)
        self._bound_ms = free.bound_ms
        spare = (len(PARAMS.link_targets) + 1) * PARAMS.link_share if self._measured else 0
        for nodes in self._placements([r.nodes for r in start.routes] if start else None, free):
            same = self._pins(nodes) == self._pins(placements_of(free))
            with suppress(NoPlan):
                if not (same and free.optimal):
                    share = self._watch.left() / self._options.seconds - spare
                    known = choices_of(free) if same else start
                    plan = self._step(self._scenario, self._pins(nodes), known, share)
                break
        return self._finished(self._relieve_links(plan) if self._measured else plan)

    def _placements(self, start: list[Nodes] | None, free: Plan) -> Iterator[list[Nodes]]:
        """Yield placements, each for the case that the one before could not be routed."""
        nodes = self._balancer.improve(start or placements_of(free), self._part())
        if self._overload(nodes) and (packed := self._pack(nodes, [])):
            nodes = min(nodes, self._balancer.improve(packed, self._part()), key=self._overload)
        yield nodes
        unroutable = [nodes]
        while len(unroutable) < PARAMS.placements and self._overload(placements_of(free)):
            packed = self._pack(unroutable[0], unroutable)
            if not packed or self._overload(packed) >= self._overload(placements_of(free)):
                return
            yield packed
            unroutable.append(packed)

    def _pack(self, near: list[Nodes], unroutable: list[list[Nodes]]) -> list[Nodes] | None:
        from optimizer.load.packing import pack  # Most plans need no LP backend.

        problem = self._scenario, self._demands, self._balancer.hosts
        return pack(*problem, near, unroutable, self._options, self._part())

    def _relieve_links(self, plan: Plan) -> Plan:
        """Reserve the measured rates with headroom, if a plan with that can be found."""
        peak = max(loads_of(plan, self._measured).arcs.values(), default=0)
        relief = PARAMS.link_relief * peak
        targets = [*PARAMS.link_targets, *[relief] * (relief > PARAMS.link_targets[-1])]
        for target in (target for target in targets if target < peak):
            rates = {name: max(x.mbps, x.reply_mbps) / target for name, x in self._demands.items()}
            chains = tuple(
                chain.replace(rate_mbps=max(chain.rate_mbps, rates.get(chain.name, 0)))
                for chain in self._scenario.chains
            )
            reserving, pins = self._scenario.replace(chains=chains), self._pins(placements_of(plan))
            with suppress(NoPlan):
                relieved = self._step(reserving, pins, None, PARAMS.link_share)
                # Replies load the way back, which reservations do not see.
                if max(loads_of(relieved, self._measured).arcs.values()) < peak:
                    return relieved
        return plan

    def _step(self, scenario: Scenario, pins: Pins, start: Choices | None, share: float) -> Plan:
        """Solve for a share of the time limit."""
        watch, options = self._watch, self._options
        seconds = max(share * options.seconds, _SHORTEST_S)
        ends = watch.elapsed() + seconds

        def note(news: Progress) -> None:
            bound_ms = self._bound_ms if pins else news.bound_ms
            watch.listener(replace(news, elapsed_s=watch.elapsed(), bound_ms=bound_ms))

        def over() -> bool:
            # With no limit given, the step keeps that setting, and so may end sooner.
            return watch.interrupted() or (not options.time_limit and watch.elapsed() > ends)

        limited = options.replace(time_limit=seconds) if options.time_limit else options
        return self._solve(
            scenario, limited, pins=pins, start=start, interrupted=over, progress=note
        )

    def _ignoring_load(self, start: Choices | None) -> Plan:
        try:
            return self._step(self._scenario, {}, start, PARAMS.bound_share)
        except NoPlan as error:
            if error.proved:
                raise
            return self._step(self._scenario, {}, start, self._watch.left() / self._options.seconds)

    def _finished(self, plan: Plan) -> Plan:
        scenario, bound_ms = self._scenario, self._bound_ms
        optimal = bound_ms is not None and bound_ms >= plan.total_ms - EPS and not plan.late
        timed_out = plan.stop in ("time", "interrupt")
        stop = "interrupt" if self._watch.interrupted() else "time" if timed_out else "finished"
        return plan.replace(
            scenario=scenario,
            node_loads=node_loads(scenario, placements_of(plan), demands_of(scenario)) or None,
            bound_ms=plan.total_ms if optimal else None if plan.late else bound_ms,
            optimal=optimal,
            stop="proof" if optimal else stop,
            solve_s=round(self._watch.elapsed(), 4),
        )

    def _pins(self, placements: Sequence[Nodes]) -> Pins:
        return {
            (c, f): [node]
            for c, nodes in enumerate(placements)
            if self._scenario.chains[c].name in self._demands
            for f, node in enumerate(nodes)
        }

    def _overload(self, placements: Sequence[Nodes]) -> float:
        loads = node_loads(self._scenario, placements, self._demands).values()
        return round(sum(load - 1 for load in loads if load > FULL), 9)

    def _part(self) -> Watch:
        seconds = max(PARAMS.balance_share * self._options.seconds, PARAMS.least_s)
        firm_until = self._watch.elapsed() + PARAMS.least_s
        return Watch(seconds, lambda: self._watch.elapsed() > firm_until and self._watch.expired())
