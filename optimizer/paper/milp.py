"""The MILP of Section III (23): arc-based and per packet.

It shares no reasoning with `cg`, so that each checks the other.
"""

from itertools import combinations

import numpy as np

from optimizer.choices import Choices, Task, order_by_start
from optimizer.interface import Options, Outcome, Watch
from optimizer.lp import MipOptions
from optimizer.lp.model import Floats
from optimizer.paper.chain_model import ChainModel, limit_reservations
from optimizer.paper.first_plan import first_plan
from optimizer.paper.program import TOLERANCE, Expired, Program
from optimizer.paper.routes import capacities, total_ms
from optimizer.scenario import Scenario
from optimizer.simulator import simulate


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Return the best plan found and the search's bound. `start` is not used."""
    best = first_plan(scenario, options, watch)
    best_ms = total_ms(scenario, best)
    watch.report(best_ms)
    try:
        whole = _WholeModel(Program(options, watch), scenario, best_ms)
        model = whole.program.model()
    except Expired:
        return Outcome(best)

    def keep(values: Floats) -> None:
        nonlocal best, best_ms
        choices = whole.read(values)
        if (total := total_ms(scenario, choices)) < best_ms:
            best, best_ms = choices, total
            watch.report(total)

    search = MipOptions(
        start=whole.write(best),
        tolerance=TOLERANCE,
        on_solution=keep,
        on_bound=lambda bound: watch.report(bound_ms=max(bound, 0.0)),
    )
    found = model.solve_mip(watch, search)
    if found.values is not None:
        keep(found.values)
    # The first plan fits the model, so any other status is numerical trouble and proves nothing.
    if found.status not in ("optimal", "stopped") or found.bound < 0:
        return Outcome(best)
    watch.report(bound_ms=found.bound)
    return Outcome(best, found.bound)


class _WholeModel:
    def __init__(self, program: Program, scenario: Scenario, known_ms: float) -> None:
        """Model every plan whose total is at most `known_ms`."""
        self.program, self.scenario = program, scenario
        self.chains = [ChainModel(program, scenario, chain) for chain in scenario.chains]
        limit_reservations(program, self.chains, capacities(scenario))

        self.earliest: dict[Task, float] = {}
        """Each function's start, if transfers took no time and nothing waited."""
        self.slack_ms = known_ms
        """How far behind that a function can be without the total passing `known_ms`."""
        for c, model in enumerate(self.chains):
            now = model.chain.release_ms
            for f in range(len(model.places)):
                self.earliest[c, f] = now
                now += min(model.processing_ms(f))
            self.slack_ms -= now
        self.before: dict[tuple[Task, Task], int] = {}
        """x̃"""
        for one, other in combinations(self.earliest, 2):
            if one[0] != other[0]:  # (15) already orders the functions of one chain.
                self._keep_apart(one, other)

    def _keep_apart(self, one: Task, other: Task) -> None:
        program = self.program
        mine, theirs = (self.chains[c].places[f] for c, f in (one, other))
        shared = [node for node in mine if node in theirs]
        if not shared:
            return
        either = {}
        for (c, f), (d, g) in ((one, other), (other, one)):
            before = self.before[(c, f), (d, g)] = program.binary()
            either[before] = 1.0
            latest_end = self.earliest[c, f] + min(self.chains[c].processing_ms(f)) + self.slack_ms
            big = max(0.0, latest_end - self.earliest[d, g])
            ordered = {self.chains[c].ends[f]: 1, self.chains[d].starts[g]: -1, before: big}
            program.at_most(ordered, big)  # (20)
        program.at_most(either, 1)  # (19)
        for node in shared:
            program.at_least(either | {mine[node]: -1, theirs[node]: -1}, -1)  # (19)

    def read(self, values: Floats) -> Choices:
        """Return a solution's choices."""
        routes = [model.read(values) for model in self.chains]
        # Rounding may put a very short function before the one that it follows in its chain.
        starts = [np.maximum.accumulate(values[model.starts]).tolist() for model in self.chains]
        return Choices(routes, order_by_start(routes, starts))

    def write(self, choices: Choices) -> Floats:
        """Return the binaries of a plan. The backend works out the other variables."""
        values = np.full(len(self.program.costs), np.nan)
        values[self.program.integers] = 0
        traces = simulate(self.scenario, choices)
        for model, route, trace in zip(self.chains, choices.routes, traces, strict=True):
            model.write(values, route, trace)
        for tasks in choices.order.values():
            values[[self.before[a, b] for a, b in combinations(tasks, 2) if a[0] != b[0]]] = 1
        return values
