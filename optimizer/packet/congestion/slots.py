"""The grids of time slots on which links and nodes get their prices."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np

from optimizer.jobshop.shop import Floats, Shop
from optimizer.packet.congestion.params import PARAMS
from optimizer.packet.congestion.program import HopProgram, SlotProblem, WalkProgram
from optimizer.packet.grid import link_times, node_times
from optimizer.scenario import Scenario
from optimizer.steps import common_step


@dataclass(frozen=True)
class SlotGrid:
    """Slots that count from the first release."""

    slot_ms: float
    slots: int


class Slots:
    """The grids that suit a scenario, given the chains' completions when alone and in a plan."""

    def __init__(
        self, scenario: Scenario, shop: Shop, alone_ms: Sequence[float], plan_ms: Sequence[float]
    ) -> None:
        self.scenario, self.shop, network = scenario, shop, scenario.topology
        self.origin_ms = min(chain.release_ms for chain in scenario.chains)
        self.arcs, self.resources = (
            2 * len(network.links),
            2 * len(network.links) + len(network.nodes),
        )
        self.hops = shop.ops + len(scenario.chains)
        longest_chain = max(len(chain.functions) + 1 for chain in scenario.chains)
        self._cells_per_slot = longest_chain * len(network.nodes)
        sends = [link.packet_ms(scenario.packet_bytes) for link in network.links]
        self.send_ms = median(sends)
        self.train_ms = self.send_ms * fmean(chain.packets for chain in scenario.chains)
        """How long a typical batch takes on a typical link."""
        self._alone_ms, self._plan_ms = scenario.total_ms(alone_ms), scenario.total_ms(plan_ms)
        horizon_ms = PARAMS.horizon_stretch * (max(plan_ms) - self.origin_ms)
        due_ms = PARAMS.horizon_stretch * shop.deadline[np.isfinite(shop.deadline)].max(initial=0)
        horizon_ms = max(horizon_ms, min(due_ms, PARAMS.max_deadline_stretch * horizon_ms))
        # Each link must take at least one slot to cross, or paths would cost no time.
        longest = min(ms + link.delay_ms for ms, link in zip(sends, network.links, strict=True))
        whole = common_step(link_times(scenario) | node_times(scenario))
        first = whole if whole * PARAMS.max_slots_per_send >= min(sends) else min(sends) / 2
        steps = {first, *(min(sends) * 2**k for k in range(math.frexp(longest / min(sends))[1]))}
        self.grids = self._grids(steps, horizon_ms)
        """For bounds, the finest first."""
        self.train_grids = self._grids(self._train_steps(steps), horizon_ms)
        """The same for trains, which bound nothing and so may cross a link within a slot."""

    def _grids(self, steps_ms: set[float], horizon_ms: float) -> list[SlotGrid]:
        grids = (SlotGrid(ms, int(horizon_ms / ms) + 2) for ms in sorted(steps_ms))
        return [grid for grid in grids if grid.slots * self.resources <= PARAMS.max_rows]

    def _train_steps(self, steps_ms: set[float]) -> set[float]:
        packets = median(chain.packets for chain in self.scenario.chains)
        fewest, most = PARAMS.train_slots
        doublings = max(1, math.frexp(packets / fewest)[1])
        longer = (self.send_ms * 2**k for k in range(-1, doublings))
        steps_ms = steps_ms | {ms for ms in longer if ms > max(steps_ms)}
        return {ms for ms in steps_ms if ms * most >= packets * self.send_ms}

    def walk_work(self, grid: SlotGrid) -> float:
        """Return about the work of one walk for each chain: infinite if its tables do not fit."""
        if self._cells_per_slot * grid.slots > PARAMS.max_walk_cells:
            return math.inf
        return self.hops * self.resources * grid.slots / 6

    def fares(self, grid: SlotGrid) -> float:
        """Return how many numbers the tables of fares can come to."""
        chains = self.scenario.chains
        sources = len({chain.source for chain in chains})
        spread = max(chain.packets for chain in chains) > PARAMS.max_slots_per_send
        departures = len(set(self.shop.node.tolist())) * grid.slots / 2
        departures += sources * (grid.slots / 2 if spread else 16)
        return departures * len(self.scenario.topology.nodes) * grid.slots

    def problem(self, grid: SlotGrid) -> SlotProblem:
        """Return the scenario on a grid."""
        return SlotProblem(self.scenario, self.shop, grid)

    def waits(self, total_ms: float) -> float:
        """Return for how many trains a chain waits in such a plan, at least 1, times its weight."""
        waits = (total_ms - self._alone_ms) / len(self.scenario.chains) / self.train_ms
        return max(waits, self.shop.typical_weight)

    def hop_program(self, problem: SlotProblem, grid: SlotGrid, warm: bool = False) -> HopProgram:
        """Return the program by hops, with no columns yet."""
        first, last = PARAMS.warm_stiffness if warm else PARAMS.hop_stiffness
        unit = self.shop.typical_weight / max(1, self.train_ms / grid.slot_ms)
        return HopProgram(problem, (first * unit, last * unit))

    def train_program(self, problem: SlotProblem, grid: SlotGrid) -> WalkProgram:
        """Return the trains' program, with no columns yet."""
        train, knots = self.train_ms / grid.slot_ms, [0]
        least, most = (trains * train for trains in PARAMS.knot_trains)
        while knots[-1] < grid.slots:
            gap = min(max(least, PARAMS.knot_growth * knots[-1]), most)
            knots.append(knots[-1] + max(1, round(gap)))
        # The longer the queues, the further the prices have to rise.
        unit = math.sqrt(self.waits(self._plan_ms) * self.shop.typical_weight) / max(1, train)
        first, last = PARAMS.train_stiffness
        return WalkProgram(problem, knots, (first * unit, last * unit))

    def total_ms(self, grid: SlotGrid, total: float) -> float:
        """Return a total in slots as one in milliseconds."""
        return total * grid.slot_ms + self.origin_ms * float(self.shop.weight.sum())

    def bound_ms(self, grid: SlotGrid, bound: float) -> float:
        """Return a bound in milliseconds. A plan's completions round down to whole slots."""
        if math.isfinite(bound) and (quantum := common_step(self.shop.weight.tolist())):
            bound = math.ceil(bound / quantum - 1e-6 - 1e-10 * abs(bound / quantum)) * quantum
        return self.total_ms(grid, bound)


def finest(
    grids: Sequence[SlotGrid], size: Callable[[SlotGrid], float], most: float
) -> SlotGrid | None:
    """Return the first grid whose size is within the limit."""
    return next((grid for grid in grids if size(grid) <= most), None)


def regridded(prices: Floats, old: SlotGrid, new: SlotGrid) -> Floats:
    """Return the prices of one grid on another."""
    middles = (np.arange(new.slots) + 0.5) * new.slot_ms / old.slot_ms
    return np.ascontiguousarray(prices[:, np.minimum(middles.astype(int), old.slots - 1)])
