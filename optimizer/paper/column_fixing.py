"""Algorithm 1: column generation with column fixing, as OCCG and as ECFCG."""

from collections import defaultdict
from contextlib import suppress

from optimizer.choices import Choices
from optimizer.interface import Options, Outcome, Watch
from optimizer.paper.first_plan import first_plan
from optimizer.paper.master import Column, MasterSolution, RestrictedMaster, Span, choices_from
from optimizer.paper.pricing import MilpPricer
from optimizer.paper.program import Expired
from optimizer.paper.routes import capacities, total_ms
from optimizer.scenario import Scenario
from optimizer.simulator import simulate

MAX_ITERATIONS = 200
"""k_max. At the paper's λ, Θ has by then come all but 0.004% of the way to a steady column."""
_NEGATIVE = -1e-6
_LAST_CHOICE_S = 0.25
"""The time for the integer master after the watch has run out."""


def solve(scenario: Scenario, options: Options, watch: Watch, start: Choices | None) -> Outcome:
    """Run criterion 1 for `occg` and criterion 2 for `ecfcg`. `start` is not used."""
    run = _Run(scenario, options, watch)
    with suppress(Expired):
        run.generate()
    last_watch = Watch(_LAST_CHOICE_S) if watch.expired() else watch
    run.keep(
        list(RestrictedMaster(scenario, options, list(run.columns)).choose(last_watch, run.best))
    )
    return Outcome(choices_from(run.best), run.bound_ms)


def updated_evaluation(evaluation: float, completion_ms: float, weight: float) -> float:
    """Return the next Θ (44)."""
    return evaluation + weight * (completion_ms - evaluation)


def distance(options: Options, completion_ms: float, share: float, evaluation: float) -> float:
    """Return what a criterion compares with π. Under criterion 1, Θ stays at te*."""
    if options.solver == "occg":
        return completion_ms - evaluation
    return abs(completion_ms * share - evaluation)


class _Run:
    def __init__(self, scenario: Scenario, options: Options, watch: Watch) -> None:
        self.scenario, self.options, self.watch = scenario, options, watch
        self.pricer = MilpPricer(scenario, options, watch)
        first = first_plan(scenario, options, watch)  # Line 1
        timed = enumerate(zip(first.routes, simulate(scenario, first), strict=True))
        self.best = [Column.of(scenario, c, route, trace) for c, (route, trace) in timed]
        self.best_ms = sum(column.completion_ms for column in self.best)
        self.columns = dict.fromkeys(self.best)
        """C, in the order of its making."""
        self.bound_ms: float | None = None
        watch.report(self.best_ms)

    def generate(self) -> None:
        """Add columns until the algorithm ends, or raise Expired."""
        evaluations = self._price_alone()  # Lines 5 and 6, and (45)
        known = 0
        for _ in range(2, MAX_ITERATIONS):
            if len(self.columns) > known:
                known, relaxation = len(self.columns), self._relax()  # Line 3
            elif self.options.solver == "occg":
                return  # Every later iteration would repeat the last one.
            if self.options.solver == "ecfcg":  # Line 8
                evaluations = [
                    updated_evaluation(theta, column.completion_ms, self.options.fixing_weight)
                    for theta, (column, _) in zip(evaluations, relaxation.selected, strict=True)
                ]
            fixed = self._fix(relaxation, evaluations)  # Line 9
            if not self._price_others(relaxation, fixed):  # Lines 13 to 17
                return  # Lines 10 to 12, and 18 to 21

    def keep(self, columns: list[Column]) -> None:
        """Remember columns that fit together, if their plan is the best so far."""
        total = total_ms(self.scenario, choices_from(columns))
        if total < self.best_ms:
            self.best, self.best_ms = columns, total
            self.watch.report(total)

    def _price_alone(self) -> list[float]:
        """Add C* and return Te*. No chain is faster among the others, so their sum is a bound."""
        optima, bound = [], 0.0
        for c, known in enumerate(self.best):
            priced = self.pricer.price(c, [], {})
            column = priced.column or known
            self.columns[column] = None
            optima.append(column.completion_ms)
            bound += max(priced.bound, 0.0) if priced.column else 0.0
        self.bound_ms = round(bound, 6)
        self.watch.report(bound_ms=self.bound_ms)
        return optima

    def _relax(self) -> MasterSolution:
        relaxation = RestrictedMaster(self.scenario, self.options, list(self.columns)).relax(
            self.watch
        )
        if relaxation is None:
            raise Expired
        selected = [column for column, _ in relaxation.selected]
        if len(self._that_fit(selected)) == len(selected):
            self.keep(selected)
        return relaxation

    def _fix(self, relaxation: MasterSolution, evaluations: list[float]) -> list[Column]:
        """Return C_k."""
        passed = [
            (column, share)
            for (column, share), theta in zip(relaxation.selected, evaluations, strict=True)
            if distance(self.options, column.completion_ms, share, theta)
            < self.options.fixing_tolerance
        ]
        # Fractional columns can clash with each other. Those with the larger ρ are then fixed.
        passed.sort(key=lambda pair: -round(pair[1], 6))
        return self._that_fit([column for column, _ in passed])

    def _that_fit(self, columns: list[Column]) -> list[Column]:
        """Return the columns, but for those that clash with one before them."""
        room, kept = capacities(self.scenario), []
        busy: dict[str, list[Span]] = defaultdict(list)
        for column in columns:
            if any(mbps > room[arc] for arc, mbps in column.reserved.items()):
                continue
            if any(span.overlaps(other) for span in column.spans for other in busy[span.node]):
                continue
            kept.append(column)
            for span in column.spans:
                busy[span.node].append(span)
            for arc, mbps in column.reserved.items():
                room[arc] -= mbps
        return kept

    def _price_others(self, relaxation: MasterSolution, fixed: list[Column]) -> bool:
        """Price the chains that are not fixed. Say whether any has a negative objective."""
        prices, taken, negative = relaxation.link_prices, {column.chain for column in fixed}, False
        for c, dual in enumerate(relaxation.chain_duals):
            if c not in taken and (column := self.pricer.price(c, fixed, prices).column):
                links = sum(prices.get(arc, 0) * mbps for arc, mbps in column.reserved.items())
                if column.completion_ms + links - dual < _NEGATIVE:  # (43)
                    self.columns[column] = None
                    negative = True
        return negative
