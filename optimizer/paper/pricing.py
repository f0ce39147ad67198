"""The pricing problem: a MILP for one chain (28 to 43), around the fixed columns (46 to 48)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from optimizer.choices import Choices, Route, order_by_start
from optimizer.interface import Options, Watch
from optimizer.lp import MipOptions
from optimizer.lp.model import Floats
from optimizer.paper.chain_model import ChainModel, limit_reservations
from optimizer.paper.master import Column, Span
from optimizer.paper.program import TOLERANCE, Expired, Program
from optimizer.paper.routes import capacities
from optimizer.scenario import Scenario
from optimizer.simulator import simulate
from topologies.network import Arc


class Priced(NamedTuple):
    """The cheapest column found, if there is one, and a bound on the cost of any."""

    column: Column | None
    bound: float


class MilpPricer:
    """Solves pricing problems, and none of them twice."""

    def __init__(self, scenario: Scenario, options: Options, watch: Watch) -> None:
        self.scenario, self.options, self.watch = scenario, options, watch
        self.solved: dict[object, Priced] = {}

    def price(self, c: int, fixed: Sequence[Column], prices: Mapping[Arc, float]) -> Priced:
        """Minimise the chain's completion time plus its links' prices, or raise Expired."""
        prices = prices if self.scenario.chains[c].rate_mbps else {}
        key = c, frozenset(fixed), frozenset(prices.items())
        if key not in self.solved:
            self.solved[key] = self._solve(c, fixed, prices)
        return self.solved[key]

    def _solve(self, c: int, fixed: Sequence[Column], prices: Mapping[Arc, float]) -> Priced:
        program = Program(self.options, self.watch)
        model = ChainModel(program, self.scenario, self.scenario.chains[c])  # (28 to 42)
        room = capacities(self.scenario)
        for column in fixed:
            for arc, mbps in column.reserved.items():
                room[arc] -= mbps
        limit_reservations(program, [model], room, prices)  # (36, 43)
        busy = [span for column in fixed for span in column.spans]
        waits = _avoid(program, model, busy)
        found = program.model().solve_mip(self.watch, MipOptions(tolerance=TOLERANCE))
        if found.values is None:
            if found.status == "stopped":
                raise Expired
            return Priced(None, found.bound)
        return Priced(self._column(c, model.read(found.values), waits, found.values), found.bound)

    def _column(
        self, c: int, route: Route, waits: list[dict[int, float]], values: Floats
    ) -> Column:
        """Time the route exactly, with each function after the fixed ones that it follows."""
        starts = [
            max((ms for z, ms in ends.items() if values[z] > 0.5), default=0) for ends in waits
        ]
        alone = self.scenario.replace(chains=self.scenario.chains[c : c + 1])
        choices = Choices([route], order_by_start([route], [range(len(starts))]))
        return Column.of(self.scenario, c, route, simulate(alone, choices, [starts])[0])


def _avoid(program: Program, model: ChainModel, busy: list[Span]) -> list[dict[int, float]]:
    """Keep the functions out of the busy spans. For each, map its "after" binaries to the ends."""
    # Once the last fixed function has ended, the chain has no more reason to wait.
    latest_end = max([model.chain.release_ms, *(span.end_ms for span in busy)])
    waits: list[dict[int, float]] = []
    for f, place in enumerate(model.places):
        latest_end += model.hops[f].longest_ms + max(model.processing_ms(f))
        waits.append({})
        for span in busy:
            if span.node in place:
                before, after = program.binary(), program.binary()
                program.equal({before: 1, after: 1, place[span.node]: -1})  # (46)
                big = latest_end - span.start_ms
                program.at_most({model.ends[f]: 1, before: big}, latest_end)  # (47)
                program.at_least({model.starts[f]: 1, after: -span.end_ms})  # (48)
                waits[f][after] = span.end_ms
    return waits
