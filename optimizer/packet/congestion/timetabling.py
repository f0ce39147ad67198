"""Plans for crowded networks: prices from the trains' program, and then a negotiated timetable."""

import math
import random
from collections.abc import Iterator, Sequence

from optimizer.interface import Watch
from optimizer.packet.congestion.bound import Trains
from optimizer.packet.congestion.params import PARAMS
from optimizer.packet.congestion.program import Negotiation
from optimizer.packet.congestion.slots import SlotGrid, Slots, regridded


class _Allowance:
    """A share of the limit, counted in work. The clock takes over only on a slow machine."""

    def __init__(self, watch: Watch, seconds: float) -> None:
        self.watch = watch.part(
            min(PARAMS.slow_machine * seconds, PARAMS.max_step_share * watch.left())
        )
        self.work = seconds * PARAMS.work_per_second

    def used(self, work: float) -> float:
        """Return the share that is gone."""
        if self.watch.expired():
            return 1
        return max(work / self.work, self.watch.elapsed() / self.watch.seconds)


def train_grid(slots: Slots, limit_s: float) -> SlotGrid | None:
    """Return the grid for the trains' program, or None if no timetable suits the scenario."""
    scenario = slots.scenario
    rates = {link.mbps for link in scenario.topology.links}
    reserved = sum(chain.rate_mbps * (len(chain.functions) + 1) for chain in scenario.chains)
    # A train keeps its shape only on equal links, and it knows nothing of reservations.
    if len(rates) > 1 or reserved > min(rates):
        return None
    work = PARAMS.price_share * limit_s * PARAMS.work_per_second / PARAMS.min_train_pricings
    send_ms = scenario.topology.links[0].packet_ms(scenario.packet_bytes)

    def size(grid: SlotGrid) -> float:
        return slots.walk_work(grid) if grid.slot_ms >= send_ms else math.inf

    return slots.finest(size, min(work, PARAMS.max_walk_work))


class Timetabler:
    """Timetables from one set of prices."""

    def __init__(self, slots: Slots, grid: SlotGrid, watch: Watch, limit_s: float) -> None:
        self.slots, self.watch, self.limit_s = slots, watch, limit_s
        program = slots.program(slots.problem(grid), grid, trains=True)
        allowance = _Allowance(watch, PARAMS.price_share * limit_s)
        for _ in range(PARAMS.train_pricings):
            if allowance.used(program.work) >= 1:
                break
            program.iterate(1)
        self.spent_s = program.work / PARAMS.work_per_second
        """By counted work."""
        self.trains: Trains = program, grid
        self._prices, self._completions = program.prices(), program.completions()
        self._promise_ms = slots.total_ms(grid, float(slots.shop.weight @ self._completions))
        work = PARAMS.timetable_share * limit_s * PARAMS.work_per_second / PARAMS.min_rounds
        self.grid = slots.finest(slots.walk_work, work) or grid

    def may_beat(self, total_ms: float) -> bool:
        """Say whether a timetable is worth its time, against a plan with this total."""
        base_ms = self.slots.total_ms(self.grid, 0)
        gain = 1 - (self._promise_ms - base_ms) / (total_ms - base_ms)
        return bool(self._prices.any()) and gain > PARAMS.min_timetable_gain

    def negotiate(self, alone_ms: float, draw: random.Random) -> Iterator[Sequence[object]]:
        """Yield all chains' hops as the table settles. `alone_ms` is a total with no waits."""
        slots, grid = self.slots, self.grid
        prices = PARAMS.first_price_share * regridded(self._prices, self.trains[1], grid)
        waits = (self._promise_ms - alone_ms) / len(self._completions) / slots.train_ms
        typical = max(waits, slots.shop.typical_weight)
        scale = self.trains[1].slot_ms / grid.slot_ms
        expected = [min(grid.slots, round(slot * scale)) for slot in self._completions]
        table = Negotiation(slots.problem(grid), prices, expected)
        allowance = _Allowance(self.watch, PARAMS.timetable_share * self.limit_s)
        order = sorted(range(len(self._completions)), key=self._completions.__getitem__)
        reach = math.ceil(PARAMS.reach_trains * slots.train_ms / grid.slot_ms)
        roaming = PARAMS.roaming_nodes / len(slots.scenario.topology.nodes)
        (low, high), play, rounds = PARAMS.penalties, PARAMS.played_from, 0
        while not self.watch.expired():
            used = min(1, max(allowance.used(table.work), rounds / PARAMS.max_rounds))
            penalty = typical * low * (high / low) ** used
            for first in range(0, len(order), PARAMS.chains_per_call):
                if self.watch.expired():
                    return
                chains = order[first : first + PARAMS.chains_per_call]
                free = math.ceil(roaming * len(chains))
                table.choose(chains[:free], penalty, round(PARAMS.roaming_reach * reach), True)
                table.choose(chains[free:], penalty, reach, False)
            table.reprice(min(PARAMS.price_step * penalty, PARAMS.max_price_step * typical))
            if used >= min(1, play) and all(legs := table.legs()):
                play = used + (1 - PARAMS.played_from) / PARAMS.max_plays
                yield legs
            if used >= 1:
                self.spent_s += table.work / PARAMS.work_per_second
                return
            draw.shuffle(order)
            rounds += 1
