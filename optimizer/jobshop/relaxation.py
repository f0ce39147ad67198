"""Column generation on one grid: the bound, and the schedules that it suggests."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optimizer.interface import Watch
from optimizer.jobshop.grid import TimeGrid
from optimizer.jobshop.master import Master
from optimizer.jobshop.params import PARAMS
from optimizer.jobshop.pricing import Pricer
from optimizer.jobshop.shop import Floats, Ints, Schedule


@dataclass(frozen=True)
class Hint:
    """Placements and an order for them, which may overlap or overload."""

    options: Ints
    keys: Floats
    split_options: Ints


class Relaxation:
    """The shop with its nodes' and links' capacity priced rather than enforced."""

    def __init__(self, grid: TimeGrid, schedule: Schedule, watch: Watch, seed: int) -> None:
        self.grid, self.watch = grid, watch
        self.pricer = Pricer(grid.shop, grid.rows, grid.slots)
        self.prices = _first_prices(grid, schedule)
        self.stiffness = PARAMS.first_stiffness
        self.master = Master(
            self.pricer,
            self.prices,
            PARAMS.first_stiffness * grid.shop.typical_weight / grid.span,
            PARAMS.first_stiffness * grid.shop.typical_weight * grid.span,
            seed,
        )
        if not grid.shop.limited and not schedule.late[0]:
            starts = np.minimum((schedule.start - grid.origin_ms) / grid.slot_ms, grid.slots)
            self.master.begin_with(schedule.option, starts)
        self.pricings = 0
        shop = grid.shop
        self.share = (
            min(1.0, PARAMS.sampled_options_per_op * shop.ops / len(shop.node))
            if len(shop.node) > PARAMS.partial_pricing_options
            else 1.0
        )
        self.priced = -math.inf
        """The bound of `prices`, in slots."""

    @property
    def bound_ms(self) -> float:
        """No schedule has a lower total."""
        return self.grid.bound_ms(self.priced)

    def _iterate(self, pull: float = 0) -> None:
        # Partial pricing samples the options: it finds columns, but only a full one gives a bound.
        in_full = self.pricings % PARAMS.full_pricing_period == 0 and not pull
        bound = self.master.generate(self.watch.expired, 1 if in_full else self.share)
        self.pricings += 1
        if bound > self.priced:
            self.priced, self.prices = bound, self.master.prices()
        for _ in range(PARAMS.updates_per_pricing):
            if not self.watch.expired():
                self.master.sweep(PARAMS.sweeps_per_update, pull)

    def converge(self, enough_ms: float, most: int) -> Iterator[None]:
        """Generate columns until the bound stalls or is enough. Yield after each pricing."""
        history = []
        for _ in range(most):
            if self.bound_ms >= enough_ms or self.watch.expired():
                return
            self._iterate()
            yield
            if self.stiffness < PARAMS.last_stiffness:
                self.master.stiffen(PARAMS.stiffness_growth)
                self.stiffness *= PARAMS.stiffness_growth
                continue
            history.append(self.priced)
            gap = self.grid.total(enough_ms) - self.priced
            if (
                len(history) > PARAMS.stall_pricings
                and history[-1] - history[-1 - PARAMS.stall_pricings]
                <= PARAMS.stall_gap_share * gap
            ):
                return

    def dive(self, steps: int) -> Iterator[Hint]:
        """Pull each job ever harder towards its heaviest column, until all weights are whole."""
        for pull in np.geomspace(PARAMS.first_pull, PARAMS.last_pull, steps) * self.grid.span:
            if self.watch.expired():
                return
            self._iterate(pull * self.grid.shop.typical_weight)
            if self.watch.expired():
                return
            options, starts, split_options, weight = self.master.heaviest()
            if weight > PARAMS.hint_weight or pull > PARAMS.hint_pull * self.grid.span:
                yield Hint(options, starts, split_options)
            if weight > 1 - 1e-6:
                return


def _first_prices(grid: TimeGrid, schedule: Schedule) -> Floats:
    """Guess that a slot is worth most of the delay that it would cause to the jobs behind it."""
    shop = grid.shop
    behind = np.zeros((grid.rows.max(initial=-1) + 1, grid.slots + 1))
    slots = np.minimum((schedule.start - grid.origin_ms) / grid.slot_ms, grid.slots).astype(int)
    rows = grid.rows[schedule.option]
    order = np.lexsort((slots, rows))
    weights = np.repeat(shop.weight, np.diff(shop.first_op))
    ends = slots + shop.ms[schedule.option]
    # A long idle stretch absorbs the delay, so the count starts again there.
    apart = (np.diff(rows[order]) != 0) | (
        slots[order][1:] > ends[order][:-1] + PARAMS.idle_gap_ops * grid.span
    )
    for busy in np.split(order, np.flatnonzero(apart) + 1) if shop.ops else ():
        np.add.at(behind[rows[busy[0]]], slots[busy], -weights[busy])
        behind[rows[busy[0]], slots[busy[0]]] += weights[busy].sum()
    prices = (
        behind.cumsum(axis=1)[:, :-1]
        * min(1, len(shop.release) / max(1, shop.ops))
        * PARAMS.first_price_share
    )
    return np.concatenate([prices.ravel(), np.zeros(shop.split_options.links)])
