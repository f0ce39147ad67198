"""Columns, and the restricted master problem over them (24 to 27)."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from optimizer.choices import Choices, Route, order_by_start
from optimizer.interface import Options, Watch
from optimizer.lp import INF, MipOptions, Sparse, new_model
from optimizer.paper.program import TOLERANCE
from optimizer.paper.routes import capacities, reservations
from optimizer.scenario import Scenario
from optimizer.simulator import Trace
from topologies.network import Arc

TOUCH_MS = 1e-6
"""Spans that overlap by less than this only touch."""


class Span(NamedTuple):
    """A function's time on a node."""

    node: str
    start_ms: float
    end_ms: float

    def overlaps(self, other: "Span") -> bool:
        """Say whether one node would have to run both at once."""
        shared_ms = min(self.end_ms, other.end_ms) - max(self.start_ms, other.start_ms)
        return self.node == other.node and shared_ms > TOUCH_MS


@dataclass(frozen=True)
class Column:
    """One chain's route and times."""

    chain: int
    route: Route
    spans: tuple[Span, ...]
    """o"""
    completion_ms: float
    """t̃e"""
    reserved: dict[Arc, float] = field(compare=False)
    """ṽ"""

    @classmethod
    def of(cls, scenario: Scenario, c: int, route: Route, trace: Trace) -> "Column":
        """Return the column of a timed route."""
        spans = tuple(
            Span(node, round(windows[0][0], 9), round(windows[-1][1], 9))
            for node, windows in zip(route.nodes, trace.windows, strict=True)
        )
        reserved = reservations(scenario.chains[c], route)
        return cls(c, route, spans, round(trace.completion_ms, 9), reserved)


def choices_from(columns: Sequence[Column]) -> Choices:
    """Return the choices of one column for each chain, in the chains' order."""
    routes = [column.route for column in columns]
    starts = [[span.start_ms for span in column.spans] for column in columns]
    return Choices(routes, order_by_start(routes, starts))


@dataclass(frozen=True)
class MasterSolution:
    """What the algorithm reads from the master's LP."""

    selected: list[tuple[Column, float]]
    """Each chain's column with the largest ρ, and that ρ."""
    chain_duals: list[float]
    """Of (25)."""
    link_prices: dict[Arc, float]
    """Of (27), negated: the cost of one Mbit/s. Only those above 0."""


class RestrictedMaster:
    """The choice of one column for each chain."""

    def __init__(self, scenario: Scenario, options: Options, columns: Sequence[Column]) -> None:
        self.columns, self.chains = list(columns), len(scenario.chains)
        self.model = new_model(options.backend, options.seed)
        by_chain: list[dict[int, float]] = [{} for _ in scenario.chains]
        by_arc: dict[Arc, dict[int, float]] = defaultdict(dict)
        for k, column in enumerate(columns):
            by_chain[column.chain][k] = 1
            for arc, mbps in column.reserved.items():
                by_arc[arc][k] = mbps
        costs, room = [column.completion_ms for column in columns], capacities(scenario)
        self.model.add_columns(costs, 0, INF, len(columns))  # (24)
        self.model.add_rows(1, 1, Sparse.of(by_chain))  # (25)
        self.model.add_rows(-INF, 1, Sparse.of(_slots(columns)))  # (26)
        limits = [room[arc] for arc in by_arc]
        rows = self.model.add_rows(-INF, limits, Sparse.of(list(by_arc.values())))  # (27)
        self.link_rows = dict(zip(by_arc, rows, strict=True))

    def relax(self, watch: Watch) -> MasterSolution | None:
        """Solve the LP, unless the watch runs out."""
        found = self.model.solve_lp(watch)
        if found.values is None:
            return None
        prices = {arc: round(-found.duals[row], 9) for arc, row in self.link_rows.items()}
        return MasterSolution(
            self._largest(found.values.tolist()),
            found.duals[: self.chains].tolist(),
            {arc: price for arc, price in prices.items() if price > 0},
        )

    def choose(self, watch: Watch, known: Sequence[Column]) -> Sequence[Column]:
        """Return the best columns that fit together. The `known` ones do."""
        self.model.set_integer(range(len(self.columns)))
        chosen = set(known)
        start = [float(column in chosen) for column in self.columns]
        found = self.model.solve_mip(watch, MipOptions(start=start, tolerance=TOLERANCE))
        if found.values is None:
            return known
        return [column for column, _ in self._largest(found.values.tolist())]

    def _largest(self, shares: list[float]) -> list[tuple[Column, float]]:
        best: dict[int, tuple[Column, float]] = {}
        for column, share in zip(self.columns, shares, strict=True):
            if column.chain not in best or share > best[column.chain][1] + 1e-9:
                best[column.chain] = column, share
        return [best[c] for c in range(self.chains)]


def _slots(columns: Sequence[Column]) -> list[dict[int, float]]:
    """Return the columns that are busy in each time slot of each node.

    A slot begins wherever a span does. Two spans overlap only if one holds the other's start, so
    this is exact for times on no grid.
    """
    by_node: dict[str, list[tuple[Span, int]]] = defaultdict(list)
    for k, column in enumerate(columns):
        for span in column.spans:
            by_node[span.node].append((span, k))
    rows = []
    for spans in by_node.values():
        times = sorted({span.start_ms for span, _ in spans})
        busy: list[dict[int, float]] = [{} for _ in times]
        for span, k in spans:
            first, end = (bisect_left(times, ms) for ms in (span.start_ms, span.end_ms - TOUCH_MS))
            for slot in busy[first:end]:
                slot[k] = 1
        rows += [slot for slot in busy if len(slot) > 1]
    return rows
