"""Plans for crowded networks: prices from the trains' program, and then negotiated timetables."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from optimizer.interface import Watch
from optimizer.jobshop.shop import Floats
from optimizer.packet.congestion.bound import Trains
from optimizer.packet.congestion.params import PARAMS
from optimizer.packet.congestion.program import Negotiation
from optimizer.packet.congestion.slots import SlotGrid, Slots, finest, regridded

_PACK = 8
"""The compiled code works on this many slots at once, and needs as many to spare."""


class _Allowance:
    """A share of the limit, counted in work. The clock takes over only on a slow machine."""

    def __init__(self, watch: Watch, seconds: float, work_per_second: int) -> None:
        most_s = max(PARAMS.slow_machine * seconds, PARAMS.least_step_s)
        self.watch = watch.part(min(most_s, PARAMS.max_step_share * watch.left()))
        self.work = seconds * work_per_second

    def used(self, work: float) -> float:
        """Return the share that is gone."""
        if self.watch.expired():
            return 1
        counted, timed = work / self.work, self.watch.elapsed() / self.watch.seconds
        return timed if timed > counted + PARAMS.clock_lead else counted


def train_grid(slots: Slots, limit_s: float) -> SlotGrid | None:
    """Return the grid for the trains' program, or None if the limit is too short for one."""
    if not (grids := slots.train_grids):
        return None
    grids = [grid for grid in grids if grid.slot_ms >= slots.send_ms] or grids[-1:]
    work = limit_s * PARAMS.work_per_second
    ample = min(PARAMS.price_share * work / PARAMS.train_pricings, PARAMS.max_walk_work)
    most = PARAMS.max_price_share * work / PARAMS.min_train_pricings
    return finest(grids, slots.walk_work, ample) or finest(grids[-1:], slots.walk_work, most)


class Timetabler:
    """Timetables from one set of prices."""

    def __init__(self, slots: Slots, grid: SlotGrid, watch: Watch, limit_s: float) -> None:
        self.slots, self.watch = slots, watch
        program = slots.train_program(slots.problem(grid), grid)
        allowance = _Allowance(watch, PARAMS.max_price_share * limit_s, PARAMS.work_per_second)
        for _ in range(PARAMS.train_pricings):
            if allowance.used(program.work) >= 1:
                break
            program.iterate(1)
        self.spent_s = program.work / PARAMS.work_per_second
        """By counted work."""
        self.trains: Trains = program, grid
        completions = program.completions()
        self._promise_ms = slots.total_ms(grid, float(slots.shop.weight @ completions))
        work = PARAMS.timetable_share * limit_s * PARAMS.work_per_second / PARAMS.min_rounds
        fine = finest(slots.train_grids, slots.walk_work, work) or grid
        self.grid = replace(fine, slots=(fine.slots // _PACK + 2) * _PACK)
        self._problem = slots.problem(self.grid)
        self._train = slots.train_ms / self.grid.slot_ms
        self._prices = PARAMS.first_price_share * regridded(program.prices(), grid, self.grid)
        ahead = math.ceil(PARAMS.level_trains * self._train)
        least = PARAMS.least_level * slots.shop.typical_weight
        self._levels = (least + typical_prices(self._prices, ahead)).tolist()
        scale = grid.slot_ms / self.grid.slot_ms
        self._expected = [min(self.grid.slots, round(slot * scale)) for slot in completions]

    def may_beat(self, total_ms: float) -> bool:
        """Say whether a timetable is worth its time, against a plan with this total."""
        base_ms = self.slots.total_ms(self.grid, 0)
        gain = 1 - (self._promise_ms - base_ms) / (total_ms - base_ms)
        return bool(self._prices.any()) and gain > PARAMS.min_timetable_gain

    def negotiate(self, seconds: float, seed: int) -> Sequence[object]:
        """Return all chains' hops in a timetable made in about that time, or none at all."""
        allowance = _Allowance(self.watch, seconds, PARAMS.negotiation_per_second)
        table = Negotiation(
            self._problem, self._prices, self._levels, self._expected, self._train, seed
        )
        while (done := allowance.used(table.work)) < 1:
            more = min(PARAMS.work_per_look, math.ceil(allowance.work - table.work))
            if not table.negotiate(more, allowance.work, done):
                break
        self.spent_s += table.work / PARAMS.negotiation_per_second
        return table.legs()


def typical_prices(prices: Floats, ahead: int) -> Floats:
    """Return for each slot the highest mean price in so many from it on. Dear ones count most."""
    sums = prices.sum(axis=0)
    highest = np.divide((prices**2).sum(axis=0), sums, out=np.zeros_like(sums), where=sums > 0)
    # By doubling, since a long batch makes both the slots and `ahead` many.
    seen = 1
    while step := min(seen, ahead - seen):
        highest[:-step] = np.maximum(highest[:-step], highest[step:])
        seen += step
    return np.asarray(highest)
